#include "data/labels.h"

#include "data/categories.h"
#include "data/meaning.h"
#include "data/survey.h"

#include <float.h>
#include <stdlib.h>

/* ---- Taking the columns ---- */

static caputo_status copy_label(const caputo_column *from, const char *const *missing,
                                caputo_part *part, caputo_column *to, caputo_error *error) {
    caputo_categories marks = {.names = missing};
    while (missing[marks.count]) {
        marks.count++;
    }
    /* Marks are matched as classes are, but the numbers are too many to spell. */
    double *numbers = CAPUTO_NEW(&part->arena, double, marks.count);
    int32_t *places = from->words.count ? CAPUTO_NEW(&part->arena, int32_t, from->count) : NULL;
    CAPUTO_TRY(caputo_part_check(part, error));
    CAPUTO_TRY(places ? caputo_number_cells(from, &marks, places, error) : CAPUTO_OK);
    for (size_t m = 0; m < marks.count; m++) {
        if (caputo_parse_real("", missing[m], &numbers[m], NULL) != CAPUTO_OK) {
            numbers[m] = NAN;
        }
    }
    for (size_t row = 0; row < from->count; row++) {
        const double cell = caputo_column_cell(from, row);
        const int32_t word = caputo_cell_word(cell);
        bool is_missing = places && places[row] >= 0;
        for (size_t m = 0; m < marks.count; m++) {
            is_missing |= cell == numbers[m];
        }
        if (word < 0 || is_missing) {
            caputo_column_add_number(to, is_missing ? (double)NAN : cell);
            continue;
        }
        const size_t before = to->words.count;
        caputo_column_add_word(to, caputo_word(&from->words, (size_t)word));
        if (to->words.count > before) {
            to->meanings[before] = from->meanings[word];
        }
    }
    return CAPUTO_OK;
}

/* The column that holds the row's single 1 among zeros, CAPUTO_GAP, or CAPUTO_UNKNOWN. */
static int32_t find_one(const caputo_label_choice *choice, size_t row) {
    size_t gaps = 0;
    size_t zeros = 0;
    int32_t place = CAPUTO_UNKNOWN;
    for (size_t i = 0; i < choice->count; i++) {
        const caputo_column *column = choice->columns[i];
        const double cell = caputo_column_cell(column, row);
        gaps += caputo_cell_is_gap(cell);
        zeros += caputo_cell_number(column, cell) == 0;
        place = caputo_cell_number(column, cell) == 1 ? (int32_t)i : place;
    }
    return gaps == choice->count ? CAPUTO_GAP : zeros + 1 == choice->count ? place : CAPUTO_UNKNOWN;
}

static bool is_one_hot(const caputo_label_choice *choice) {
    bool fits = !choice->is_given && choice->count > 1 && choice->count <= CAPUTO_MAX_CLASSES;
    for (size_t row = 0; fits && row < choice->columns[0]->count; row++) {
        fits = find_one(choice, row) != CAPUTO_UNKNOWN;
    }
    return fits;
}

/* label_cat and label_cow make the task "label", with the classes "cat" and "cow". */
static void name_one_hot(const caputo_label_choice *choice, caputo_arena *arena,
                         caputo_task *task) {
    const char *first = choice->columns[0]->name;
    size_t shared = strlen(first);
    for (size_t i = 0; i < choice->count; i++) {
        const char *name = choice->columns[i]->name;
        while (shared > 0 && (strncmp(first, name, shared) != 0 || !name[shared] ||
                              !(strchr("_ .:=-", name[shared - 1]) ||
                                (name[shared] <= '9' && name[shared - 1] > '9')))) {
            shared--;
        }
    }
    const char **classes = CAPUTO_NEW(arena, const char *, choice->count);
    const char **columns = CAPUTO_NEW(arena, const char *, choice->count);
    for (size_t i = 0; columns && i < choice->count; i++) {
        columns[i] = caputo_arena_print(arena, "%s", choice->columns[i]->name);
        classes[i] = columns[i] ? columns[i] + shared : NULL;
    }
    shared -= shared > 0 && strchr("_ .:=-", first[shared - 1]);
    *task = (caputo_task){.name = caputo_arena_print(arena, "%.*s", (int)shared, first),
                          .classes = {choice->count, classes, true},
                          .deviation = 1,
                          .one_hot = columns,
                          .reason = "its columns are one-hot (`label` for each overrides)"};
}

