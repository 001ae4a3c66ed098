#include "cli/front_input.h"

#include "cli/output.h"
#include "data/csv.h"
#include "data/csv_number.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    MOST_ROWS = 1000000,
    MOST_CELLS = 20000000
};

/* Which columns are objectives is known only once all rows are read. */
typedef struct column_survey {
    bool has_numbers, is_index;
    const char *fault; /* about its first cell that is neither a number nor marked as missing */
} column_survey;

typedef struct reading {
    cli_point_file *file;
    caputo_arena *arena;
    column_survey *surveys;
    size_t row_count, capacity;
} reading;

static double read_number(reading *state, const caputo_csv *csv, size_t column) {
    column_survey *survey = &state->surveys[column];
    const char *text = caputo_csv_text(csv, column);
    caputo_error fault;
    double value = 0;
    if (caputo_csv_number(csv, column, &value, survey->fault ? NULL : &fault) == CAPUTO_OK) {
        survey->has_numbers |= !isalpha((unsigned char)*text); /* not TRUE or FALSE */
        return value;
    }
    const caputo_cell_kind kind = caputo_read_cell(text, '.', &value);
    survey->has_numbers |= kind != CAPUTO_CELL_MISSING && kind != CAPUTO_CELL_WORD;
    if (kind != CAPUTO_CELL_MISSING && !survey->fault) {
        survey->fault = caputo_arena_print(state->arena, "%s", fault.message);
    }
    return NAN;
}

static caputo_status keep_row(reading *state, const caputo_csv *csv, caputo_error *error) {
    cli_point_file *file = state->file;
    const size_t columns = file->column_count;
    if (state->row_count == MOST_ROWS || (state->row_count + 1) * columns > MOST_CELLS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is past the limit of %d rows and %d cells; split it, and join the "
                           "parts' fronts",
                           file->path, MOST_ROWS, MOST_CELLS);
    }
    if (state->row_count == state->capacity) {
        const cli_row *old = file->rows;
        state->capacity = 4 * state->capacity + 64;
        file->rows = CAPUTO_NEW(state->arena, cli_row, state->capacity);
        CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
        for (size_t i = 0; i < state->row_count; i++) {
            file->rows[i] = old[i];
        }
    }
    /* One allocation holds the row's numbers and then its text. */
    size_t bytes = columns * sizeof(double);
    for (size_t c = 0; c < columns; c++) {
        bytes += strlen(caputo_csv_text(csv, c)) + 1;
    }
    double *numbers = caputo_arena_allocate(state->arena, bytes, 1);
    CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
    char *text = (char *)(numbers + columns);
    file->rows[state->row_count++] = (cli_row){caputo_csv_row(csv), text, numbers};
    for (size_t c = 0; c < columns; c++) {
        numbers[c] = read_number(state, csv, c);
        text = stpcpy(text, caputo_csv_text(csv, c)) + 1;
    }
    return CAPUTO_OK;
}

static caputo_status read_rows(reading *state, caputo_csv *csv, caputo_error *error) {
    cli_point_file *file = state->file;
    file->column_count = caputo_csv_columns(csv);
    file->has_header = caputo_csv_name(csv, 0) != NULL;
    file->names = CAPUTO_NEW(state->arena, const char *, file->column_count);
    state->surveys = CAPUTO_NEW(state->arena, column_survey, file->column_count);
    CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
    for (size_t c = 0; c < file->column_count; c++) {
        file->names[c] = file->has_header
                             ? caputo_arena_print(state->arena, "%s", caputo_csv_name(csv, c))
                             : caputo_arena_print(state->arena, "%zu", c + 1);
        state->surveys[c].is_index = caputo_csv_is_index(csv, c);
    }
    for (;;) {
        bool more = false;
        CAPUTO_TRY(caputo_csv_next(csv, &more, error));
        if (!more) {
            return caputo_arena_check(state->arena, file->path, error);
        }
        CAPUTO_TRY(keep_row(state, csv, error));
    }
}

/* ---- Choosing the objectives ---- */

/* column_count if there is none. An exact match goes before one in another case. */
static size_t find_column(const cli_point_file *file, const char *name) {
    for (int exact = 1; exact >= 0; exact--) {
        for (size_t c = 0; c < file->column_count; c++) {
            if ((exact ? strcmp : strcasecmp)(file->names[c], name) == 0) {
                return c;
            }
        }
    }
    return file->column_count;
}

static caputo_status add_objective(cli_point_file *file, size_t column, caputo_error *error) {
    if (file->objective_count == CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: more than %d objectives, the limit; choose some with --columns",
                           file->path, CAPUTO_MAX_OBJECTIVES);
    }
    file->signs[file->objective_count] = 1;
    file->columns[file->objective_count++] = column;
    return CAPUTO_OK;
}

static size_t objective_of(const cli_point_file *file, size_t column) {
    size_t j = 0;
    while (j < file->objective_count && file->columns[j] != column) {
        j++;
    }
    return j;
}

/* Reads the name or number at *cursor. The cursor moves past its comma, or becomes NULL. */
static caputo_status scan_column(const cli_point_file *file, const char *flag, const char **cursor,
                                 size_t *column, caputo_error *error) {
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

static caputo_status choose_listed(cli_point_file *file, const char *list, caputo_error *error) {
    while (list) {
        size_t column = 0;
        CAPUTO_TRY(scan_column(file, "--columns", &list, &column, error));
        if (objective_of(file, column) < file->objective_count) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "--columns names '%.80s' twice; name it once", file->names[column]);
        }
        CAPUTO_TRY(add_objective(file, column, error));
    }
    return CAPUTO_OK;
}

