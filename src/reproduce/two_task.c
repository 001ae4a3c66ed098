/* The two-task landscape of Liu et al. (2021), as run on the CACI-PG poster of Li and Chen. */
#include "pareto/pareto.h"
#include "problems/builtin.h"
#include "reproduce/experiment.h"
#include "reproduce/setup.h"

#include <math.h>
#include <string.h>

enum {
    METHODS = 5,
    STARTS = 3,
    GRID_SIDE = 161,
    GRID_REACH = 12,
    FRONT_SAMPLES = 1001,
    PATH_SAMPLES = 2000
};

typedef struct method_runs {
    const char *name, *flags;
    const caputo_run_result *runs; /* [starts] */
    /* "minimum" of the mean, elsewhere on the Pareto "front", or "dominated". */
    const char *ends[STARTS];
} method_runs;

typedef struct landscape {
    const double *starts; /* [starts][2] */
    size_t method_count;
    method_runs methods[METHODS];
    caputo_contours contours;
    size_t front_count;
    double *front, *pareto_set; /* [front_count][2] values, and their points */
} landscape;

/* The least of the mean of the two objectives: x1, x2 and the value. */
static const double minimum[3] = {0, -8.3551, -15.0916};

/* Ten of Adam's steps, which at a constant rate never quite come to rest. */
static const double nearness = 0.01;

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
                                landscape *result, caputo_error *error) {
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

static const char *describe_end(const landscape *result, const caputo_run_result *run) {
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

/* Those that the setting `method` can name, or the one that it does. */
static caputo_status run_methods(caputo_experiment *experiment, landscape *result,
                                 caputo_error *error) {
    const caputo_setting *setting = caputo_setting_find("reproduce two-task", "method");
    const char *only = caputo_settings_text(experiment->settings, "method");
    const size_t count = only ? 1 : METHODS;
    caputo_arena *arena = &experiment->arena;
    caputo_builtin problem;
    CAPUTO_TRY(caputo_builtin_create("two-task", 0, 0, NULL, arena, &problem, error));
    *result = (landscape){.starts = problem.starts, .method_count = count};
    CAPUTO_TRY(caputo_survey(&problem.function, -GRID_REACH, GRID_REACH, GRID_SIDE, arena,
                             &result->contours, error));
    CAPUTO_TRY(find_front(&problem.function, arena, result, error));

    const caputo_run_plan plan = {.function = &problem.function,
                                  .threads = experiment->threads,
                                  .traced_runs = STARTS,
                                  .trace_samples = PATH_SAMPLES,
                                  .traces_path = true};
    caputo_report_begin_progress(experiment->report, "batches", 0, (double)count);
    for (size_t k = 0; k < count; k++) {
        caputo_report_advance(experiment->report, (double)k, NULL);
        const caputo_setup setup = {only ? only : caputo_setting_choice(setting, k),
                                    {{"optimizer", "adam"},
                                     {"step", "constant"},
                                     {"lr", "1e-3"},
                                     {"steps", "100000"},
                                     {"tolerance", "0"}}};
        caputo_run_result *runs = NULL;
        CAPUTO_TRY(caputo_run_setup(&setup, plan, problem.starts, STARTS, arena, &runs, error));
        method_runs *method = &result->methods[k];
        *method = (method_runs){setup.method, caputo_setup_flags(&setup, arena), runs, {0}};
        for (size_t i = 0; i < STARTS; i++) {
            method->ends[i] = describe_end(result, &runs[i]);
        }
    }
    return caputo_arena_check(arena, "the experiment", error);
}

static void plot_paths(const landscape *result, const method_runs *method, caputo_page *page) {
    caputo_series series[2 + STARTS] = {
        caputo_pair_series("Pareto set", CAPUTO_MARK_DASHES, CAPUTO_STYLE_BLACK, result->pareto_set,
                           result->front_count),
        caputo_pair_series("minimum of the mean", CAPUTO_MARK_CROSSES, CAPUTO_STYLE_BLACK, minimum,
                           1)};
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

static void plot_ends(const landscape *result, caputo_page *page) {
    double ends[METHODS][STARTS][2];
    caputo_series series[1 + METHODS] = {caputo_pair_series(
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

static void plot_two_task(const landscape *result, caputo_page *page) {
    for (size_t k = 0; k < result->method_count; k++) {
        plot_paths(result, &result->methods[k], page);
    }
    plot_ends(result, page);
}

static void add_run(const landscape *result, const method_runs *method, size_t index,
                    caputo_table *table, json_t *entry) {
    const caputo_run_result *run = &method->runs[index];
    const double *start = result->starts + 2 * index;
    const double mean = (run->values[0] + run->values[1]) / 2;
    const double shown[] = {run->x[0], run->x[1], run->values[0], run->values[1], mean};
    caputo_table_text(table, "%s", method->name);
    caputo_table_text(table, "(%g, %g)", start[0], start[1]);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(shown); i++) {
        caputo_table_fixed(table, shown[i], 4);
    }
    caputo_table_text(table, "%s", method->ends[index]);

    caputo_json_set_text(entry, "method", method->name);
    caputo_json_set_text(entry, "flags", method->flags);
    caputo_json_set_reals(entry, "start", start, 2);
    caputo_json_set_text(entry, "status", caputo_run_status(run->outcome));
    caputo_json_set_reals(entry, "x", run->x, 2);
    caputo_json_set_reals(entry, "values", run->values, 2);
    caputo_json_set_real(entry, "mean", mean);
    caputo_json_set_integer(entry, "iterations", run->iterations);
    caputo_json_set_text(entry, "end", method->ends[index]);
}

caputo_status caputo_reproduce_two_task(caputo_experiment *experiment, caputo_error *error) {
    static const char *const headings[] = {"method", "start", "x1",   "x2",
                                           "f1",     "f2",    "mean", "end"};
    caputo_report *report = experiment->report;
    CAPUTO_TRY(caputo_experiment_begin(experiment, error));
    landscape result;
    CAPUTO_TRY(run_methods(experiment, &result, error));

    caputo_table_headings(&experiment->table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = caputo_json_add_list(report->json, "runs");
    for (size_t k = 0; k < result.method_count; k++) {
        for (size_t i = 0; i < STARTS; i++) {
            add_run(&result, &result.methods[k], i, &experiment->table,
                    caputo_json_append_object(list));
        }
    }
    json_t *reference = caputo_json_add_object(report->json, "minimum");
    caputo_json_set_reals(reference, "x", minimum, 2);
    caputo_json_set_real(reference, "mean", minimum[2]);
    caputo_experiment_remark(
        experiment,
        caputo_arena_print(
            &experiment->arena,
            "Each run is Adam at 1e-3 for 100,000 steps; cagrad and caci-pg have radius "
            "0.5. The mean is least, %g, at (%g, %g). "
            "A run ends within 0.01 of that minimum, elsewhere on the Pareto front, or "
            "dominated: some point is better by 0.01 in both objectives.",
            minimum[2], minimum[0], minimum[1]));
    caputo_experiment_remark(
        experiment,
        "The poster prints the centre of CACI-PG's region as the mean gradient, "
        "which cannot be right, since it would force ascent. Ours is minus the mean gradient.");
    CAPUTO_TRY(caputo_experiment_present(experiment, "The two-task landscape of the CACI-PG poster",
                                         error));
    if (caputo_report_wants_files(report)) {
        plot_two_task(&result, &report->page);
    }
    return caputo_experiment_end(experiment, error);
}