static caputo_status merge_one_hot(const caputo_label_choice *choice, const caputo_task *task,
                                   caputo_column *to, caputo_error *error) {
    for (size_t row = 0; row < choice->columns[0]->count; row++) {
        const int32_t place = find_one(choice, row);
        if (place == CAPUTO_UNKNOWN) {
            return caputo_cell_fail(choice->columns[0], row,
                                    "starts labels that are not one-hot, as they were in training",
                                    error);
        }
        if (place == CAPUTO_GAP) {
            caputo_column_add_number(to, NAN);
        } else {
            caputo_column_add_word(to, task->classes.names[place]);
        }
    }
    return CAPUTO_OK;
}

static caputo_status name_tasks(caputo_schema *schema, const caputo_binding *binding,
                                caputo_error *error) {
    const caputo_label_choice *choice = &binding->choice;
    const caputo_task *first = schema->tasks;
    const bool was_one_hot = schema->task_count && first->one_hot && !choice->is_given &&
                             first->classes.count == choice->count;
    if (was_one_hot || (!schema->is_plain && is_one_hot(choice))) {
        schema->task_count = 1;
        name_one_hot(choice, &schema->arena, schema->tasks);
        return caputo_arena_check(&schema->arena, "the schema", error);
    }
    if (choice->count > CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s has more labels than the limit of %d tasks; choose some with `label`",
            binding->part->path, CAPUTO_MAX_TASKS);
    }
    schema->task_count = (int)choice->count;
    for (size_t t = 0; t < choice->count; t++) {
        schema->tasks[t] = (caputo_task){
            .name = caputo_arena_print(&schema->arena, "%s", choice->columns[t]->name)};
    }
    return caputo_arena_check(&schema->arena, "the schema", error);
}

caputo_status caputo_take_labels(caputo_schema *schema, caputo_binding *binding, bool names_tasks,
                                 caputo_error *error) {
    const caputo_label_choice *choice = &binding->choice;
    CAPUTO_TRY(names_tasks ? name_tasks(schema, binding, error) : CAPUTO_OK);
    const caputo_task *first = schema->tasks;
    const bool merges = first->one_hot && choice->count == first->classes.count;
    if (!merges && choice->count != (size_t)schema->task_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu labels per sample, but the training data has %d; both must "
                           "come from one set",
                           binding->part->path, choice->count, schema->task_count);
    }
    for (int t = 0; t < schema->task_count; t++) {
        const caputo_column *from = choice->columns[t];
        caputo_column *to = &binding->labels[binding->label_count++];
        *to = (caputo_column){.name = from->name,
                              .role = from->role,
                              .stride = 1,
                              .path = from->path,
                              .position = from->position,
                              .lines = from->lines,
                              .meanings = calloc(merges ? choice->count : from->words.count + 1,
                                                 sizeof(caputo_meaning))};
        if (to->meanings) {
            CAPUTO_TRY(merges ? merge_one_hot(choice, first, to, error)
                              : copy_label(from, schema->missing, binding->part, to, error));
        }
        binding->part->arena.failed |= to->failed || !to->meanings;
        CAPUTO_TRY(caputo_part_check(binding->part, error));
    }
    return CAPUTO_OK;
}

void caputo_free_labels(caputo_binding *binding) {
    for (; binding->label_count > 0; binding->label_count--) {
        caputo_column_free(&binding->labels[binding->label_count - 1]);
    }
}