static bool has_column(const cli_point_file *file, const char *name) {
    return find_column(file, name) < file->column_count;
}

static caputo_status choose_usual(const reading *state, caputo_error *error) {
    cli_point_file *file = state->file;
    /* A lone "F1" is more likely a classifier's score than our first objective. */
    if (has_column(file, "f1") && (has_column(file, "f2") || has_column(file, "criticality"))) {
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
    for (size_t c = 0; c < file->column_count; c++) {
        if (state->surveys[c].has_numbers && !state->surveys[c].is_index) {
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

static caputo_status mark_maximised(cli_point_file *file, const char *list, caputo_error *error) {
    while (list) {
        size_t column = 0;
        CAPUTO_TRY(scan_column(file, "--maximize", &list, &column, error));
        const size_t objective = objective_of(file, column);
        if (objective == file->objective_count) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "--maximize: '%.80s' is not an objective; name it in --columns too",
                               file->names[column]);
        }
        file->signs[objective] = -1;
    }
    return CAPUTO_OK;
}

/* By name where the files share any. Two headerless files of one width share all. */
static caputo_status choose_like(const reading *state, const cli_point_file *like,
                                 caputo_error *error) {
    cli_point_file *file = state->file;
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
                           "--reference: %s has no column '%.80s'; rename it there, or choose the "
                           "objectives with --columns",
                           file->path, missing);
    }
    if (!file->objective_count) {
        CAPUTO_TRY(choose_usual(state, error));
    }
    if (file->objective_count != like->objective_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "--reference: %s has %zu objectives but %s has %zu; give both the same "
                           "column names, and choose among them with --columns",
                           file->path, file->objective_count, like->path, like->objective_count);
    }
    memcpy(file->signs, like->signs, sizeof file->signs);
    return CAPUTO_OK;
}

/* ---- The points ---- */

static caputo_status gather_points(const reading *state, caputo_error *error) {
    cli_point_file *file = state->file;
    const size_t m = file->objective_count;
    for (size_t j = 0; j < m; j++) {
        const char *fault = state->surveys[file->columns[j]].fault;
        if (fault) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s, or leave the column out with --columns", fault);
        }
    }
    double *values = CAPUTO_NEW(state->arena, double, (state->row_count * m));
    CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
    size_t count = 0;
    size_t first_gap = 0;
    for (size_t i = 0; i < state->row_count; i++) {
        const cli_row row = file->rows[count] = file->rows[i];
        bool complete = true;
        for (size_t j = 0; j < m; j++) {
            values[count * m + j] = file->signs[j] * row.numbers[file->columns[j]];
            complete &= !isnan(values[count * m + j]);
        }
        count += complete;
        first_gap = complete || first_gap ? first_gap : row.number;
    }
    if (!count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: no row has a finite number for every objective; fill them in, or "
                           "choose others with --columns",
                           file->path);
    }
    if (first_gap) {
        cli_warn("%s: left out %zu of %zu rows, row %zu first, for an objective that is missing or "
                 "not finite",
                 file->path, state->row_count - count, state->row_count, first_gap);
    }
    file->points = (caputo_points){values, count, m};
    return CAPUTO_OK;
}

static caputo_status find_front(cli_point_file *file, caputo_arena *arena, caputo_error *error) {
    const size_t m = file->objective_count;
    size_t count = 0;
    file->front_rows = CAPUTO_NEW(arena, size_t, file->points.count);
    CAPUTO_TRY(caputo_arena_check(arena, file->path, error));
    const caputo_status status =
        caputo_non_dominated(file->points, file->front_rows, &count, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "%s", file->path);
        return status;
    }
    double *values = CAPUTO_NEW(arena, double, (count * m));
    CAPUTO_TRY(caputo_arena_check(arena, file->path, error));
    for (size_t i = 0; i < count; i++) {
        memcpy(values + i * m, file->points.values + file->front_rows[i] * m, m * sizeof(double));
    }
    file->front = (caputo_points){values, count, m};
    return CAPUTO_OK;
}

static void describe(const cli_point_file *file) {
    char list[400] = "";
    for (size_t j = 0; j < file->objective_count; j++) {
        const size_t used = strlen(list);
        snprintf(list + used, sizeof list - used, "%s%s%s", j ? ", " : "",
                 file->names[file->columns[j]], file->signs[j] < 0 ? " (maximised)" : "");
    }
    cli_note("%s: %zu of %zu points are non-dominated in %s%s", file->path, file->front.count,
             file->points.count, file->has_header ? "" : "columns ", list);
}

caputo_status cli_read_points(const cli_call *call, const char *path, const cli_point_file *like,
                              caputo_arena *arena, cli_point_file *file, caputo_error *error) {
    *file = (cli_point_file){.path = path};
    reading state = {.file = file, .arena = arena};
    caputo_csv *csv = NULL;
    CAPUTO_TRY(caputo_csv_open(path, &csv, error));
    const caputo_status status = read_rows(&state, csv, error);
    caputo_csv_close(csv);
    CAPUTO_TRY(status);
    if (!state.row_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has a header but no points; add a row for each", path);
    }

    if (like) {
        CAPUTO_TRY(choose_like(&state, like, error));
    } else {
        const char *listed = cli_text(call, "--columns", NULL);
        CAPUTO_TRY(listed ? choose_listed(file, listed, error) : choose_usual(&state, error));
        CAPUTO_TRY(mark_maximised(file, cli_text(call, "--maximize", NULL), error));
    }
    CAPUTO_TRY(gather_points(&state, error));
    CAPUTO_TRY(find_front(file, arena, error));
    describe(file);
    return CAPUTO_OK;
}
