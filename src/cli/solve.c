#include "cli/json.h"
#include "cli/output.h"
#include "cli/solve_report.h"
#include "core/clock.h"
#include "problems/front.h"

#include <math.h>

enum {
    FRONT_STARTS = 8
};

static const cli_flag flags[] = {
    {"--objective", "FORMULA", "an objective to minimise; repeat it for each"},
    CLI_PROBLEM_FLAG,
    CLI_DIM_FLAG,
    CLI_BOUNDS_FLAG,
    {"--start", "X1,X2,...",
     "a starting point; repeatable. With --problem or --dim, one number serves all variables"},
    {"--starts", "N", "draw N random starts (default 1 without --start, and 8 for --front)"},
    {"--start-range", "LO,HI",
     "where they are drawn (default: the bounds, the problem's own range, or -2,2)"},
    {"--front", "N",
     "find the extremes, then restart in the widest gaps, and return N runs spread over the front"},
    {"--out", "DIR", "write front.csv and report.html there"},
    CLI_OVERWRITE_FLAG,
    {0},
};

static caputo_status read_range(const cli_call *call, const cli_problem *problem, double range[2],
                                caputo_error *error) {
    const caputo_kinks *box = &problem->recipe->penalties.kinks;
    const double width = problem->objectives.high - problem->objectives.low;
    if (isfinite(box->upper - box->lower)) {
        range[0] = box->lower;
        range[1] = box->upper;
    } else {
        range[0] = fmax(box->lower, fmin(problem->objectives.low, box->upper - width));
        range[1] = fmin(box->upper, fmax(problem->objectives.high, box->lower + width));
    }
    size_t count = 2;
    CAPUTO_TRY(cli_reals(call, "--start-range", range, 2, &count, error));
    if (count != 2 || range[0] > range[1] || !isfinite(range[1] - range[0])) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--start-range: give LO,HI with LO at most HI, such as -2,2");
    }
    return CAPUTO_OK;
}

/* Those of --start come first, then the random ones. */
static caputo_status read_starts(const cli_call *call, cli_problem *problem, const double **starts,
                                 size_t *count, caputo_error *error) {
    const size_t given = cli_count(call, "--start");
    const bool draws = cli_has(call, "--starts") || cli_has(call, "--start-range");
    if (given == 0 && !draws && !cli_has(call, "--front") && problem->objectives.starts) {
        *starts = problem->objectives.starts;
        *count = problem->objectives.start_count;
        return CAPUTO_OK;
    }
    int64_t drawn = given > 0 && !draws ? 0 : cli_has(call, "--front") ? FRONT_STARTS : 1;
    CAPUTO_TRY(cli_integer(call, "--starts", 1, CAPUTO_MAX_STARTS, &drawn, error));
    double range[2];
    CAPUTO_TRY(read_range(call, problem, range, error));

    double *points = NULL;
    *count = given + (size_t)drawn;
    CAPUTO_TRY(caputo_draw_starts(*count, problem->n, range[0], range[1], call->seed,
                                  &problem->arena, &points, error));
    for (size_t k = 0; k < given; k++) {
        CAPUTO_TRY(cli_problem_point(problem, "--start", cli_nth(call, "--start", k),
                                     points + k * problem->n, error));
    }
    *starts = points;
    return CAPUTO_OK;
}

static void add_json(cli_call *call, const cli_problem *problem, const caputo_run_result *runs,
                     size_t count, double seconds) {
    cli_json_set_real(call->json, "seconds", seconds);
    json_t *list = cli_json_add_list(call->json, "runs");
    for (const caputo_run_result *run = runs; run < runs + count && cli_has(call, "--json");
         run++) {
        json_t *entry = cli_json_append_object(list);
        cli_json_set_text(entry, "status", caputo_run_status(run->outcome));
        cli_json_set_reals(entry, "x", run->x, problem->n);
        cli_json_set_reals(entry, "values", run->values, problem->m);
        cli_json_set_reals(entry, "lambda", run->lambda, problem->m);
        cli_json_set_integer(entry, "iterations", run->iterations);
        cli_json_set_real(entry, "direction_norm", run->direction_norm);
        cli_json_set_real(entry, "criticality", run->criticality);
    }
}

static caputo_status print_runs(const cli_problem *problem, const caputo_run_result *runs,
                                size_t count, caputo_error *error) {
    caputo_table table = {0};
    cli_solve_table(problem, runs, count, false, &table);
    const caputo_status status = cli_print_table(&table, error);
    caputo_table_free(&table);
    return status;
}

