#include "data/assemble.h"

#include "data/features.h"
#include "data/grid.h"
#include "data/guesses.h"
#include "data/holdout.h"
#include "data/labels.h"
#include "data/meaning.h"
#include "data/spelling.h"

typedef struct assembly {
    const caputo_data_request *request;
    caputo_dataset *dataset;
    caputo_schema *schema;
    caputo_binding bindings[2];
    caputo_holdout holdout;
    caputo_task known[CAPUTO_MAX_TASKS]; /* the stored schema's */
    int known_count;
} assembly;

/* PyTorch's mark for a missing label, which release 0.1.0 took for a class. */
static bool knows_minus_100(const assembly *a) {
    const caputo_stored_schema *stored = &a->request->stored;
    bool is_class = stored->path && !stored->is_foreign && a->known_count == 0;
    for (const caputo_task *task = a->known; task < a->known + a->known_count; task++) {
        for (size_t c = 0; c < task->classes.count; c++) {
            is_class |= strcmp(task->classes.names[c], "-100") == 0;
        }
    }
    return is_class;
}

static caputo_status list_missing(assembly *a, caputo_error *error) {
    const char *const usual[] = {a->schema->has_inputs || knows_minus_100(a) ? NULL : "-100", NULL};
    const char *const *const lists[] = {usual, a->schema->missing, a->request->missing};
    caputo_words marks = {0};
    caputo_arena *arena = &a->schema->arena;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(lists); i++) {
        for (const char *const *mark = lists[i]; mark && *mark; mark++) {
            arena->failed |= caputo_is_utf8(*mark) && caputo_words_add(&marks, *mark) < 0;
        }
    }
    const char **missing = CAPUTO_NEW(arena, const char *, marks.count + 1);
    for (size_t m = 0; missing && m < marks.count; m++) {
        missing[m] = caputo_arena_print(arena, "%s", caputo_word(&marks, m));
    }
    a->schema->missing = missing;
    caputo_words_free(&marks);
    return caputo_arena_check(arena, "the schema", error);
}

/* A word that marks a missing label also marks a gap among numbers. */
static caputo_status read_words(const assembly *a, caputo_part *part, caputo_error *error) {
    if (part->had_totals) {
        caputo_data_note(&a->request->observer,
                         "%s: its last row is taken for totals, and is left out", part->path);
    }
    if (part->commented_rows) {
        caputo_data_note(&a->request->observer, "%s: %zu rows that start with '# ' are left out",
                         part->path, part->commented_rows);
    }
    for (size_t c = 0; c < part->table_width; c++) {
        caputo_column *column = part->table[c];
        caputo_column_interpret(column, 0);
        for (const char *const *mark = a->schema->missing; column->meanings && *mark; mark++) {
            const int32_t word = caputo_words_find(&column->words, *mark);
            if (word >= 0 && column->meanings[word].kind != CAPUTO_MEANS_NUMBER) {
                column->meanings[word].kind = CAPUTO_MEANS_NOTHING;
            }
        }
    }
    return caputo_part_check(part, error);
}

static bool has_any_label(const caputo_binding *binding) {
    for (int t = 0; t < binding->label_count; t++) {
        for (size_t row = 0; row < binding->part->count; row++) {
            if (!caputo_cell_is_gap(caputo_column_cell(&binding->labels[t], row))) {
                return true;
            }
        }
    }
    return false;
}

/* A competition's test file has no labels. */
static caputo_status bind_test(assembly *a, caputo_part *part, caputo_error *error) {
    caputo_binding *test = &a->bindings[1];
    test->part = part;
    CAPUTO_TRY(read_words(a, part, error));
    CAPUTO_TRY(caputo_bind(a->request, NULL, a->schema, test, error));
    CAPUTO_TRY(test->choice.count ? caputo_take_labels(a->schema, test, false, error) : CAPUTO_OK);
    if (!has_any_label(test)) {
        caputo_data_note(&a->request->observer,
                         "%s has no labels, so it is not used; 'caputo predict' takes such a file",
                         part->path);
        test->part = NULL;
    }
    return CAPUTO_OK;
}

static caputo_status bind_parts(assembly *a, caputo_part parts[2], caputo_error *error) {
    const caputo_data_request *request = a->request;
    caputo_binding *train = a->bindings;
    train->part = parts;
    CAPUTO_TRY(read_words(a, parts, error));
    CAPUTO_TRY(a->schema->has_inputs
                   ? caputo_bind(request, request->labels, a->schema, train, error)
                   : caputo_plan_fields(request, a->schema, train, error));
    if (request->use == CAPUTO_TO_PREDICT) {
        return CAPUTO_OK;
    }
    if (train->choice.count == 0) {
        char buffer[32];
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s lacks the labels, such as '%.60s'; name them with `label`, or use "
                           "'caputo predict'",
                           parts->path, caputo_task_heading(a->schema, 0, buffer));
    }
    CAPUTO_TRY(caputo_take_labels(a->schema, train, true, error));
    CAPUTO_TRY(parts[1].count ? bind_test(a, &parts[1], error) : CAPUTO_OK);
    if (request->use == CAPUTO_TO_EVALUATE && !a->bindings[1].part && !has_any_label(train)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: every label is missing, so there is nothing to score; use 'caputo "
                           "predict'",
                           parts->path);
    }
    return caputo_settle_tasks(request, a->known, a->known_count, a->schema, a->bindings, error);
}