int64_t caputo_fingerprint(const caputo_binding *binding) {
    uint64_t hash = binding->part->count;
    for (int t = 0; t < binding->label_count; t++) {
        for (size_t row = 0; row < binding->part->count; row++) {
            const double cell = caputo_column_cell(&binding->labels[t], row);
            uint64_t bits = 0;
            memcpy(&bits, &cell, sizeof bits);
            hash = (hash ^ bits ^ (hash >> 29)) * UINT64_C(0x9e3779b97f4a7c15);
        }
    }
    /* Any reader of JSON keeps 53 bits. */
    return (int64_t)(hash >> 11);
}

/* ---- Targets ---- */

/* NaN for a gap. */
static caputo_status read_target(const caputo_column *column, size_t row, double *value,
                                 caputo_error *error) {
    *value = caputo_cell_number(column, caputo_column_cell(column, row));
    if (caputo_cell_word(*value) >= 0) {
        return caputo_cell_fail(column, row,
                                "is not a plain number, as the other labels are; correct it, name "
                                "it with `missing`, or give `label` NAME:class",
                                error);
    }
    return fabs(*value) > FLT_MAX
               ? caputo_cell_fail(column, row, "is too large for single precision", error)
               : CAPUTO_OK;
}

caputo_status caputo_check_numbers(const caputo_column *column, caputo_error *error) {
    for (size_t row = 0; row < column->count; row++) {
        CAPUTO_TRY(read_target(column, row, &(double){0}, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_fit_targets(caputo_schema *schema, const caputo_binding *binding,
                                 caputo_row_list rows, caputo_error *error) {
    for (int t = 0; t < schema->task_count; t++) {
        caputo_task *task = &schema->tasks[t];
        caputo_moments moments = {0};
        for (size_t i = 0; task->deviation == 0 && i < rows.count; i++) {
            double value = 0;
            CAPUTO_TRY(read_target(&binding->labels[t], rows.rows[i], &value, error));
            caputo_moments_add(&moments, value);
        }
        if (task->deviation == 0) {
            task->mean = caputo_moments_mean(&moments);
            task->deviation = caputo_moments_deviation(&moments);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_encode_labels(const caputo_schema *schema, const caputo_binding *binding,
                                   caputo_row_list rows, caputo_arena *arena, caputo_split *split,
                                   caputo_error *error) {
    const size_t tasks = (size_t)schema->task_count;
    int32_t *labels = CAPUTO_NEW(arena, int32_t, rows.count * tasks);
    float *targets = NULL;
    for (size_t t = 0; t < tasks && !targets; t++) {
        targets =
            schema->tasks[t].classes.count ? NULL : CAPUTO_NEW(arena, float, rows.count *tasks);
    }
    CAPUTO_TRY(caputo_arena_check(arena, "the labels", error));
    for (size_t at = 0; at < rows.count * tasks; at++) {
        const size_t t = at % tasks;
        const size_t row = rows.rows[at / tasks];
        const caputo_task *task = &schema->tasks[t];
        double value = NAN;
        if (task->classes.count) {
            labels[at] = binding->label_count ? binding->places[t][row] : CAPUTO_GAP;
        } else if (targets) {
            CAPUTO_TRY(binding->label_count ? read_target(&binding->labels[t], row, &value, error)
                                            : CAPUTO_OK);
            value = (value - task->mean) / task->deviation;
            targets[at] = isnan(value) ? NAN : (float)fmax(-FLT_MAX, fmin(value, FLT_MAX));
        }
        if (labels[at] == CAPUTO_UNKNOWN) {
            return caputo_cell_fail(&binding->labels[t], row,
                                    "is a class that the weights were not trained on; use the "
                                    "labels of their training data, or name it with `missing`",
                                    error);
        }
    }
    split->labels = labels;
    split->targets = targets;
    return CAPUTO_OK;
}
