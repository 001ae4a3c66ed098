#include "problems/ends.h"

#include "problems/runs.h"
#include "problems/sqp_step.h"

static void warn_of_tradeoffs(const caputo_statement *problem, const caputo_run_result *runs,
                              size_t count) {
    for (size_t j = 0; j < problem->m; j++) {
        size_t missed = 0;
        double least = INFINITY;
        for (const caputo_run_result *run = runs; run < runs + count; run++) {
            if (!caputo_run_failed(run->outcome) &&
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
        caputo_report_warn(
            problem->report,
            "`prefer` chooses between the objectives' own minima, and one was not "
            "found, so a value on the way stands in; give more `steps`, or `bounds`, "
            "or use `direction` weighted");
    }
}

static void explain_successes(const caputo_statement *problem, const caputo_run_result *runs,
                              size_t count) {
    const caputo_algorithm *algorithm = problem->algorithm;
    size_t biased = 0;
    size_t flat = 0;
    size_t stalled = 0;
    size_t finished = 0;
    for (const caputo_run_result *run = runs; run < runs + count; run++) {
        biased += run->outcome == CAPUTO_CONVERGED &&
                  run->criticality > 100 * run->direction_norm &&
                  run->criticality > 100 * algorithm->tolerance;
        flat += run->is_flat;
        stalled += run->outcome == CAPUTO_STALLED;
        finished += run->outcome == CAPUTO_FINISHED;
    }
    if (algorithm->quasi_newton && algorithm->integrates && !algorithm->has_stage_steps &&
        problem->n > CAPUTO_SQP_SECTIONS) {
        caputo_report_note(problem->report,
                           "the Caputo stages were left out, as they are slow above %d variables; "
                           "`stage-steps` runs them",
                           CAPUTO_SQP_SECTIONS);
    }
    if (biased > 0) {
        caputo_report_note(
            problem->report,
            "%zu of %zu converged where the ordinary gradients would not (see criticality); a "
            "last stage with alpha 1 and beta 0 removes the terminal's bias",
            biased, count);
    }
    if (flat > 0) {
        caputo_report_warn(problem->report,
                           "%zu of %zu ended where the objectives have no slope and no curvature, "
                           "and nothing nearby is lower; if that is a plateau, change `start`",
                           flat, count);
    }
    if (stalled > 0) {
        caputo_report_note(
            problem->report,
            "%zu of %zu stalled: no step descends, yet the slopes do not vanish. That "
            "is how a run ends on a kink, at the edge of the domain, or where rounding "
            "hides the rest; state a kink as a `constraint` and an edge as `bounds`, "
            "or compare other `starts`",
            stalled, count);
    }
    if (finished > 0) {
        caputo_report_note(
            problem->report, "%zu of %zu used all their steps; `steps` allows more%s", finished,
            count,
            algorithm->quasi_newton
                ? ""
                : ", and the default `method` and `step` adapt to the problem's scales");
    }
}

static caputo_text_line advise(const caputo_run_result *run) {
    caputo_text_line advice = {""};
    if (run->outcome == CAPUTO_INFEASIBLE) {
        caputo_say(&advice,
                   "it found no point that meets every `constraint`, and misses one by %.3g; check "
                   "that they agree with each other and the `bounds`, or try other `starts` or "
                   "more `steps`",
                   run->violation);
    } else if (run->outcome == CAPUTO_UNBOUNDED) {
        caputo_say(&advice,
                   "the values keep falling, so there is no minimum that way; add `bounds` "
                   "or a `constraint`, or change `start` to find a local one");
    } else if (run->iterations == 0) {
        caputo_say(&advice, "a value or a gradient is not finite at its start; change `start` or "
                            "`start-range`");
    } else {
        caputo_say(&advice,
                   "a value or a gradient stopped being finite; lower `lr`, or add `bounds`");
    }
    return advice;
}

caputo_status caputo_explain_ends(const caputo_statement *problem, const caputo_run_result *runs,
                                  size_t count, caputo_error *error) {
    warn_of_tradeoffs(problem, runs, count);
    explain_successes(problem, runs, count);
    size_t first = 0;
    while (first < count && !caputo_run_failed(runs[first].outcome)) {
        first++;
    }
    if (first == count) {
        return CAPUTO_OK;
    }
    const caputo_outcome outcome = runs[first].outcome;
    size_t alike = 0;
    for (size_t k = first; k < count; k++) {
        alike += runs[k].outcome == outcome;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%zu of %zu %s%s, run %zu first: %s", alike, count,
                       outcome == CAPUTO_DIVERGED ? "" : "ended ", caputo_run_status(outcome),
                       first + 1, advise(&runs[first]).text);
}