/* What weights were trained with cannot be changed. */
static caputo_status choose_scale(const assembly *a, caputo_scale *scale, caputo_error *error) {
    const caputo_data_request *request = a->request;
    caputo_schema *schema = a->schema;
    const bool is_fixed = schema->has_inputs || request->stored.has_scaling;
    const char *text = request->scale ? request->scale : "auto";
    const int channels = schema->is_grid ? schema->shape[0] : 1;
    CAPUTO_TRY(caputo_parse_scale(text, channels, scale, error));
    if (!schema->has_inputs) {
        schema->scale = is_fixed ? "none" : caputo_arena_print(&schema->arena, "%s", text);
        CAPUTO_TRY(caputo_arena_check(&schema->arena, "the schema", error));
    }
    if (is_fixed && scale->kind != CAPUTO_SCALE_AUTO && strcmp(text, schema->scale) != 0) {
        caputo_data_warn(&request->observer,
                         "`scale` is ignored: %s says how its inputs are scaled",
                         request->stored.path);
    }
    return caputo_parse_scale(is_fixed ? "none" : text, channels, scale, error);
}

static caputo_status encode_tables(assembly *a, caputo_error *error) {
    caputo_dataset *dataset = a->dataset;
    const size_t width = caputo_schema_volume(a->schema);
    for (int s = 0; s < 2; s++) {
        const caputo_binding *binding = s ? a->holdout.scored : a->bindings;
        const caputo_row_list rows = a->holdout.rows[s];
        /* A training table's own oddities are among the guesses. */
        const bool is_new = a->schema->has_inputs || (s && binding != a->bindings);
        if (rows.count > 0) {
            CAPUTO_TRY(caputo_resize(&dataset->storage[s], rows.count * width, sizeof(float),
                                     binding->part->path, error));
            float *features = memset(dataset->storage[s], 0, rows.count * width * sizeof(float));
            (s ? &dataset->test : &dataset->train)->features = features;
            CAPUTO_TRY(caputo_encode_features(
                a->schema, binding, rows, is_new ? &a->request->observer : NULL, features, error));
        }
    }
    return CAPUTO_OK;
}

static caputo_status encode_inputs(assembly *a, caputo_error *error) {
    caputo_dataset *dataset = a->dataset;
    caputo_schema *schema = a->schema;
    caputo_row_list *rows = a->holdout.rows;
    caputo_scale scale;
    CAPUTO_TRY(choose_scale(a, &scale, error));
    if (!schema->has_inputs && !schema->is_grid) {
        CAPUTO_TRY(caputo_fit_features(&scale, a->bindings, rows[rows->count == 0], schema, error));
    }
    /* Another program's weights may need the training pictures' moments. */
    if (a->request->use != CAPUTO_TO_TRAIN && !(a->request->stored.is_foreign && schema->is_grid)) {
        rows->count = 0;
    }
    dataset->channels = schema->shape[0];
    dataset->rows = schema->shape[1];
    dataset->columns = schema->shape[2];
    dataset->train.count = rows[0].count;
    dataset->test.count = rows[1].count;
    for (int c = 0; c < CAPUTO_MAX_CHANNELS; c++) {
        schema->deviation[c] = 1;
    }
    caputo_part *const parts[] = {a->bindings->part, a->holdout.scored->part};
    return schema->is_grid ? caputo_encode_grids(schema->has_inputs ? NULL : &scale, parts, rows,
                                                 dataset, error)
                           : encode_tables(a, error);
}

static caputo_status encode_labels(assembly *a, caputo_error *error) {
    caputo_dataset *dataset = a->dataset;
    caputo_schema *schema = a->schema;
    caputo_row_list *rows = a->holdout.rows;
    CAPUTO_TRY(caputo_fit_targets(schema, a->bindings, rows[rows->count == 0], error));
    dataset->tasks = schema->task_count;
    for (int t = 0; t < schema->task_count; t++) {
        dataset->classes[t] = (int)schema->tasks[t].classes.count;
    }
    if (a->request->use == CAPUTO_TO_TRAIN) {
        CAPUTO_TRY(caputo_encode_labels(schema, a->bindings, rows[0], &dataset->arena,
                                        &dataset->train, error));
    }
    return caputo_encode_labels(schema, a->holdout.scored, rows[1], &dataset->arena, &dataset->test,
                                error);
}

