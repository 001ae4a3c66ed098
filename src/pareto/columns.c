/* Which columns of a file of points are its objectives. */
#include "pareto/point_file.h"

#include "core/natural.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

/* column_count if there is none. An exact match goes before one in another case. */
static size_t find_column(const caputo_point_file *file, const char *name) {
    for (int exact = 1; exact >= 0; exact--) {
        for (size_t c = 0; c < file->column_count; c++) {
            if ((exact ? strcmp : strcasecmp)(file->names[c], name) == 0) {
                return c;
            }
        }
    }
    return file->column_count;
}

static caputo_status add_objective(caputo_point_file *file, size_t column, caputo_error *error) {
    if (file->objective_count == CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: more than %d objectives, the limit; choose some with `columns`",
                           file->path, CAPUTO_MAX_OBJECTIVES);
    }
    file->signs[file->objective_count] = 1;
    file->columns[file->objective_count++] = column;
    return CAPUTO_OK;
}

static size_t objective_of(const caputo_point_file *file, size_t column) {
    size_t j = 0;
    while (j < file->objective_count && file->columns[j] != column) {
        j++;
    }
    return j;
}

/* Reads the name or number at *cursor. The cursor moves past its comma, or becomes NULL. */
static caputo_status scan_column(const caputo_point_file *file, const char *flag,
                                 const char **cursor, size_t *column, caputo_error *error) {
    const char *start = *cursor + strspn(*cursor, " ");
    size_t length = strcspn(start, ",");
    *cursor = start[length] ? start + length + 1 : NULL;
    while (length && start[length - 1] == ' ') {
        length--;
    }
    char name[256];
    snprintf(name, sizeof name, "%.*s", (int)length, start);
    *column = find_column(file, name);
    if (*column < file->column_count) {
        return CAPUTO_OK;
    }
    char what[300];
    snprintf(what, sizeof what, "%s, in %s", flag, file->path);
    if (file->has_header && name[strspn(name, "0123456789")]) {
        const caputo_names names = {file->names, file->column_count, sizeof file->names[0]};
        return caputo_parse_name(what, name, names, column, error);
    }
    int64_t number = 1;
    CAPUTO_TRY(caputo_parse_integer(what, name, 1, (int64_t)file->column_count, &number, error));
    *column = (size_t)number - 1;
    return CAPUTO_OK;
}

static caputo_status choose_listed(caputo_point_file *file, const char *list, caputo_error *error) {
    while (list) {
        size_t column = 0;
        CAPUTO_TRY(scan_column(file, "`columns`", &list, &column, error));
        if (objective_of(file, column) < file->objective_count) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`columns` names '%.80s' twice; name it once", file->names[column]);
        }
        CAPUTO_TRY(add_objective(file, column, error));
    }
    return CAPUTO_OK;
}

static bool has_column(const caputo_point_file *file, const char *name) {
    return find_column(file, name) < file->column_count;
}

/* In any case, and with a space for the underscore, as after a spreadsheet. */
static bool starts_with_word(const char *name, const char *word) {
    const size_t length = strlen(word);
    return strncasecmp(name, word, length) == 0 && strchr("_ ", name[length]);
}

/* values_0, or with named metrics values_accuracy; a study of one objective drops the s. */
static bool is_trial_value(const char *name) {
    return starts_with_word(name, "value") || starts_with_word(name, "values");
}

bool caputo_is_trial_parameter(const char *name) {
    return starts_with_word(name, "params") && name[strlen("params")];
}

caputo_status caputo_name_columns(const caputo_csv *csv, caputo_arena *arena,
                                  caputo_point_file *file, caputo_error *error) {
    file->column_count = caputo_csv_columns(csv);
    file->has_header = caputo_csv_name(csv, 0) != NULL;
    file->names = CAPUTO_NEW(arena, const char *, file->column_count);
    for (size_t c = 0; file->names && c < file->column_count; c++) {
        file->names[c] = file->has_header ? caputo_arena_print(arena, "%s", caputo_csv_name(csv, c))
                                          : caputo_arena_print(arena, "%zu", c + 1);
    }
    CAPUTO_TRY(caputo_arena_check(arena, file->path, error));
    bool has_values = false;
    bool has_parameters = false;
    for (size_t c = 0; c < file->column_count; c++) {
        has_values |= is_trial_value(file->names[c]);
        has_parameters |= caputo_is_trial_parameter(file->names[c]);
    }
    file->is_study =
        has_values && (has_parameters || (has_column(file, "number") && has_column(file, "state")));
    file->state_column = file->is_study ? find_column(file, "state") : file->column_count;
    return CAPUTO_OK;
}

