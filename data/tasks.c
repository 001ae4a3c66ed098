/* Whether a label is a class or a number, and what its classes are. */
#include "data/labels.h"

#include "data/categories.h"
#include "data/survey.h"

typedef struct task_source {
    const caputo_data_request *request;
    caputo_schema *schema;
    const caputo_column *train, *test; /* `test` may be NULL */
    char kind;                         /* as from caputo_parse_label */
} task_source;

/* Many whole numbers are classes if they number something from 0 or 1, and either the name says so
 * or all are about as common. Counts and prices thin out toward their ends. */
static bool are_classes(const task_source *from, const caputo_survey *survey) {
    const double range = survey->high - survey->low + 1;
    const double distinct = (double)survey->distinct;
    const double usual = (double)survey->filled / distinct;
    const char *name = from->train->name;
    if (survey->distinct <= CAPUTO_FEW_VALUES && (range <= CAPUTO_FEW_VALUES || usual >= 3)) {
        return true;
    }
    const bool is_named = !*name || caputo_is_label_name(name) ||
                          caputo_name_has_word(name, " class classes category digit code id ");
    const bool is_numbering = fabs(survey->low) <= 1 && range <= CAPUTO_MAX_CLASSES;
    if (is_numbering && (!*name || (from->schema->is_grid && 2 * distinct >= range))) {
        return true;
    }
    if (is_named) {
        return is_numbering ? 2 * distinct >= range && usual >= 2 : usual >= 20;
    }
    return is_numbering && distinct >= 0.9 * range && usual >= 10 &&
           (double)survey->commonest <= 1.5 * usual + 4 * sqrt(usual);
}

static char guess_kind(const task_source *from, const caputo_survey *survey, caputo_task *task) {
    if (from->kind || from->train->role == CAPUTO_COLUMN_CLASSES ||
        survey->contents != CAPUTO_HOLDS_NUMBERS) {
        return from->kind == 'n' ? 'n' : 'c';
    }
    if (!survey->is_whole) {
        task->reason = "it has fractions (`label` NAME:class overrides)";
        return 'n';
    }
    if (from->schema->is_plain ? survey->high - survey->low < CAPUTO_MAX_CLASSES
                               : are_classes(from, survey)) {
        task->reason = "its values recur (`label` NAME:number overrides)";
        return 'c';
    }
    task->reason = "it has many values (`label` NAME:class overrides)";
    return 'n';
}

/* Release 0.1.0 had a class for each whole number from the least label to the greatest. */
static caputo_status fill_range(const task_source *from, caputo_survey survey, caputo_task *task,
                                bool *is_filled, caputo_error *error) {
    caputo_survey test = survey;
    CAPUTO_TRY(from->test ? caputo_survey_column(from->test, NULL, true, &test, error) : CAPUTO_OK);
    const double low = fmin(survey.low, test.low);
    const double count = fmax(survey.high, test.high) - low + 1;
    *is_filled = survey.is_whole && test.is_whole && count <= CAPUTO_MAX_CLASSES;
    if (!*is_filled) {
        return CAPUTO_OK;
    }
    caputo_arena *arena = &from->schema->arena;
    const char **names = CAPUTO_NEW(arena, const char *, (size_t)count);
    for (size_t c = 0; names && c < (size_t)count; c++) {
        names[c] = caputo_arena_print(arena, "%.0f", low + (double)c + 0.0);
    }
    task->classes = (caputo_categories){(size_t)count, names, true};
    return caputo_arena_check(arena, "the classes' names", error);
}

static caputo_status find_classes(const task_source *from, caputo_task *task, caputo_error *error) {
    caputo_category_search search = {.columns = {from->train, from->test},
                                     .most = CAPUTO_MAX_CLASSES,
                                     .is_exact = from->schema->is_plain};
    CAPUTO_TRY(caputo_find_categories(&search, &from->schema->arena, &task->classes, error));
    if (search.found > CAPUTO_MAX_CLASSES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: '%.60s' has %zu different labels, past the limit of %d classes; "
                           "check `label`",
                           from->train->path, from->train->name, search.found, CAPUTO_MAX_CLASSES);
    }
    if (*search.merged.text) {
        caputo_data_note(&from->request->observer,
                         "labels that differ only in spelling, such as %s, are one class",
                         search.merged.text);
    }
    return CAPUTO_OK;
}