/* Says what the ways of ending mean. Only divergence is a failure. */
static caputo_status explain_outcomes(const caputo_recipe *recipe, const caputo_run_result *runs,
                                      size_t count, caputo_error *error) {
    size_t ended[CAPUTO_INTERRUPTED + 1] = {0};
    size_t biased = 0;
    size_t first_diverged = count;
    for (size_t k = count; k-- > 0;) {
        ended[runs[k].outcome]++;
        biased +=
            runs[k].outcome == CAPUTO_CONVERGED && runs[k].criticality > 100 * recipe->tolerance;
        first_diverged = runs[k].outcome == CAPUTO_DIVERGED ? k : first_diverged;
    }
    if (biased > 0) {
        cli_note("%zu of %zu converged where the ordinary gradients would not (see criticality); a "
                 "last stage with alpha 1 and beta 0 removes the terminal's bias",
                 biased, count);
    }
    if (ended[CAPUTO_STALLED] > 0) {
        cli_note("%zu of %zu stalled: no step along the direction descends, as at a kinked minimum",
                 ended[CAPUTO_STALLED], count);
    }
    if (ended[CAPUTO_FINISHED] > 0) {
        cli_note("%zu of %zu used all their steps; --steps allows more", ended[CAPUTO_FINISHED],
                 count);
    }
    if (first_diverged == count) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(
        error, CAPUTO_ERROR_DATA, "%zu of %zu diverged, run %zu first: %s", ended[CAPUTO_DIVERGED],
        count, first_diverged + 1,
        runs[first_diverged].iterations == 0
            ? "a value or a gradient is not finite at its start; change --start or --start-range"
            : "a value or a gradient stopped being finite; lower --lr, or add --bounds");
}

static caputo_status solve(cli_call *call, cli_problem *problem, caputo_error *error) {
    int64_t front = 0;
    CAPUTO_TRY(cli_integer(call, "--front", 1, CAPUTO_MAX_FRONT_RUNS, &front, error));
    CAPUTO_TRY(cli_problem_read(call, "--start", problem, error));
    const double *starts = NULL;
    size_t count = 0;
    CAPUTO_TRY(read_starts(call, problem, &starts, &count, error));
    const char *folder = cli_text(call, "--out", NULL);
    CAPUTO_TRY(cli_claim_folder(call, folder, (const char *const[]){"front.csv", NULL}, error));

    caputo_run_plan plan = {.function = &problem->objectives.function,
                            .recipe = problem->recipe,
                            .seed = call->seed,
                            .threads = call->threads};
    if (folder) {
        cli_solve_plan_traces(problem, &plan);
    }
    cli_note("%s", problem->recipe->description);
    caputo_run_result *runs = NULL;
    const double began = caputo_seconds();
    CAPUTO_TRY(front ? caputo_run_front(&plan, starts, count, (size_t)front, &problem->arena, &runs,
                                        &count, error)
                     : caputo_run_starts(&plan, starts, count, &problem->arena, &runs, error));
    add_json(call, problem, runs, count, caputo_seconds() - began);
    CAPUTO_TRY(print_runs(problem, runs, count, error));
    if (count < (size_t)front && runs[0].outcome != CAPUTO_DIVERGED) {
        cli_warn("--front found only %zu different point%s; the objectives may not conflict, or "
                 "more --starts may find more",
                 count, count == 1 ? "" : "s");
    }
    if (folder) {
        CAPUTO_TRY(cli_solve_write(call, problem, runs, count, folder, error));
        cli_note("wrote front.csv and report.html in %s", folder);
    }
    return explain_outcomes(problem->recipe, runs, count, error);
}

static caputo_status run(cli_call *call, caputo_error *error) {
    cli_problem problem = {0};
    const caputo_status status = solve(call, &problem, error);
    cli_problem_free(&problem);
    return status;
}

const cli_command cli_solve_command = {
    .name = "solve",
    .summary = "minimise formulas or a built-in problem, from one start or over the whole front",
    .description = "Minimises one or more objectives in double precision, with exact derivatives. "
                   "Starts run in parallel. " CLI_FORMULA_HELP,
    .flags = flags,
    .takes_method = true,
    .host_only = true,
    .examples =
        "caputo solve --objective '(x1-1)^2 + x2^2' --objective 'x1^2 + (x2-1)^2' --start 3,3\n"
        "caputo solve --problem fonseca-fleming --dim 3 --front 100 --out runs/ff\n"
        "caputo solve --problem two-task --method cagrad --optimizer adam --lr 1e-3 --steps "
        "100000\n"
        "caputo solve --objective '(x1-3)^2 + (x2-0.2)^2' --penalty l1:1 --bounds -2,2\n",
    .run = run,
};
