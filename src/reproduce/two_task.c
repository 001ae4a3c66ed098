#include "reproduce/two_task.h"

#include "pareto/pareto.h"
#include "problems/builtin.h"

#include <math.h>
#include <string.h>

enum {
    STARTS = CAPUTO_TWO_TASK_STARTS,
    GRID_SIDE = 161,
    GRID_REACH = 12,
    FRONT_SAMPLES = 1001,
    PATH_SAMPLES = 2000
};

const double caputo_two_task_minimum[3] = {0, -8.3551, -15.0916};

/* Ten of Adam's steps, which at a constant rate never quite come to rest. */
static const double nearness = 0.01;

static const char *const names[CAPUTO_TWO_TASK_METHODS] = {"gd", "pcgrad", "mgda", "cagrad",
                                                           "caci-pg"};

caputo_names caputo_two_task_names(void) {
    return CAPUTO_NAMES(names);
}

/* Below x2 = 0, lambda f1 + (1 - lambda) f2 is least at x1 = 7 (2 lambda - 1), so each point of the
 * Pareto set takes only a search along x2. */
static caputo_status find_pareto_point(const caputo_function *function, double lambda, double x[2],
                                       caputo_error *error) {
    double low = -GRID_REACH;
    double high = -1;
    x[0] = 7 * (2 * lambda - 1);
    while (high - low > 1e-4) {
        const double middle = (low + high) / 2;
        const double pair[] = {x[0], middle - 1e-5, x[0], middle + 1e-5};
        double f[4];
        CAPUTO_TRY(caputo_function_tabulate(function, pair, 2, f, error));
        if (lambda * (f[2] - f[0]) + (1 - lambda) * (f[3] - f[1]) > 0) {
            high = middle;
        } else {
            low = middle;
        }
    }
    x[1] = (low + high) / 2;
    return CAPUTO_OK;
}

static caputo_status find_front(const caputo_function *function, caputo_arena *arena,
                                caputo_two_task_result *result, caputo_error *error) {
    const size_t count = result->front_count = FRONT_SAMPLES;
    result->front = CAPUTO_NEW(arena, double, 2 * count);
    result->pareto_set = CAPUTO_NEW(arena, double, 2 * count);
    CAPUTO_TRY(caputo_arena_check(arena, "the front", error));
    for (size_t i = 0; i < count; i++) {
        CAPUTO_TRY(find_pareto_point(function, (double)i / (FRONT_SAMPLES - 1),
                                     result->pareto_set + 2 * i, error));
    }
    return caputo_function_tabulate(function, result->pareto_set, count, result->front, error);
}

static const char *describe_end(const caputo_two_task_result *result,
                                const caputo_run_result *run) {
    const double *minimum = caputo_two_task_minimum;
    if (hypot(run->x[0] - minimum[0], run->x[1] - minimum[1]) <= nearness) {
        return "minimum";
    }
    const double better[] = {run->values[0] - nearness, run->values[1] - nearness};
    bool dominated = !isfinite(better[0] + better[1]);
    for (size_t i = 0; i < result->front_count; i++) {
        dominated |= caputo_covers(result->front + 2 * i, better, 2);
    }
    return dominated ? "dominated" : "front";
}

caputo_status caputo_reproduce_two_task(size_t first, size_t count, caputo_observer observer,
                                        caputo_arena *arena, caputo_two_task_result *result,
                                        caputo_error *error) {
    caputo_builtin problem;
    CAPUTO_TRY(caputo_builtin_create("two-task", 0, 0, NULL, arena, &problem, error));
    *result = (caputo_two_task_result){.starts = problem.starts, .method_count = count};
    CAPUTO_TRY(caputo_survey(&problem.function, -GRID_REACH, GRID_REACH, GRID_SIDE, arena,
                             &result->contours, error));
    CAPUTO_TRY(find_front(&problem.function, arena, result, error));

    const caputo_run_plan plan = {.function = &problem.function,
                                  .traced_runs = STARTS,
                                  .trace_samples = PATH_SAMPLES,
                                  .traces_path = true};
    for (size_t k = 0; k < count; k++) {
        caputo_observe(observer, k, count);
        const caputo_setup setup = {names[first + k],
                                    {{"optimizer", "adam"},
                                     {"step", "constant"},
                                     {"lr", "1e-3"},
                                     {"steps", "100000"},
                                     {"tolerance", "0"}}};
        caputo_run_result *runs = NULL;
        CAPUTO_TRY(caputo_run_setup(&setup, plan, problem.starts, STARTS, arena, &runs, error));
        caputo_two_task_method *method = &result->methods[k];
        *method =
            (caputo_two_task_method){setup.method, caputo_setup_flags(&setup, arena), runs, {0}};
        for (size_t i = 0; i < STARTS; i++) {
            method->ends[i] = describe_end(result, &runs[i]);
        }
    }
    return caputo_arena_check(arena, "the experiment", error);
}

static void plot_paths(const caputo_two_task_result *result, const caputo_two_task_method *method,
                       caputo_page *page) {
    caputo_series series[2 + STARTS] = {
        caputo_pair_series("Pareto set", CAPUTO_MARK_DASHES, CAPUTO_STYLE_BLACK, result->pareto_set,
                           result->front_count),
        caputo_pair_series("minimum of the mean", CAPUTO_MARK_CROSSES, CAPUTO_STYLE_BLACK,
                           caputo_two_task_minimum, 1)};
    char labels[STARTS][48];
    for (size_t i = 0; i < STARTS; i++) {
        const caputo_trace *trace = &method->runs[i].trace;
        snprintf(labels[i], sizeof labels[i], "from (%g, %g)", result->starts[2 * i],
                 result->starts[2 * i + 1]);
        series[2 + i] =
            caputo_pair_series(labels[i], CAPUTO_MARK_PATH, (int)i, trace->path, trace->count);
    }
    caputo_contours contours = result->contours;
    contours.label = "contours of the mean";
    caputo_page_plot(page, &(caputo_plot){.title = method->name,
                                          .x.label = "x1",
                                          .y.label = "x2",
                                          .series = series,
                                          .series_count = CAPUTO_COUNT_OF(series),
                                          .contours = &contours,
                                          .contour_count = 1});
}

static void plot_ends(const caputo_two_task_result *result, caputo_page *page) {
    double ends[CAPUTO_TWO_TASK_METHODS][STARTS][2];
    caputo_series series[1 + CAPUTO_TWO_TASK_METHODS] = {caputo_pair_series(
        "Pareto front", CAPUTO_MARK_LINE, CAPUTO_STYLE_GREY, result->front, result->front_count)};
    for (size_t k = 0; k < result->method_count; k++) {
        for (size_t i = 0; i < STARTS; i++) {
            memcpy(ends[k][i], result->methods[k].runs[i].values, sizeof ends[k][i]);
        }
        series[1 + k] = caputo_pair_series(result->methods[k].name, CAPUTO_MARK_POINTS, (int)k,
                                           &ends[k][0][0], STARTS);
    }
    caputo_page_plot(page, &(caputo_plot){.title = "The front, and where the runs end",
                                          .x.label = "f1",
                                          .y.label = "f2",
                                          .series = series,
                                          .series_count = 1 + result->method_count});
}

void caputo_plot_two_task(const caputo_two_task_result *result, caputo_page *page) {
    for (size_t k = 0; k < result->method_count; k++) {
        plot_paths(result, &result->methods[k], page);
    }
    plot_ends(result, page);
}
