#include "cli/front_input.h"
#include "cli/json.h"
#include "cli/output.h"
#include "report/page.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <string.h>

enum {
    MOST_PLOTTED_OBJECTIVES = 5 /* every pair of them gets a plot */
};

static const char table_name[] = "front.csv";

static const cli_flag flags[] = {
    {"--columns", "A,B,...",
     "the objectives, by name or by number from 1 (default: f1, f2, ... or error and cost where "
     "the file has those, else every column of numbers)"},
    {"--maximize", "A,...", "the objectives for which larger is better"},
    {"--reference", "REF.csv", "a reference front; gives ADRS, GD, IGD, GD+ and IGD+"},
    {"--hv-point", "X,Y,...", "the corner that bounds the hypervolume; gives the hypervolume"},
    {"--out", "DIR", "write front.csv and report.html there"},
    CLI_OVERWRITE_FLAG,
    {0}};

typedef struct analysis {
    caputo_arena arena;
    cli_point_file found, reference; /* the second has no path if there is none */
    double corner[CAPUTO_MAX_OBJECTIVES];
    caputo_table rows, indicators;
} analysis;

static caputo_status read_corner(const cli_call *call, analysis *work, caputo_error *error) {
    const size_t m = work->found.objective_count;
    size_t count = m;
    CAPUTO_TRY(cli_reals(call, "--hv-point", work->corner, CAPUTO_MAX_OBJECTIVES, &count, error));
    if (count != m) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--hv-point has %zu numbers, but %s has %zu objectives; give one for "
                           "each, or choose them with --columns",
                           count, work->found.path, m);
    }
    for (size_t j = 0; j < m; j++) {
        work->corner[j] *= work->found.signs[j];
    }
    return CAPUTO_OK;
}

static void add_indicator(cli_call *call, analysis *work, const char *key, const char *name,
                          double value) {
    if (!work->indicators.columns) {
        caputo_table_heading(&work->indicators, "indicator");
        caputo_table_heading(&work->indicators, "value");
    }
    caputo_table_text(&work->indicators, "%s", name);
    caputo_table_number(&work->indicators, value);
    cli_json_set_real(call->json, key, value);
}

static caputo_status compare_with_reference(cli_call *call, analysis *work, caputo_error *error) {
    caputo_indicators result;
    CAPUTO_TRY(caputo_compare_fronts(work->found.front, work->reference.front, &result, error));
    add_indicator(call, work, "adrs", "ADRS", result.adrs);
    add_indicator(call, work, "gd", "GD", result.gd);
    add_indicator(call, work, "igd", "IGD", result.igd);
    add_indicator(call, work, "gd_plus", "GD+", result.gd_plus);
    add_indicator(call, work, "igd_plus", "IGD+", result.igd_plus);
    if (isinf(result.adrs)) {
        cli_note("ADRS is infinite: it divides by the reference's values, and no point reaches one "
                 "that is 0");
    }
    return CAPUTO_OK;
}