static void keep_id(const caputo_column *column, caputo_dataset *dataset) {
    if (!column || dataset->id_count == CAPUTO_MAX_IDS) {
        return;
    }
    const char **cells = CAPUTO_NEW(&dataset->arena, const char *, column->count);
    for (size_t row = 0; cells && row < column->count; row++) {
        char buffer[CAPUTO_REAL_TEXT];
        const char *text = caputo_cell_text(column, caputo_column_cell(column, row), buffer);
        cells[row] = caputo_arena_print(&dataset->arena, "%s", text);
    }
    dataset->ids[dataset->id_count++] =
        (caputo_id_column){caputo_arena_print(&dataset->arena, "%s", column->name), cells};
}

/* Those that their names mark, then those that only the schema's order does. */
static void keep_ids(const assembly *a) {
    const caputo_part *part = a->bindings->part;
    for (size_t c = 0; c < part->table_width; c++) {
        keep_id(part->table[c]->role == CAPUTO_COLUMN_ID ? part->table[c] : NULL, a->dataset);
    }
    for (size_t f = 0; f < a->schema->field_count; f++) {
        const caputo_column *column = a->bindings->columns[f];
        if (a->schema->fields[f].kind == CAPUTO_FIELD_ID && column &&
            column->role != CAPUTO_COLUMN_ID) {
            keep_id(column, a->dataset);
        }
    }
}

static void note_assumptions(const assembly *a) {
    const caputo_data_request *request = a->request;
    const caputo_schema *schema = a->schema;
    if (request->stored.is_foreign && !request->stored.has_scaling && !request->scale) {
        caputo_data_note(&request->observer,
                         "%s does not say how its inputs were scaled, so %s; if that is wrong, "
                         "give `scale` MEAN,DEVIATION or standard",
                         request->stored.path,
                         !schema->white         ? "the values are taken as they are"
                         : schema->shape[0] > 1 ? "each channel is standardised over this data"
                                                : "pixels are counted from 0 to 1");
    }
    if (request->stored.path && !schema->has_inputs && schema->has_header && !schema->is_grid) {
        caputo_data_note(&request->observer,
                         "%s does not name its columns, so they are taken in this table's order",
                         request->stored.path);
    }
    for (const char *const *name = request->ignored; schema->has_inputs && name && *name; name++) {
        const caputo_column *column = NULL;
        caputo_require_column(a->bindings->part, "ignore", *name, &column, NULL);
        for (size_t f = 0; column && f < schema->field_count; f++) {
            if (a->bindings->columns[f] == column && caputo_is_feature(&schema->fields[f])) {
                caputo_data_warn(&request->observer, "`ignore` has no effect: %s needs '%.60s'",
                                 request->stored.path, column->name);
            }
        }
    }
}

static caputo_status assemble(assembly *a, caputo_part parts[2], caputo_error *error) {
    const caputo_data_request *request = a->request;
    caputo_schema *schema = a->schema;
    caputo_dataset *dataset = a->dataset;
    a->known_count = schema->task_count;
    memcpy(a->known, schema->tasks, sizeof a->known);
    CAPUTO_TRY(list_missing(a, error));
    CAPUTO_TRY(bind_parts(a, parts, error));
    CAPUTO_TRY(caputo_hold_out(request, schema, a->bindings, &a->holdout, error));
    CAPUTO_TRY(encode_labels(a, error));
    CAPUTO_TRY(encode_inputs(a, error));
    dataset->offered = a->holdout.offered;
    note_assumptions(a);
    if (request->use == CAPUTO_TO_PREDICT) {
        keep_ids(a);
    }
    if (request->use == CAPUTO_TO_TRAIN) {
        schema->fingerprint = caputo_fingerprint(a->bindings);
        CAPUTO_TRY(caputo_schema_write(schema, parts->path, error));
    } else {
        dataset->train = (caputo_split){0};
    }
    if (request->use == CAPUTO_TO_TRAIN && !request->is_named) {
        caputo_warn_of_labels(dataset, &request->observer);
    }
    if (!request->is_named && (request->use == CAPUTO_TO_TRAIN || !schema->has_inputs)) {
        caputo_list_guesses(a->bindings, dataset);
    }
    schema->has_inputs = true;
    return caputo_arena_check(&dataset->arena, parts->path, error);
}

caputo_status caputo_assemble(const caputo_data_request *request, caputo_part parts[2],
                              caputo_dataset *dataset, caputo_error *error) {
    assembly *a = CAPUTO_NEW(&parts->arena, assembly, 1);
    CAPUTO_TRY(caputo_part_check(parts, error));
    a->request = request;
    a->dataset = dataset;
    a->schema = &dataset->schema;
    const caputo_status status = assemble(a, parts, error);
    caputo_free_labels(&a->bindings[0]);
    caputo_free_labels(&a->bindings[1]);
    return status;
}
