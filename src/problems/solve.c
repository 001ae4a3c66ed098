#include "core/clock.h"
#include "problems/front.h"
#include "problems/solve_report.h"
#include "settings/stored.h"

#include <caputo/solve.h>

#include <math.h>

enum {
    FRONT_STARTS = 8
};

static caputo_status read_range(const caputo_statement *problem, double range[2],
                                caputo_error *error) {
    const caputo_kinks *box = &problem->algorithm->penalties.kinks;
    const double width = problem->objectives.high - problem->objectives.low;
    if (isfinite(box->upper - box->lower)) {
        range[0] = box->lower;
        range[1] = box->upper;
    } else {
        range[0] = fmax(box->lower, fmin(problem->objectives.low, box->upper - width));
        range[1] = fmin(box->upper, fmax(problem->objectives.high, box->lower + width));
    }
    const size_t count = caputo_settings_numbers(problem->settings, "start-range", range, 2);
    if (count == 1 || range[0] > range[1] || !isfinite(range[1] - range[0])) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`start-range`: give LO,HI with LO at most HI, such as -2,2");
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
    double range[2];
    CAPUTO_TRY(read_range(problem, range, error));

    double *points = NULL;
    *count = given + drawn;
    CAPUTO_TRY(caputo_draw_starts(*count, problem->n, range[0], range[1],
                                  (uint64_t)caputo_settings_integer(settings, "seed"),
                                  &problem->arena, &points, error));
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
    }
}

static void print_runs(const caputo_statement *problem, const caputo_run_result *runs,
                       size_t count) {
    caputo_table table = {0};
    caputo_solve_table(problem, runs, count, false, &table);
    caputo_report_print_table(problem->report, &table);
    caputo_table_free(&table);
}

static void warn_of_tradeoffs(const caputo_statement *problem, const caputo_run_result *runs,
                              size_t count) {
    for (size_t j = 0; j < problem->m; j++) {
        size_t missed = 0;
        double least = INFINITY;
        for (const caputo_run_result *run = runs; run < runs + count; run++) {
            if (run->outcome != CAPUTO_DIVERGED &&
                !caputo_meets_ceiling(problem->algorithm, j, run->values[j])) {
                missed++;
                least = fmin(least, run->values[j]);
            }
        }
        if (missed > 0) {
            caputo_report_warn(
                problem->report,
                "f%zu did not meet its ceiling of %g in %zu of %zu runs, and ends at %.6g "
                "at best in those; raise the ceiling, or try another `start`",
                j + 1, problem->algorithm->ceilings[j], missed, count, least);
        }
    }
    bool is_rough = false;
    for (size_t k = 0; k < count; k++) {
        is_rough |= runs[k].has_rough_extremes;
    }
    if (is_rough) {
        caputo_report_warn(problem->report,
                           "`prefer` chooses between the objectives' own minima, and one was not "
                           "found, so its lowest value stands in; give more `steps`, or `bounds`, "
                           "or use `direction` weighted");
    }
}

/* Says what the ways of ending mean. Only divergence is a failure. */
static caputo_status explain_outcomes(const caputo_statement *problem,
                                      const caputo_run_result *runs, size_t count,
                                      caputo_error *error) {
    caputo_report *report = problem->report;
    size_t ended[CAPUTO_UNBOUNDED + 1] = {0};
    size_t biased = 0;
    size_t first_diverged = count;
    for (size_t k = count; k-- > 0;) {
        ended[runs[k].outcome]++;
        biased += runs[k].outcome == CAPUTO_CONVERGED &&
                  runs[k].criticality > 100 * problem->algorithm->tolerance;
        first_diverged = runs[k].outcome == CAPUTO_DIVERGED ? k : first_diverged;
    }
    if (biased > 0) {
        caputo_report_note(
            report,
            "%zu of %zu converged where the ordinary gradients would not (see criticality); a "
            "last stage with alpha 1 and beta 0 removes the terminal's bias",
            biased, count);
    }
    if (ended[CAPUTO_STALLED] > 0) {
        caputo_report_note(
            report,
            "%zu of %zu stalled: no step along the direction descends, as at a kinked minimum",
            ended[CAPUTO_STALLED], count);
    }
    if (ended[CAPUTO_FINISHED] > 0) {
        caputo_report_note(report, "%zu of %zu used all their steps; `steps` allows more",
                           ended[CAPUTO_FINISHED], count);
    }
    if (first_diverged == count) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(
        error, CAPUTO_ERROR_DATA, "%zu of %zu diverged, run %zu first: %s", ended[CAPUTO_DIVERGED],
        count, first_diverged + 1,
        runs[first_diverged].iterations == 0
            ? "a value or a gradient is not finite at its start; change `start` or `start-range`"
            : "a value or a gradient stopped being finite; lower `lr`, or add `bounds`");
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
    CAPUTO_TRY(read_starts(problem, &starts, &count, error));
    const char *folder = caputo_settings_text(settings, "out");
    CAPUTO_TRY(caputo_report_claim(report, folder, caputo_settings_has(settings, "overwrite"),
                                   (const char *const[]){"front.csv", NULL}, error));

    caputo_run_plan plan = {.function = &problem->objectives.function,
                            .algorithm = problem->algorithm,
                            .seed = (uint64_t)caputo_settings_integer(settings, "seed"),
                            .threads = (int)caputo_settings_integer(settings, "threads")};
    if (caputo_report_wants_files(report)) {
        caputo_solve_plan_traces(problem, &plan);
    }
    caputo_report_note(report, "%s", problem->algorithm->description);
    caputo_run_result *runs = NULL;
    const double began = caputo_seconds();
    CAPUTO_TRY(
        front ? caputo_run_front(&plan, starts, count, front, &problem->arena, &runs, &count, error)
              : caputo_run_starts(&plan, starts, count, &problem->arena, &runs, error));
    add_json(problem, runs, count, caputo_seconds() - began);
    print_runs(problem, runs, count);
    warn_of_tradeoffs(problem, runs, count);
    if (count < front && runs[0].outcome != CAPUTO_DIVERGED) {
        caputo_report_warn(
            report,
            "`front` found only %zu different point%s; the objectives may not conflict, or "
            "more `starts` may find more",
            count, count == 1 ? "" : "s");
    }
    if (caputo_report_wants_files(report)) {
        CAPUTO_TRY(caputo_solve_write(problem, runs, count, error));
    }
    if (folder) {
        caputo_report_note(report, "wrote front.csv and report.html in %s", folder);
    }
    return explain_outcomes(problem, runs, count, error);
}

caputo_status caputo_solve(const caputo_settings *settings, caputo_report *report,
                           caputo_error *error) {
    CAPUTO_TRY(caputo_settings_require(settings, "solve", error));
    CAPUTO_TRY(caputo_report_begin(report, error));
    caputo_statement problem = {.settings = settings, .report = report};
    const caputo_status status = solve(&problem, error);
    caputo_statement_free(&problem);
    return status;
}