static caputo_status measure_volume(cli_call *call, analysis *work, caputo_error *error) {
    const caputo_points front = work->found.front;
    double volume = 0;
    const caputo_status status = caputo_hypervolume(front, work->corner, &volume, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "--hv-point");
        return status;
    }
    add_indicator(call, work, "hypervolume", "hypervolume", volume);
    size_t outside = 0;
    for (size_t i = 0; i < front.count; i++) {
        outside +=
            !caputo_covers(front.values + i * front.objectives, work->corner, front.objectives);
    }
    if (outside) {
        cli_note("%zu of the %zu points lie beyond --hv-point, and add nothing to the hypervolume",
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
static void list_front(cli_call *call, analysis *work) {
    const cli_point_file *file = &work->found;
    json_t *columns = cli_json_add_list(call->json, "columns");
    for (size_t j = 0; j < file->objective_count; j++) {
        json_array_append_new(columns, cli_json_text(file->names[file->columns[j]]));
    }
    for (size_t c = 0; c < file->column_count; c++) {
        caputo_table_heading(&work->rows, "%s%s", file->has_header ? "" : "column ",
                             file->names[c]);
    }
    json_t *points = cli_json_add_list(call->json, "points");
    json_t *numbers = cli_json_add_list(call->json, "rows");
    for (size_t i = 0; i < file->front.count; i++) {
        const cli_row *row = &file->rows[file->front_rows[i]];
        double values[CAPUTO_MAX_OBJECTIVES];
        for (size_t j = 0; j < file->objective_count; j++) {
            values[j] = row->numbers[file->columns[j]];
        }
        json_array_append_new(points, cli_json_reals(values, file->objective_count));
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
    const cli_point_file *file = &work->found;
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

static caputo_status write_results(analysis *work, const char *folder, caputo_error *error) {
    char path[PATH_MAX];
    caputo_page page;
    CAPUTO_TRY(caputo_join_path(path, folder, table_name, error));
    CAPUTO_TRY(caputo_table_write_csv(&work->rows, path, error));
    CAPUTO_TRY(caputo_join_path(path, folder, "report.html", error));
    CAPUTO_TRY(caputo_page_open(&page, path, "Pareto front", error));
    caputo_page_text(&page, "%zu of the %zu points of %s are non-dominated.",
                     work->found.front.count, work->found.points.count, work->found.path);
    caputo_page_table(&page, &work->indicators);
    const caputo_status status = plot_pairs(work, &page, error);
    if (status != CAPUTO_OK) {
        caputo_page_discard(&page);
        return status;
    }
    caputo_page_table(&page, &work->rows);
    CAPUTO_TRY(caputo_page_close(&page, error));
    cli_note("wrote %s and report.html in %s", table_name, folder);
    return CAPUTO_OK;
}

static caputo_status analyse(cli_call *call, analysis *work, caputo_error *error) {
    const char *reference = cli_text(call, "--reference", NULL);
    const char *folder = cli_text(call, "--out", NULL);
    CAPUTO_TRY(cli_read_points(call, call->operands[0], NULL, &work->arena, &work->found, error));
    CAPUTO_TRY(read_corner(call, work, error));
    if (reference) {
        CAPUTO_TRY(
            cli_read_points(call, reference, &work->found, &work->arena, &work->reference, error));
    }
    CAPUTO_TRY(cli_claim_folder(call, folder, (const char *const[]){table_name, NULL}, error));

    list_front(call, work);
    if (reference) {
        CAPUTO_TRY(compare_with_reference(call, work, error));
    }
    if (cli_has(call, "--hv-point")) {
        CAPUTO_TRY(measure_volume(call, work, error));
    }
    CAPUTO_TRY(cli_print_table(&work->rows, error));
    cli_print("%s", work->indicators.columns ? "\n" : "");
    CAPUTO_TRY(cli_print_table(&work->indicators, error));
    return folder ? write_results(work, folder, error) : CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    analysis work = {0};
    const caputo_status status = analyse(call, &work, error);
    caputo_table_free(&work.rows);
    caputo_table_free(&work.indicators);
    caputo_arena_free(&work.arena);
    return status;
}

const cli_command cli_front_command = {
    .name = "front",
    .summary = "the non-dominated rows of a CSV file, and how good a front they are",
    .description = "Lists the rows of a CSV file that no other row dominates. Objectives are "
                   "minimised unless --maximize names them. The indicators measure those rows.",
    .operands = "POINTS.csv",
    .least_operands = 1,
    .most_operands = 1,
    .flags = flags,
    .host_only = true,
    .examples = "caputo front runs/ff/front.csv --hv-point 1,1\n"
                "caputo front found.csv --reference best.csv --json\n"
                "caputo front models.csv --columns accuracy,seconds --maximize accuracy\n",
    .run = run};
