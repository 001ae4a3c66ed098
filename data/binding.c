#include "data/binding.h"

#include "data/grid.h"
#include "data/spelling.h"

#include <stdlib.h>

typedef struct matching {
    const caputo_data_request *request;
    const caputo_schema *schema;
    caputo_binding *binding;
    caputo_part *part;
    size_t features; /* fields that are */
} matching;

/* ---- Labels ---- */

static const caputo_column *find_label(const matching *m, const char *name) {
    const caputo_column *column = *name ? caputo_find_column(m->part, name) : NULL;
    const bool has_names = m->part->has_header && m->schema->has_header;
    return column && (has_names || caputo_is_declared_label(column)) ? column : NULL;
}

/* All of them, or none. */
static void find_tasks(const matching *m, caputo_label_choice *choice) {
    const caputo_task *tasks = m->schema->tasks;
    const char *const *one_hot = m->schema->task_count ? tasks->one_hot : NULL;
    const size_t count = one_hot ? tasks->classes.count : (size_t)m->schema->task_count;
    const caputo_column **columns = CAPUTO_NEW(&m->part->arena, const caputo_column *, count);
    for (size_t i = 0; i < count; i++) {
        if (!columns || !(columns[i] = find_label(m, one_hot ? one_hot[i] : tasks[i].name))) {
            return;
        }
    }
    *choice = (caputo_label_choice){.count = count, .columns = columns, .is_given = !one_hot};
}

static bool is_bound_feature(const matching *m, const caputo_column *column) {
    for (size_t f = 0; f < m->schema->field_count; f++) {
        if (m->binding->columns[f] == column && caputo_is_feature(&m->schema->fields[f])) {
            return true;
        }
    }
    return false;
}

/* ---- By name ---- */

/* With `folds`, it fills in what exact names left, from the columns that they left. */
static bool match_names(const matching *m, bool folds, bool *taken) {
    const caputo_part *part = m->part;
    caputo_words names = {0};
    size_t *places = CAPUTO_NEW(&m->part->arena, size_t, part->table_width);
    bool done = places != NULL;
    for (size_t c = part->table_width; done && c-- > 0;) {
        char *name = folds ? caputo_fold(part->table[c]->name) : strdup(part->table[c]->name);
        const int32_t word = name && !taken[c] ? caputo_words_add(&names, name) : -1;
        done = taken[c] || word >= 0;
        if (word >= 0) {
            places[word] = c;
        }
        free(name);
    }
    for (size_t f = 0; done && f < m->schema->field_count; f++) {
        const char *own = m->schema->fields[f].name;
        char *name = folds ? caputo_fold(own) : strdup(own);
        const int32_t word = name ? caputo_words_find(&names, name) : -1;
        if (word >= 0 && !taken[places[word]] && !m->binding->columns[f]) {
            m->binding->columns[f] = part->table[places[word]];
            taken[places[word]] = true;
        }
        done = name != NULL;
        free(name);
    }
    caputo_words_free(&names);
    return done;
}

/* Leaves *found unset for pictures whose pixels merely have other names. */
static caputo_status bind_by_name(const matching *m, bool *found, caputo_error *error) {
    const caputo_schema *schema = m->schema;
    bool *taken = CAPUTO_NEW(&m->part->arena, bool, m->part->table_width);
    m->part->arena.failed |=
        !taken || !match_names(m, false, taken) || !match_names(m, true, taken);
    CAPUTO_TRY(caputo_part_check(m->part, error));
    size_t missing = 0;
    caputo_text_line names = {""};
    for (size_t f = 0; f < schema->field_count; f++) {
        if (!m->binding->columns[f] && caputo_is_feature(&schema->fields[f]) && missing++ < 5) {
            caputo_say(&names, "%s'%.60s'", missing > 1 ? ", " : "", schema->fields[f].name);
        }
    }
    *found = missing == 0;
    if (*found || (missing == m->features && (schema->is_grid || schema->is_plain))) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s lacks the column%s %s%s, which the training data has; add %s, or train "
                       "with `ignore`",
                       m->part->path, missing > 1 ? "s" : "", names.text,
                       missing > 5 ? " and more" : "", missing > 1 ? "them" : "it");
}

/* ---- By order ---- */

/* The columns that are not known for labels or ids. */
static size_t list_spare(const matching *m, const caputo_column **spare) {
    size_t count = 0;
    for (size_t c = 0; c < m->part->table_width; c++) {
        const caputo_column *column = m->part->table[c];
        spare[count] = column;
        count +=
            column->role == CAPUTO_COLUMN_UNKNOWN && !caputo_is_chosen(&m->binding->choice, column);
    }
    return count;
}

