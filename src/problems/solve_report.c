#include "problems/solve_report.h"

#include "problems/front.h"
#include "problems/iterate.h"
#include "problems/variables.h"

#include <math.h>
#include <string.h>

enum {
    SCREEN_VARIABLES = 6, /* more than this are left to the files and the JSON */
    TRACE_SAMPLES = 256,
    DRAWN_RUNS = 40,
    DRAWN_OBJECTIVES = 4,
    GRID = 121,
    GRID_POINTS = GRID * GRID
};

/* The runs as arrays that plots can point at. */
typedef struct drawing {
    const caputo_statement *problem;
    size_t count;
    double *ends, *end_values; /* [count][n] for two variables, and [count][m] */
    size_t objectives;         /* that are drawn */
    const char *names[DRAWN_OBJECTIVES];

    size_t trace_count;
    const caputo_trace *traces[DRAWN_RUNS];
    double iterations[DRAWN_RUNS][TRACE_SAMPLES];

    caputo_contours contours[DRAWN_OBJECTIVES];
    caputo_series series[DRAWN_RUNS * DRAWN_OBJECTIVES + 1];
} drawing;

void caputo_solve_plan_traces(const caputo_statement *problem, caputo_run_plan *plan) {
    /* All of a front, so that those which are drawn can be picked from end to end. */
    plan->traced_runs =
        problem->m <= CAPUTO_MAX_FRONT_OBJECTIVES ? CAPUTO_MAX_FRONT_RUNS : DRAWN_RUNS;
    plan->trace_samples = TRACE_SAMPLES;
    plan->traces_path = problem->n == 2;
}

static void add_headings(caputo_table *table, const char *name, size_t count) {
    for (size_t k = 0; k < count; k++) {
        caputo_table_heading(table, "%s%zu", name, k + 1);
    }
}

/* Whether a variable has the name of another column. */
static bool is_heading(const char *name) {
    static const char *const plain[] = {"iterations", "direction_norm", "criticality", "status",
                                        "violation"};
    size_t place = 0;
    return caputo_find_name(name, CAPUTO_NAMES(plain), &place) ||
           ((caputo_scan_word(&name, "lambda") || caputo_scan_word(&name, "share")) && *name &&
            !name[strspn(name, "0123456789")]);
}

void caputo_solve_table(const caputo_statement *problem, const caputo_run_result *runs,
                        size_t count, bool whole, caputo_table *table) {
    const size_t variables = whole || problem->n <= SCREEN_VARIABLES ? problem->n : 0;
    const size_t weights = whole ? problem->m : 0;
    add_headings(table, "f", problem->m);
    for (size_t i = 0; i < variables; i++) {
        const caputo_variable_text name = caputo_variable_name(&problem->objectives.function, i);
        caputo_table_heading(table, is_heading(name.text) ? "x:%s" : "%s", name.text);
    }
    add_headings(table, "lambda", weights);
    caputo_table_heading(table, "iterations");
    caputo_table_heading(table, "direction_norm");
    caputo_table_heading(table, "criticality");
    caputo_table_heading(table, "status");
    add_headings(table, "share", weights);
    const bool is_constrained = problem->objectives.function.constraints != NULL;
    caputo_table_headings(table, (const char *const[]){"violation"}, is_constrained);
    for (const caputo_run_result *run = runs; run < runs + count; run++) {
        caputo_table_numbers(table, run->values, problem->m);
        caputo_table_numbers(table, run->x, variables);
        caputo_table_numbers(table, run->lambda, weights);
        caputo_table_fixed(table, (double)run->iterations, 0);
        caputo_table_number(table, run->direction_norm);
        caputo_table_number(table, run->criticality);
        caputo_table_text(table, "%s", caputo_run_status(run->outcome));
        caputo_table_numbers(table, run->share, weights);
        caputo_table_numbers(table, &run->violation, is_constrained);
    }
}

