#include "pareto/point_file.h"

#include "data/csv_number.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    MOST_ROWS = 1000000,
    MOST_CELLS = 20000000
};

typedef struct reading {
    caputo_point_file *file;
    caputo_report *report;
    caputo_arena *arena;
    size_t row_count, capacity;
    size_t unfinished; /* trials */
} reading;

static double read_number(reading *state, const caputo_csv *csv, size_t column) {
    caputo_column_survey *survey = &state->file->surveys[column];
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
    caputo_point_file *file = state->file;
    const size_t columns = file->column_count;
    if (state->row_count == MOST_ROWS || (state->row_count + 1) * columns > MOST_CELLS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is past the limit of %d rows and %d cells; split it, and join the "
                           "parts' fronts",
                           file->path, MOST_ROWS, MOST_CELLS);
    }
    if (state->row_count == state->capacity) {
        const caputo_point_row *old = file->rows;
        state->capacity = 4 * state->capacity + 64;
        file->rows = CAPUTO_NEW(state->arena, caputo_point_row, state->capacity);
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
    file->rows[state->row_count++] = (caputo_point_row){caputo_csv_row(csv), text, numbers};
    for (size_t c = 0; c < columns; c++) {
        numbers[c] = read_number(state, csv, c);
        text = stpcpy(text, caputo_csv_text(csv, c)) + 1;
    }
    return CAPUTO_OK;
}

static caputo_status read_rows(reading *state, caputo_csv *csv, caputo_error *error) {
    caputo_point_file *file = state->file;
    CAPUTO_TRY(caputo_name_columns(csv, state->arena, file, error));
    file->surveys = CAPUTO_NEW(state->arena, caputo_column_survey, file->column_count);
    CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
    for (size_t c = 0; c < file->column_count; c++) {
        file->surveys[c].is_index = caputo_csv_is_index(csv, c);
    }
    for (;;) {
        bool more = false;
        CAPUTO_TRY(caputo_csv_next(csv, &more, error));
        if (!more) {
            return caputo_arena_check(state->arena, file->path, error);
        }
        const bool unfinished = caputo_is_unfinished_trial(file, csv);
        state->unfinished += unfinished;
        CAPUTO_TRY(unfinished ? CAPUTO_OK : keep_row(state, csv, error));
    }
}

static caputo_status gather_points(const reading *state, caputo_error *error) {
    caputo_point_file *file = state->file;
    const size_t m = file->objective_count;
    for (size_t j = 0; j < m; j++) {
        const char *fault = file->surveys[file->columns[j]].fault;
        if (fault) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s, or leave the column out with `columns`", fault);
        }
    }
    double *values = CAPUTO_NEW(state->arena, double, (state->row_count * m));
    CAPUTO_TRY(caputo_arena_check(state->arena, file->path, error));
    size_t count = 0;
    size_t first_gap = 0;
    for (size_t i = 0; i < state->row_count; i++) {
        const caputo_point_row row = file->rows[count] = file->rows[i];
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
                           "choose others with `columns`",
                           file->path);
    }
    if (first_gap) {
        caputo_report_warn(
            state->report,
            "%s: left out %zu of %zu rows, row %zu first, for an objective that is missing or "
            "not finite",
            file->path, state->row_count - count, state->row_count, first_gap);
    }
    file->points = (caputo_points){values, count, m};
    return CAPUTO_OK;
}

static caputo_status find_front(caputo_point_file *file, caputo_arena *arena, caputo_error *error) {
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

static void describe(const caputo_point_file *file, caputo_report *report) {
    char list[400] = "";
    for (size_t j = 0; j < file->objective_count; j++) {
        const size_t used = strlen(list);
        snprintf(list + used, sizeof list - used, "%s%s%s", j ? ", " : "",
                 file->names[file->columns[j]], file->signs[j] < 0 ? " (maximised)" : "");
    }
    caputo_report_note(report, "%s: %zu of %zu points are non-dominated in %s%s", file->path,
                       file->front.count, file->points.count, file->has_header ? "" : "columns ",
                       list);
}

caputo_status caputo_read_points(const caputo_settings *settings, const char *path,
                                 const caputo_point_file *like, caputo_report *report,
                                 caputo_arena *arena, caputo_point_file *file,
                                 caputo_error *error) {
    *file = (caputo_point_file){.path = path};
    reading state = {.file = file, .report = report, .arena = arena};
    caputo_csv *csv = NULL;
    CAPUTO_TRY(caputo_csv_open(path, &csv, error));
    const caputo_status status = read_rows(&state, csv, error);
    caputo_csv_close(csv);
    CAPUTO_TRY(status);
    if (!state.row_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has a header but no %s; add a row for each", path,
                           state.unfinished ? "complete trials" : "points");
    }

    CAPUTO_TRY(caputo_choose_objectives(settings, like, file, error));
    CAPUTO_TRY(gather_points(&state, error));
    CAPUTO_TRY(find_front(file, arena, error));
    caputo_note_study(settings, file, state.unfinished, report);
    describe(file, report);
    return CAPUTO_OK;
}
