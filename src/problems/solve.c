#include "core/clock.h"
#include "problems/ends.h"
#include "problems/front.h"
#include "problems/solve_report.h"
#include "settings/stored.h"

#include <caputo/solve.h>

#include <math.h>

enum {
    FRONT_STARTS = 8
};

/* Where variable i's random starts are drawn. */
static void find_range(const caputo_statement *problem, size_t i, double range[2]) {
    const double lower = problem->objectives.function.lower[i];
    const double upper = problem->objectives.function.upper[i];
    const double width = problem->objectives.high - problem->objectives.low;
    const bool is_boxed = isfinite(upper - lower);
    range[0] = is_boxed ? lower : fmax(lower, fmin(problem->objectives.low, upper - width));
    range[1] = is_boxed ? upper : fmin(upper, fmax(problem->objectives.high, lower + width));
}

/* Writes problem->low and high. */
static caputo_status read_ranges(caputo_statement *problem, caputo_error *error) {
    double range[2] = {0};
    const size_t count = caputo_settings_numbers(problem->settings, "start-range", range, 2);
    if (count == 1 || range[0] > range[1] || !isfinite(range[1] - range[0])) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`start-range`: give LO,HI with LO at most HI, such as -2,2");
    }
    problem->low = CAPUTO_NEW(&problem->arena, double, problem->n);
    problem->high = CAPUTO_NEW(&problem->arena, double, problem->n);
    CAPUTO_TRY(caputo_arena_check(&problem->arena, "the starts", error));
    for (size_t i = 0; i < problem->n; i++) {
        if (count == 0) {
            find_range(problem, i, range);
        }
        problem->low[i] = range[0];
        problem->high[i] = range[1];
    }
    return CAPUTO_OK;
}

/* Those of `start` come first, then the random ones. */
static caputo_status read_starts(caputo_statement *problem, const double **starts, size_t *count,
                                 caputo_error *error) {
    const caputo_settings *settings = problem->settings;
    const size_t given = caputo_settings_count(settings, "start");
    const bool draws =
        caputo_settings_has(settings, "starts") || caputo_settings_has(settings, "start-range");
    if (given == 0 && !draws && !caputo_settings_has(settings, "front") &&
        problem->objectives.starts) {
        *starts = problem->objectives.starts;
        *count = problem->objectives.start_count;
        return CAPUTO_OK;
    }
    size_t drawn = given > 0 && !draws ? 0 : 1;
    if (caputo_settings_has(settings, "starts")) {
        drawn = (size_t)caputo_settings_integer(settings, "starts");
    } else if (drawn && caputo_settings_has(settings, "front")) {
        drawn = FRONT_STARTS;
    }
    double *points = NULL;
    *count = given + drawn;
    CAPUTO_TRY(caputo_draw_starts(*count, problem->n, 0, 1,
                                  (uint64_t)caputo_settings_integer(settings, "seed"),
                                  &problem->arena, &points, error));
    for (size_t k = 0; k < *count * problem->n; k++) {
        const size_t i = k % problem->n;
        points[k] = problem->low[i] + (problem->high[i] - problem->low[i]) * points[k];
    }
    for (size_t k = 0; k < given; k++) {
        CAPUTO_TRY(caputo_statement_point(problem, "`start`",
                                          caputo_settings_nth(settings, "start", k),
                                          points + k * problem->n, error));
    }
    *starts = points;
    return CAPUTO_OK;
}

static void add_json(const caputo_statement *problem, const caputo_run_result *runs, size_t count,
                     double seconds) {
    caputo_report *report = problem->report;
    caputo_json_set_real(report->json, "seconds", seconds);
    json_t *list = caputo_json_add_list(report->json, "runs");
    for (const caputo_run_result *run = runs; run < runs + count && !report->options.omit_json;
         run++) {
        json_t *entry = caputo_json_append_object(list);
        caputo_json_set_text(entry, "status", caputo_run_status(run->outcome));
        caputo_json_set_reals(entry, "x", run->x, problem->n);
        caputo_json_set_reals(entry, "values", run->values, problem->m);
        caputo_json_set_reals(entry, "lambda", run->lambda, problem->m);
        caputo_json_set_reals(entry, "share", run->share, problem->m);
        caputo_json_set(entry, "ceiling_met",
                        problem->algorithm->has_ceilings ? json_boolean(run->ceilings_met)
                                                         : json_null());
        caputo_json_set_integer(entry, "iterations", run->iterations);
        caputo_json_set_real(entry, "direction_norm", run->direction_norm);
        caputo_json_set_real(entry, "criticality", run->criticality);
        caputo_json_set_real(entry, "violation", run->violation);
    }
}