/* Failed runs are left out: their huge numbers would squash the rest into a corner. */
static void gather_runs(const caputo_run_result *runs, size_t count, drawing *d) {
    const size_t m = d->problem->m;
    size_t traced = 0;
    for (const caputo_run_result *run = runs; run < runs + count; run++) {
        traced += run->trace.count > 0;
        if (caputo_run_failed(run->outcome)) {
            continue;
        }
        for (size_t j = 0; j < m; j++) {
            d->end_values[d->count * m + j] = run->values[j];
        }
        for (size_t i = 0; i < 2 && d->problem->n == 2; i++) {
            d->ends[d->count * 2 + i] = run->x[i];
        }
        d->count++;
    }
    const size_t picks = traced < DRAWN_RUNS ? traced : DRAWN_RUNS;
    for (size_t pick = 0; pick < picks; pick++) {
        const caputo_run_result *run = &runs[picks > 1 ? pick * (traced - 1) / (picks - 1) : 0];
        if (caputo_run_failed(run->outcome) && d->count > 0) {
            continue;
        }
        for (size_t k = 0; k < run->trace.count; k++) {
            d->iterations[d->trace_count][k] = (double)run->trace.iterations[k];
        }
        d->traces[d->trace_count++] = &run->trace;
    }
}

/* The span of the paths and ends in one variable, with a margin. */
static void find_span(const drawing *d, size_t variable, double *low, double *high) {
    *low = INFINITY;
    *high = -INFINITY;
    for (size_t t = 0; t <= d->trace_count; t++) {
        const double *points = t < d->trace_count ? d->traces[t]->path : d->ends;
        for (size_t k = 0; k < (t < d->trace_count ? d->traces[t]->count : d->count); k++) {
            *low = fmin(*low, points[2 * k + variable]);
            *high = fmax(*high, points[2 * k + variable]);
        }
    }
    const double margin = *high - *low > 1e-3 ? 0.15 * (*high - *low) : 1;
    *low -= margin;
    *high += margin;
}

static caputo_status tabulate_contours(drawing *d, caputo_arena *arena, caputo_error *error) {
    const caputo_function *function = &d->problem->objectives.function;
    const size_t m = d->problem->m;
    double *values = CAPUTO_NEW(arena, double, (GRID_POINTS * m));
    double *points = CAPUTO_NEW(arena, double, (size_t)GRID_POINTS * 2);
    CAPUTO_TRY(caputo_arena_check(arena, "the contours", error));
    caputo_contours grid = {.columns = GRID, .rows = GRID, .stride = m};
    find_span(d, 0, &grid.x_low, &grid.x_high);
    find_span(d, 1, &grid.y_low, &grid.y_high);
    CAPUTO_TRY(caputo_function_tabulate_plane(function, (double[]){grid.x_low, grid.y_low},
                                              (double[]){grid.x_high, grid.y_high}, GRID, points,
                                              values, error));
    for (size_t k = 0; k < GRID_POINTS; k++) {
        double penalties[CAPUTO_MAX_OBJECTIVES];
        caputo_measure_penalties(function, &d->problem->algorithm->penalties, points + 2 * k, NULL,
                                 penalties);
        for (size_t j = 0; j < m; j++) {
            values[k * m + j] += penalties[j];
        }
    }
    for (size_t j = 0; j < d->objectives; j++) {
        d->contours[j] = grid;
        d->contours[j].label = d->names[j];
        d->contours[j].style = (int)j;
        d->contours[j].values = values + j;
    }
    return CAPUTO_OK;
}

