#include "pareto/point_file.h"
#include "settings/stored.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <string.h>

enum {
    MOST_PLOTTED_OBJECTIVES = 5 /* every pair of them gets a plot */
};

static const char table_name[] = "front.csv";

typedef struct analysis {
    const caputo_settings *settings;
    caputo_report *report;
    caputo_arena arena;
    caputo_point_file found, reference; /* the second has no path if there is none */
    double corner[CAPUTO_MAX_OBJECTIVES];
    caputo_table rows, indicators;
} analysis;

static caputo_status read_corner(analysis *work, caputo_error *error) {
    const size_t m = work->found.objective_count;
    const size_t count =
        caputo_settings_numbers(work->settings, "hv-point", work->corner, CAPUTO_MAX_OBJECTIVES);
    if (count > 0 && count != m) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`hv-point` has %zu numbers, but %s has %zu objectives; give one for "
                           "each, or choose them with `columns`",
                           count, work->found.path, m);
    }
    for (size_t j = 0; j < m; j++) {
        work->corner[j] *= work->found.signs[j];
    }
    return CAPUTO_OK;
}

static void add_indicator(analysis *work, const char *key, const char *name, double value) {
    if (!work->indicators.columns) {
        caputo_table_heading(&work->indicators, "indicator");
        caputo_table_heading(&work->indicators, "value");
    }
    caputo_table_text(&work->indicators, "%s", name);
    caputo_table_number(&work->indicators, value);
    caputo_json_set_real(work->report->json, key, value);
}

static caputo_status compare_with_reference(analysis *work, caputo_error *error) {
    caputo_indicators result;
    CAPUTO_TRY(caputo_compare_fronts(work->found.front, work->reference.front, &result, error));
    add_indicator(work, "adrs", "ADRS", result.adrs);
    add_indicator(work, "gd", "GD", result.gd);
    add_indicator(work, "igd", "IGD", result.igd);
    add_indicator(work, "gd_plus", "GD+", result.gd_plus);
    add_indicator(work, "igd_plus", "IGD+", result.igd_plus);
    if (isinf(result.adrs)) {
        caputo_report_note(
            work->report,
            "ADRS is infinite: it divides by the reference's values, and no point reaches one "
            "that is 0");
    }
    return CAPUTO_OK;
}

static caputo_status measure_volume(analysis *work, caputo_error *error) {
    const caputo_points front = work->found.front;
    double volume = 0;
    const caputo_status status = caputo_hypervolume(front, work->corner, &volume, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "`hv-point`");
        return status;
    }
    add_indicator(work, "hypervolume", "hypervolume", volume);
    size_t outside = 0;
    for (size_t i = 0; i < front.count; i++) {
        outside +=
            !caputo_covers(front.values + i * front.objectives, work->corner, front.objectives);
    }
    if (outside) {
        caputo_report_note(
            work->report,
            "%zu of the %zu points lie beyond `hv-point`, and add nothing to the hypervolume",
            outside, front.count);
    }
    return CAPUTO_OK;
}

/* Labels such as 007, TRUE or a 20-digit id stay as they were typed. */
static void add_cell(caputo_table *table, const char *text, double number) {
    const size_t digits = strspn(text, "0123456789");
    const bool is_label = isalpha((unsigned char)*text) ||
                          (!text[digits] && (digits > DBL_DIG || (digits > 1 && *text == '0')));
    if (is_label || isnan(number)) {
        caputo_table_text(table, "%s", text);
    } else if (number == floor(number)) {
        caputo_table_fixed(table, number, 0);
    } else {
        caputo_table_number(table, number);
    }
}

/* Whole rows, since the other columns say which design or run a point is. */
static void list_front(analysis *work) {
    const caputo_point_file *file = &work->found;
    json_t *columns = caputo_json_add_list(work->report->json, "columns");
    for (size_t j = 0; j < file->objective_count; j++) {
        json_array_append_new(columns, caputo_json_text(file->names[file->columns[j]]));
    }
    for (size_t c = 0; c < file->column_count; c++) {
        caputo_table_heading(&work->rows, "%s%s", file->has_header ? "" : "column ",
                             file->names[c]);
    }
    json_t *points = caputo_json_add_list(work->report->json, "points");
    json_t *numbers = caputo_json_add_list(work->report->json, "rows");
    for (size_t i = 0; i < file->front.count; i++) {
        const caputo_point_row *row = &file->rows[file->front_rows[i]];
        double values[CAPUTO_MAX_OBJECTIVES];
        for (size_t j = 0; j < file->objective_count; j++) {
            values[j] = row->numbers[file->columns[j]];
        }
        json_array_append_new(points, caputo_json_reals(values, file->objective_count));
        json_array_append_new(numbers, json_integer((json_int_t)row->number));
        const char *cell = row->cells;
        for (size_t c = 0; c < file->column_count; c++, cell += strlen(cell) + 1) {
            add_cell(&work->rows, cell, row->numbers[c]);
        }
    }
}