static void print_runs(const caputo_statement *problem, const caputo_run_result *runs,
                       size_t count) {
    caputo_table table = {0};
    caputo_solve_table(problem, runs, count, false, &table);
    caputo_report_print_table(problem->report, &table);
    caputo_table_free(&table);
}

static bool is_stop_wanted(const void *report) {
    return caputo_report_should_stop(report);
}

static caputo_status solve(caputo_statement *problem, caputo_error *error) {
    const caputo_settings *settings = problem->settings;
    caputo_report *report = problem->report;
    const size_t front = (size_t)caputo_settings_integer(settings, "front");
    CAPUTO_TRY(caputo_statement_read(problem, caputo_settings_text(settings, "start"), error));
    if (front && (problem->algorithm->has_preference || problem->algorithm->has_ceilings)) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "`front` covers every trade-off, and `%s` chooses among them; give one of the two",
            problem->algorithm->has_preference ? "prefer" : "ceiling");
    }
    const double *starts = NULL;
    size_t count = 0;
    CAPUTO_TRY(read_ranges(problem, error));
    CAPUTO_TRY(read_starts(problem, &starts, &count, error));
    const char *folder = caputo_settings_text(settings, "out");
    CAPUTO_TRY(caputo_report_claim(report, folder, caputo_settings_has(settings, "overwrite"),
                                   (const char *const[]){"front.csv", "history.csv", NULL}, error));

    caputo_stop stop = {.ask = is_stop_wanted, .context = report};
    caputo_run_plan plan = {
        .function = &problem->objectives.function,
        .algorithm = problem->algorithm,
        .seed = (uint64_t)caputo_settings_integer(settings, "seed"),
        .threads = problem->callbacks ? 1 : (int)caputo_settings_integer(settings, "threads"),
        .stop = &stop};
    if (caputo_report_wants_files(report)) {
        caputo_solve_plan_traces(problem, &plan);
    }
    caputo_report_note(report, "%s", problem->algorithm->description);
    caputo_front_runs found = {.count = count};
    const double began = caputo_seconds();
    CAPUTO_TRY(front
                   ? caputo_run_front(&plan, starts, count, front, &problem->arena, &found, error)
                   : caputo_run_starts(&plan, starts, count, &problem->arena, &found.runs, error));
    const caputo_run_result *runs = found.runs;
    count = found.count;
    add_json(problem, runs, count, caputo_seconds() - began);
    print_runs(problem, runs, count);
    report->outcome = stop.is_wanted ? CAPUTO_INTERRUPTED : report->outcome;
    if (count < front && !caputo_run_failed(runs[0].outcome) && !stop.is_wanted) {
        caputo_report_warn(
            report,
            "`front` found only %zu different point%s; the objectives may not conflict, or "
            "more `starts` may find more",
            count, count == 1 ? "" : "s");
    }
    if (found.is_unbounded) {
        caputo_report_warn(report, "an objective falls without end, so these points cover only a "
                                   "part of the front; add `bounds`");
    }
    if (caputo_report_wants_files(report)) {
        CAPUTO_TRY(caputo_solve_write(problem, runs, count, error));
    }
    if (folder) {
        caputo_report_note(report, "wrote front.csv, history.csv and report.html in %s", folder);
    }
    return caputo_explain_ends(problem, runs, count, error);
}

static caputo_status state_and_solve(caputo_statement problem, caputo_error *error) {
    CAPUTO_TRY(caputo_settings_require(problem.settings, "solve", error));
    CAPUTO_TRY(caputo_report_begin(problem.report, error));
    const caputo_status status = solve(&problem, error);
    caputo_statement_free(&problem);
    return status;
}

caputo_status caputo_solve(const caputo_settings *settings, caputo_report *report,
                           caputo_error *error) {
    return state_and_solve((caputo_statement){settings, report, .descends = true}, error);
}

caputo_status caputo_solve_objectives(const caputo_settings *settings,
                                      const caputo_objectives *objectives, caputo_report *report,
                                      caputo_error *error) {
    if (!objectives) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_solve_objectives: objectives is NULL");
    }
    return state_and_solve((caputo_statement){settings, report, objectives, .descends = true},
                           error);
}