static void draw_fronts(caputo_page *page, const drawing *d) {
    const size_t m = d->problem->m;
    for (size_t a = 0; a < d->objectives; a++) {
        for (size_t b = a + 1; b < d->objectives; b++) {
            const caputo_series ends = {.mark = CAPUTO_MARK_POINTS,
                                        .count = d->count,
                                        .x = d->end_values + a,
                                        .y = d->end_values + b,
                                        .x_stride = m,
                                        .y_stride = m};
            caputo_page_plot(page, &(caputo_plot){.title = "Front",
                                                  .x.label = d->names[a],
                                                  .y.label = d->names[b],
                                                  .series = &ends,
                                                  .series_count = 1});
        }
    }
}

static void draw_paths(caputo_page *page, drawing *d) {
    for (size_t t = 0; t < d->trace_count; t++) {
        const caputo_trace *trace = d->traces[t];
        d->series[t] = (caputo_series){.label = "path",
                                       .mark = CAPUTO_MARK_PATH,
                                       .style = CAPUTO_STYLE_GREY,
                                       .count = trace->count,
                                       .x = trace->path,
                                       .y = trace->path + 1,
                                       .x_stride = 2,
                                       .y_stride = 2};
    }
    d->series[d->trace_count] = (caputo_series){.label = "end",
                                                .mark = CAPUTO_MARK_POINTS,
                                                .style = CAPUTO_STYLE_BLACK,
                                                .count = d->count,
                                                .x = d->ends,
                                                .y = d->ends + 1,
                                                .x_stride = 2,
                                                .y_stride = 2};
    const caputo_contours *grid = d->contours;
    const caputo_variable_text across = caputo_variable_name(&d->problem->objectives.function, 0);
    const caputo_variable_text up = caputo_variable_name(&d->problem->objectives.function, 1);
    caputo_page_plot(
        page, &(caputo_plot){.title = "Paths",
                             .x = {.label = across.text, .low = grid->x_low, .high = grid->x_high},
                             .y = {.label = up.text, .low = grid->y_low, .high = grid->y_high},
                             .series = d->series,
                             .series_count = d->trace_count + 1,
                             .contours = d->contours,
                             .contour_count = d->objectives});
}

/* A run that starts converged has one sample, which a line alone would not show. */
static caputo_series history(const drawing *d, size_t t, const double *y, size_t stride) {
    const size_t count = d->traces[t]->count;
    return (caputo_series){.mark = count > 1 ? CAPUTO_MARK_LINE : CAPUTO_MARK_POINTS,
                           .count = count,
                           .x = d->iterations[t],
                           .y = y,
                           .y_stride = stride};
}

static void draw_convergence(caputo_page *page, drawing *d) {
    caputo_plot plot = {.title = "Convergence",
                        .x = {.label = "iteration", .whole = true},
                        .y = {.label = "length of the direction", .log = true},
                        .series = d->series};
    for (size_t t = 0; t < d->trace_count; t++) {
        d->series[plot.series_count++] = history(d, t, d->traces[t]->direction_norms, 1);
    }
    caputo_page_plot(page, &plot);

    plot.title = "Objectives";
    plot.y = (caputo_axis){.label = "value"};
    plot.series_count = 0;
    for (size_t j = 0; j < d->objectives; j++) {
        for (size_t t = 0; t < d->trace_count; t++) {
            caputo_series *series = &d->series[plot.series_count++];
            *series = history(d, t, d->traces[t]->values + j, d->problem->m);
            series->label = d->names[j];
            series->style = (int)j;
        }
    }
    caputo_page_plot(page, &plot);
}