bool caputo_is_unfinished_trial(const caputo_point_file *file, const caputo_csv *csv) {
    static const char *const states[] = {"FAIL", "PRUNED", "RUNNING", "WAITING"};
    const char *state =
        file->state_column < file->column_count ? caputo_csv_text(csv, file->state_column) : "";
    caputo_scan_word(&state, "TrialState.");
    return caputo_find_name(state, CAPUTO_NAMES(states), &(size_t){0});
}

void caputo_note_study(const caputo_settings *settings, const caputo_point_file *file,
                       size_t unfinished, caputo_report *report) {
    if (unfinished) {
        caputo_report_note(report,
                           "%s: left out %zu trial(s) that failed, were pruned or have not ended",
                           file->path, unfinished);
    }
    if (file->is_study && !caputo_settings_has(settings, "maximize")) {
        caputo_report_note(report,
                           "%s: Optuna's export does not record directions, so all are minimised; "
                           "name any others in `maximize`",
                           file->path);
    }
}

/* In the order of their numbers, or else in the file's. */
static caputo_status choose_trial_values(caputo_point_file *file, caputo_error *error) {
    for (size_t c = 0; c < file->column_count; c++) {
        if (is_trial_value(file->names[c])) {
            CAPUTO_TRY(add_objective(file, c, error));
            for (size_t *at = &file->columns[file->objective_count - 1];
                 at > file->columns &&
                 caputo_is_numbered_before(file->names[c], file->names[at[-1]]);
                 at--) {
                at[0] = at[-1];
                at[-1] = c;
            }
        }
    }
    return CAPUTO_OK;
}

static caputo_status choose_usual(caputo_point_file *file, caputo_error *error) {
    /* A lone "F1" is more likely a classifier's score than our first objective. */
    if (file->surveys && !file->is_study && has_column(file, "f1") &&
        (has_column(file, "f2") || has_column(file, "criticality"))) {
        char name[32] = "f1";
        while (has_column(file, name)) {
            CAPUTO_TRY(add_objective(file, find_column(file, name), error));
            snprintf(name, sizeof name, "f%zu", file->objective_count + 1);
        }
        return CAPUTO_OK;
    }
    if (has_column(file, "error") && has_column(file, "cost")) {
        return choose_listed(file, "error,cost", error);
    }
    if (file->is_study || !file->surveys) {
        return file->is_study ? choose_trial_values(file, error) : CAPUTO_OK;
    }
    for (size_t c = 0; c < file->column_count; c++) {
        if (file->surveys[c].has_numbers && !file->surveys[c].is_index) {
            CAPUTO_TRY(add_objective(file, c, error));
        }
    }
    if (!file->objective_count) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s has no column of numbers; give a row per point and a column per objective",
            file->path);
    }
    return CAPUTO_OK;
}

static caputo_status mark_maximised(caputo_point_file *file, const char *list,
                                    caputo_error *error) {
    while (list) {
        size_t column = 0;
        CAPUTO_TRY(scan_column(file, "`maximize`", &list, &column, error));
        const size_t objective = objective_of(file, column);
        if (objective == file->objective_count) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`maximize`: '%.80s' is not an objective; name it in `columns` too",
                               file->names[column]);
        }
        file->signs[objective] = -1;
    }
    return CAPUTO_OK;
}

/* By name where the files share any. Two headerless files of one width share all. */
static caputo_status choose_like(caputo_point_file *file, const caputo_point_file *like,
                                 caputo_error *error) {
    const bool comparable = file->has_header
                                ? like->has_header
                                : !like->has_header && like->column_count == file->column_count;
    const char *missing = NULL;
    for (size_t j = 0; comparable && j < like->objective_count; j++) {
        const char *name = like->names[like->columns[j]];
        const size_t column = find_column(file, name);
        if (column < file->column_count && objective_of(file, column) == file->objective_count) {
            CAPUTO_TRY(add_objective(file, column, error));
        } else {
            missing = name;
        }
    }
    if (missing && file->objective_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "`reference`: %s has no column '%.80s'; rename it there, or choose the "
                           "objectives with `columns`",
                           file->path, missing);
    }
    if (!file->objective_count) {
        CAPUTO_TRY(choose_usual(file, error));
    }
    if (file->objective_count != like->objective_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "`reference`: %s has %zu objectives but %s has %zu; give both the same "
                           "column names, and choose among them with `columns`",
                           file->path, file->objective_count, like->path, like->objective_count);
    }
    memcpy(file->signs, like->signs, sizeof file->signs);
    return CAPUTO_OK;
}

caputo_status caputo_choose_objectives(const caputo_settings *settings,
                                       const caputo_point_file *like, caputo_point_file *file,
                                       caputo_error *error) {
    if (like) {
        return choose_like(file, like, error);
    }
    const char *listed = caputo_settings_text(settings, "columns");
    CAPUTO_TRY(listed ? choose_listed(file, listed, error) : choose_usual(file, error));
    return mark_maximised(file, caputo_settings_text(settings, "maximize"), error);
}