/* Every objective with the sign that it has in the file. NULL without memory. */
static const double *restore_signs(caputo_points points, const double *signs, caputo_arena *arena) {
    double *values = CAPUTO_NEW(arena, double, (points.count * points.objectives + 1));
    for (size_t i = 0; values && i < points.count * points.objectives; i++) {
        values[i] = points.values[i] * signs[i % points.objectives];
    }
    return values;
}

static caputo_status plot_pairs(analysis *work, caputo_page *page, caputo_error *error) {
    const caputo_point_file *file = &work->found;
    const size_t m = file->objective_count;
    const caputo_points sets[] = {file->points, file->front, work->reference.front};
    caputo_series series[] = {
        {"dominated", CAPUTO_MARK_POINTS, CAPUTO_STYLE_GREY, .x_stride = m, .y_stride = m},
        {"non-dominated", CAPUTO_MARK_POINTS, 0, .x_stride = m, .y_stride = m},
        {"reference", CAPUTO_MARK_POINTS, 1, .x_stride = m, .y_stride = m}};
    const double *values[CAPUTO_COUNT_OF(sets)];
    for (size_t k = 0; k < CAPUTO_COUNT_OF(sets); k++) {
        values[k] = restore_signs(sets[k], file->signs, &work->arena);
        series[k].count = sets[k].count;
    }
    CAPUTO_TRY(caputo_arena_check(&work->arena, "the plots", error));
    const bool all_on_front = file->points.count == file->front.count;
    const size_t series_count = CAPUTO_COUNT_OF(sets) - all_on_front - !work->reference.path;
    for (size_t b = 1; b < m && b < MOST_PLOTTED_OBJECTIVES; b++) {
        for (size_t a = 0; a < b; a++) {
            for (size_t k = all_on_front; k < all_on_front + series_count; k++) {
                series[k].x = values[k] + a;
                series[k].y = values[k] + b;
            }
            caputo_page_plot(page,
                             &(caputo_plot){.x.label = work->rows.cells[file->columns[a]].text,
                                            .y.label = work->rows.cells[file->columns[b]].text,
                                            .series = series + all_on_front,
                                            .series_count = series_count});
        }
    }
    if (m > MOST_PLOTTED_OBJECTIVES) {
        caputo_page_text(page, "The plots show the first %d objectives.", MOST_PLOTTED_OBJECTIVES);
    }
    return CAPUTO_OK;
}

static caputo_status write_results(analysis *work, caputo_error *error) {
    caputo_report *report = work->report;
    CAPUTO_TRY(caputo_report_save_table(report, table_name, &work->rows, error));
    CAPUTO_TRY(caputo_report_open_page(report, "Pareto front", error));
    caputo_page_text(&report->page, "%zu of the %zu points of %s are non-dominated.",
                     work->found.front.count, work->found.points.count, work->found.path);
    caputo_page_table(&report->page, &work->indicators);
    CAPUTO_TRY(plot_pairs(work, &report->page, error));
    caputo_page_table(&report->page, &work->rows);
    CAPUTO_TRY(caputo_report_close_page(report, error));
    if (caputo_report_has_folder(report)) {
        caputo_report_note(report, "wrote %s and report.html in %s", table_name, report->folder);
    }
    return CAPUTO_OK;
}

static caputo_status analyse(const char *path, analysis *work, caputo_error *error) {
    const caputo_settings *settings = work->settings;
    const char *reference = caputo_settings_text(settings, "reference");
    const char *folder = caputo_settings_text(settings, "out");
    CAPUTO_TRY(
        caputo_read_points(settings, path, NULL, work->report, &work->arena, &work->found, error));
    CAPUTO_TRY(read_corner(work, error));
    if (reference) {
        CAPUTO_TRY(caputo_read_points(settings, reference, &work->found, work->report, &work->arena,
                                      &work->reference, error));
    }
    CAPUTO_TRY(caputo_report_claim(work->report, folder, caputo_settings_has(settings, "overwrite"),
                                   (const char *const[]){table_name, NULL}, error));

    list_front(work);
    if (reference) {
        CAPUTO_TRY(compare_with_reference(work, error));
    }
    if (caputo_settings_has(settings, "hv-point")) {
        CAPUTO_TRY(measure_volume(work, error));
    }
    caputo_report_print_table(work->report, &work->rows);
    caputo_report_print(work->report, "%s", work->indicators.columns ? "\n" : "");
    caputo_report_print_table(work->report, &work->indicators);
    return caputo_report_wants_files(work->report) ? write_results(work, error) : CAPUTO_OK;
}

caputo_status caputo_front(const caputo_settings *settings, const char *path, caputo_report *report,
                           caputo_error *error) {
    CAPUTO_TRY(caputo_settings_require(settings, "front", error));
    CAPUTO_TRY(caputo_report_begin(report, error));
    if (!path) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_front: the path is NULL");
    }
    analysis work = {.settings = settings, .report = report};
    const caputo_status status = analyse(path, &work, error);
    caputo_table_free(&work.rows);
    caputo_table_free(&work.indicators);
    caputo_arena_free(&work.arena);
    return status;
}
