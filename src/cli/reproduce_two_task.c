#include "cli/json.h"
#include "cli/reproduce.h"
#include "reproduce/two_task.h"

static void add_run(const caputo_two_task_result *result, const caputo_two_task_method *method,
                    size_t index, caputo_table *table, json_t *entry) {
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

    cli_json_set_text(entry, "method", method->name);
    cli_json_set_text(entry, "flags", method->flags);
    cli_json_set_reals(entry, "start", start, 2);
    cli_json_set_text(entry, "status", caputo_run_status(run->outcome));
    cli_json_set_reals(entry, "x", run->x, 2);
    cli_json_set_reals(entry, "values", run->values, 2);
    cli_json_set_real(entry, "mean", mean);
    cli_json_set_integer(entry, "iterations", run->iterations);
    cli_json_set_text(entry, "end", method->ends[index]);
}

static caputo_status experiment(cli_call *call, cli_findings *findings, caputo_error *error) {
    static const char *const headings[] = {"method", "start", "x1",   "x2",
                                           "f1",     "f2",    "mean", "end"};
    size_t first = 0;
    caputo_two_task_result result;
    CAPUTO_TRY(cli_choice(call, "--method", caputo_two_task_names(), &first, error));
    CAPUTO_TRY(caputo_reproduce_two_task(
        first, cli_has(call, "--method") ? 1 : CAPUTO_TWO_TASK_METHODS,
        cli_findings_observer(findings), &findings->arena, &result, error));

    caputo_table_headings(&findings->table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = cli_json_add_list(call->json, "runs");
    for (size_t k = 0; k < result.method_count; k++) {
        for (size_t i = 0; i < CAPUTO_TWO_TASK_STARTS; i++) {
            add_run(&result, &result.methods[k], i, &findings->table, cli_json_append_object(list));
        }
    }
    const double *minimum = caputo_two_task_minimum;
    json_t *reference = cli_json_add_object(call->json, "minimum");
    cli_json_set_reals(reference, "x", minimum, 2);
    cli_json_set_real(reference, "mean", minimum[2]);
    cli_add_remark(findings,
                   caputo_arena_print(
                       &findings->arena,
                       "Each run is Adam at 1e-3 for 100,000 steps; cagrad and caci-pg have radius "
                       "0.5. The mean is least, %g, at (%g, %g). "
                       "A run ends within 0.01 of that minimum, elsewhere on the Pareto front, or "
                       "dominated: some point is better by 0.01 in both objectives.",
                       minimum[2], minimum[0], minimum[1]));
    cli_add_remark(
        findings,
        "The poster prints the centre of CACI-PG's region as the mean gradient, "
        "which cannot be right, since it would force ascent. Ours is minus the mean gradient.");
    CAPUTO_TRY(cli_present(call, "The two-task landscape of the CACI-PG poster", findings, error));
    if (findings->page) {
        caputo_plot_two_task(&result, findings->page);
    }
    return CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    return cli_run_experiment(call, experiment, NULL, error);
}

const cli_command cli_reproduce_two_task_command = {
    .name = "two-task",
    .summary = "five methods on the two-task landscape of the CACI-PG poster",
    .description = "Runs the five methods of the CACI-PG poster (Li and Chen, 2025) from its three "
                   "starts, and says where each ends.",
    .flags = (const cli_flag[]){{"--method", "NAME",
                                 "only this one: gd, pcgrad, mgda, cagrad or caci-pg"},
                                CLI_REPRODUCE_OUT_FLAG,
                                CLI_OVERWRITE_FLAG,
                                {0}},
    .host_only = true,
    .examples = "caputo reproduce two-task --out runs/two-task\n",
    .run = run};