static caputo_status fit_task(const task_source *from, caputo_task *task, caputo_error *error) {
    caputo_survey survey;
    CAPUTO_TRY(caputo_survey_column(from->train, NULL, true, &survey, error));
    if (survey.filled == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: every label in '%.60s' is missing; check `label` and `missing`",
                           from->train->path, from->train->name);
    }
    const char kind = guess_kind(from, &survey, task);
    if (kind == 'n' || (task->reason && !from->kind)) {
        CAPUTO_TRY(caputo_check_numbers(from->train, error));
        CAPUTO_TRY(from->test ? caputo_check_numbers(from->test, error) : CAPUTO_OK);
    }
    if (kind == 'n') {
        return CAPUTO_OK;
    }
    bool is_filled = false;
    task->deviation = 1;
    CAPUTO_TRY(from->schema->is_plain ? fill_range(from, survey, task, &is_filled, error)
                                      : CAPUTO_OK);
    return is_filled ? CAPUTO_OK : find_classes(from, task, error);
}

/* *covers is cleared if a label is none of the task's classes, or is no number. */
static caputo_status place_rows(const caputo_task *task, int t, caputo_binding bindings[2],
                                bool *covers, caputo_error *error) {
    for (caputo_binding *binding = bindings; binding < bindings + 2 && binding->part; binding++) {
        const caputo_column *column = &binding->labels[t];
        binding->places[t] = NULL;
        if (task->classes.count == 0) {
            *covers &= caputo_check_numbers(column, NULL) == CAPUTO_OK;
            continue;
        }
        binding->places[t] = CAPUTO_NEW(&binding->part->arena, int32_t, column->count);
        CAPUTO_TRY(caputo_part_check(binding->part, error));
        CAPUTO_TRY(caputo_number_cells(column, &task->classes, binding->places[t], error));
        for (size_t row = 0; row < column->count; row++) {
            *covers &= binding->places[t][row] != CAPUTO_UNKNOWN;
        }
    }
    return CAPUTO_OK;
}

static caputo_status settle_task(const task_source *from, const caputo_task *known, int t,
                                 caputo_binding bindings[2], caputo_error *error) {
    caputo_task *task = &from->schema->tasks[t];
    const bool trains = from->request->use == CAPUTO_TO_TRAIN;
    bool covers = true;
    if (known) {
        CAPUTO_TRY(place_rows(known, t, bindings, &covers, error));
        covers &= from->kind != (known->classes.count ? 'n' : 'c');
        const bool is_same = strcmp(known->name, task->name) == 0;
        if (!trains || (covers && (is_same || (known->classes.count && !*known->name)))) {
            const caputo_task named = *task;
            *task = *known;
            task->name = trains ? named.name : known->name;
            task->one_hot = named.one_hot;
            return CAPUTO_OK;
        }
    }
    CAPUTO_TRY(task->one_hot ? CAPUTO_OK : fit_task(from, task, error));
    /* Under another name, the very same classes keep their head. */
    bool is_kept = known && known->classes.count && known->classes.count == task->classes.count;
    for (size_t c = 0; is_kept && c < task->classes.count; c++) {
        is_kept = strcmp(known->classes.names[c], task->classes.names[c]) == 0;
    }
    task->is_new = known && !is_kept;
    return place_rows(task, t, bindings, &covers, error);
}

caputo_status caputo_settle_tasks(const caputo_data_request *request, const caputo_task *known,
                                  int known_count, caputo_schema *schema,
                                  caputo_binding bindings[2], caputo_error *error) {
    if (known_count && known_count != schema->task_count && request->use != CAPUTO_TO_TRAIN) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %d task(s), but %s has %d; name its labels with `label`",
                           request->stored.path, known_count, bindings->part->path,
                           schema->task_count);
    }
    for (int t = 0; t < schema->task_count; t++) {
        const task_source from = {request, schema, &bindings[0].labels[t],
                                  bindings[1].part ? &bindings[1].labels[t] : NULL,
                                  bindings->choice.kinds[t]};
        schema->tasks[t].name = request->is_named ? "" : schema->tasks[t].name;
        CAPUTO_TRY(settle_task(&from, known_count == schema->task_count ? &known[t] : NULL, t,
                               bindings, error));
        schema->tasks[t].is_new |= known_count && known_count != schema->task_count;
    }
    return CAPUTO_OK;
}