/* The table may have the training table's columns, less its labels, ids or unused ones. */
static bool bind_by_order(const matching *m, const caputo_column *const *spare, size_t count) {
    enum {
        LABELS = 1 << CAPUTO_FIELD_LABEL,
        IDS = 1 << CAPUTO_FIELD_ID,
        REST = 1 << CAPUTO_FIELD_SPLIT | 1 << CAPUTO_FIELD_UNUSED
    };
    static const int omissions[] = {0, LABELS, IDS, LABELS | IDS, IDS | REST, LABELS | IDS | REST};
    const caputo_schema *schema = m->schema;
    caputo_label_choice *choice = &m->binding->choice;
    int known = choice->count ? LABELS : 0;
    for (size_t c = 0; c < m->part->table_width; c++) {
        known |= m->part->table[c]->role == CAPUTO_COLUMN_ID ? IDS : 0;
    }
    if (m->features == 0) {
        return count == caputo_schema_volume(schema);
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(omissions); i++) {
        const int omitted = omissions[i] | known;
        size_t wanted = 0;
        for (size_t f = 0; f < schema->field_count; f++) {
            wanted += !(omitted >> schema->fields[f].kind & 1);
        }
        for (size_t f = 0; wanted == count && f < schema->field_count; f++) {
            const caputo_field_kind kind = schema->fields[f].kind;
            m->binding->columns[f] = omitted >> kind & 1 ? NULL : *spare++;
        }
        if (wanted == count) {
            return true;
        }
    }
    return false;
}

/* In the order of the tasks, or for one-hot labels in that of the table. */
static void take_bound_labels(const matching *m) {
    const caputo_schema *schema = m->schema;
    caputo_label_choice *choice = &m->binding->choice;
    for (int t = 0; t < schema->task_count; t++) {
        for (size_t f = 0; f < schema->field_count; f++) {
            const caputo_field *field = &schema->fields[f];
            if (field->kind == CAPUTO_FIELD_LABEL && m->binding->columns[f] &&
                (schema->tasks[t].one_hot || strcmp(field->name, schema->tasks[t].name) == 0) &&
                !caputo_is_chosen(choice, m->binding->columns[f])) {
                choice->columns[choice->count++] = m->binding->columns[f];
            }
        }
    }
}

static caputo_status bind_nameless(const matching *m, const caputo_column **spare,
                                   caputo_error *error) {
    caputo_label_choice *choice = &m->binding->choice;
    bool fits = bind_by_order(m, spare, list_spare(m, spare));
    if (!fits && choice->count == 0 &&
        caputo_labels_by_content(m->part, m->schema->is_plain, choice, NULL) == CAPUTO_OK) {
        fits = bind_by_order(m, spare, list_spare(m, spare));
        choice->count = fits;
    }
    if (!fits) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu values in a row, but the training data has %zu features; "
                           "both must come from one set",
                           m->part->path, list_spare(m, spare),
                           m->features ? m->features : caputo_schema_volume(m->schema));
    }
    if (choice->count == 0) {
        take_bound_labels(m);
    }
    if (m->schema->has_header && !m->schema->is_grid) {
        caputo_data_warn(&m->request->observer,
                         "%s does not name the training data's columns, so they are taken in the "
                         "order that they had there",
                         m->part->path);
    }
    return CAPUTO_OK;
}

static caputo_status bind_columns(const matching *m, caputo_error *error) {
    const caputo_schema *schema = m->schema;
    const caputo_column **spare =
        CAPUTO_NEW(&m->part->arena, const caputo_column *, m->part->table_width + 1);
    CAPUTO_TRY(caputo_part_check(m->part, error));
    bool found = false;
    if (schema->has_header && m->part->has_header && !m->part->values && m->features > 0) {
        CAPUTO_TRY(bind_by_name(m, &found, error));
    }
    caputo_mark_ids(schema, m->part);
    CAPUTO_TRY(found ? CAPUTO_OK : bind_nameless(m, spare, error));
    size_t count = m->features ? 0 : list_spare(m, spare);
    for (size_t f = 0; f < schema->field_count; f++) {
        if (schema->fields[f].kind == CAPUTO_FIELD_PIXEL) {
            spare[count++] = m->binding->columns[f];
        }
    }
    return schema->is_grid ? caputo_pack_columns(m->part, spare, count, error) : CAPUTO_OK;
}

caputo_status caputo_bind(const caputo_data_request *request, const char *const *labels,
                          const caputo_schema *schema, caputo_binding *binding,
                          caputo_error *error) {
    caputo_part *part = binding->part;
    caputo_label_choice *choice = &binding->choice;
    matching m = {request, schema, binding, part, 0};
    for (size_t f = 0; f < schema->field_count; f++) {
        m.features += caputo_is_feature(&schema->fields[f]);
    }
    const bool is_grid = schema->is_grid && part->values;
    CAPUTO_TRY(part->values ? caputo_check_shape(schema, part, error) : CAPUTO_OK);
    CAPUTO_TRY(part->values && !is_grid ? caputo_part_view_values(part, error) : CAPUTO_OK);
    binding->columns = CAPUTO_NEW(&part->arena, const caputo_column *, schema->field_count);
    CAPUTO_TRY(caputo_labels_by_name(part, labels, schema->is_plain, choice, error));
    if (!choice->is_given) {
        find_tasks(&m, choice);
    }
    CAPUTO_TRY(is_grid ? caputo_part_check(part, error) : bind_columns(&m, error));
    for (size_t i = 0; i < choice->count; i++) {
        const caputo_column *column = choice->columns[i];
        if (is_bound_feature(&m, column) && labels && *labels) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`label`: the weights take '%.60s' as a feature; train without them",
                               column->name);
        }
        choice->count = is_bound_feature(&m, column) ? 0 : choice->count;
    }
    return CAPUTO_OK;
}