static void describe(caputo_page *page, const drawing *d, size_t count) {
    const caputo_statement *problem = d->problem;
    const caputo_settings *settings = problem->settings;
    if (caputo_settings_has(settings, "problem")) {
        caputo_page_text(page, "Problem: %s, with %zu variables and %zu objectives",
                         caputo_settings_text(settings, "problem"), problem->n, problem->m);
    }
    for (size_t j = 0; j < caputo_settings_count(settings, "objective"); j++) {
        caputo_page_text(page, "f%zu = %s", j + 1, caputo_settings_nth(settings, "objective", j));
    }
    for (size_t k = 0; k < caputo_settings_count(settings, "constraint"); k++) {
        caputo_page_text(page, "subject to %s", caputo_settings_nth(settings, "constraint", k));
    }
    caputo_page_text(page, "Method: %s", problem->algorithm->description);
    if (d->count < count) {
        caputo_page_text(
            page,
            "%zu of %zu runs diverged, or were infeasible or unbounded; their ends are not drawn.",
            count - d->count, count);
    }
    if (d->trace_count < d->count) {
        caputo_page_text(page, "The curves follow %zu of the %zu runs.", d->trace_count, count);
    }
    if (d->objectives < problem->m) {
        caputo_page_text(page, "The plots show the first %zu objectives.", d->objectives);
    }
}

static caputo_status write_page(const caputo_statement *problem, const caputo_run_result *runs,
                                size_t count, caputo_arena *arena, caputo_error *error) {
    drawing *d = CAPUTO_NEW(arena, drawing, 1);
    double *ends = CAPUTO_NEW(arena, double, count * 2);
    double *end_values = CAPUTO_NEW(arena, double, (count * problem->m));
    CAPUTO_TRY(caputo_arena_check(arena, "the report", error));
    d->problem = problem;
    d->ends = ends;
    d->end_values = end_values;
    d->objectives = problem->m < DRAWN_OBJECTIVES ? problem->m : DRAWN_OBJECTIVES;
    for (size_t j = 0; j < d->objectives; j++) {
        d->names[j] = caputo_arena_print(arena, "f%zu", j + 1);
    }
    gather_runs(runs, count, d);
    const bool has_paths = problem->n == 2 && d->count > 0;
    CAPUTO_TRY(has_paths ? tabulate_contours(d, arena, error)
                         : caputo_arena_check(arena, "the report", error));

    caputo_page *page = &problem->report->page;
    CAPUTO_TRY(caputo_report_open_page(problem->report, "caputo solve", error));
    describe(page, d, count);
    draw_fronts(page, d);
    if (has_paths) {
        draw_paths(page, d);
    }
    draw_convergence(page, d);
    caputo_page_heading(page, "Runs");
    caputo_table table = {0};
    caputo_solve_table(problem, runs, count, false, &table);
    caputo_page_table(page, &table);
    caputo_table_free(&table);
    return caputo_report_close_page(problem->report, error);
}

static caputo_status write_history(const caputo_statement *problem, const caputo_run_result *runs,
                                   size_t count, caputo_error *error) {
    caputo_table table = {0};
    caputo_table_headings(&table, (const char *const[]){"run", "iteration"}, 2);
    add_headings(&table, "f", problem->m);
    caputo_table_heading(&table, "direction_norm");
    for (size_t run = 0; run < count; run++) {
        const caputo_trace *trace = &runs[run].trace;
        for (size_t k = 0; k < trace->count; k++) {
            caputo_table_fixed(&table, (double)run + 1, 0);
            caputo_table_fixed(&table, (double)trace->iterations[k], 0);
            caputo_table_numbers(&table, trace->values + k * problem->m, problem->m);
            caputo_table_number(&table, trace->direction_norms[k]);
        }
    }
    const caputo_status status =
        caputo_report_save_table(problem->report, "history.csv", &table, error);
    caputo_table_free(&table);
    return status;
}

caputo_status caputo_solve_write(const caputo_statement *problem, const caputo_run_result *runs,
                                 size_t count, caputo_error *error) {
    caputo_table table = {0};
    caputo_solve_table(problem, runs, count, true, &table);
    caputo_status status = caputo_report_save_table(problem->report, "front.csv", &table, error);
    caputo_table_free(&table);
    CAPUTO_TRY(status);
    CAPUTO_TRY(write_history(problem, runs, count, error));

    caputo_arena arena = {0};
    status = write_page(problem, runs, count, &arena, error);
    caputo_arena_free(&arena);
    return status;
}
