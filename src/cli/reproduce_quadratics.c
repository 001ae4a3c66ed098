#include "cli/json.h"
#include "cli/reproduce.h"
#include "reproduce/quadratics.h"

enum {
    MOST_STARTS = 10000
};

static const char *const remarks[] = {
    "Iterations are medians, and seconds are for all starts together. The condition number is that "
    "of the method's matrix at equal weights. Distance is the most by which a converged run misses "
    "the direct solution for its own weights; for moaocfgd that is the Tikhonov solution.",
    "The paper's MOGD changes with gamma in a way that it does not state, so there are two "
    "baselines: mgda on the quadratics themselves, and mgda+ridge on f + gamma |x|^2 / 2. The "
    "published MOGD figures stand beside the second. The published seconds come from other "
    "hardware, and the paper's random draw is not known.",
    "The methods do not solve the same problem. The diagonal of A is about 33, so at one gamma "
    "moaocfgd is regularised about 33 times as strongly as mgda+ridge. That is why it is better "
    "conditioned, and also why it ends further from the Pareto front.",
    "The published condition numbers of MOAOCFGD cannot be those of its matrix A + gamma diag A. "
    "That matrix nears diag A as gamma grows, whose entries differ little here, yet the published "
    "number rises to 19.9.",
    "moaocfgd-raw uses the published line search (--step armijo-raw), which tests f itself. With "
    "gamma above 0 the direction need not descend on f, so that search stalls short of the "
    "Tikhonov solution. moaocfgd tests the regularised objective."};

static void add_row(caputo_table *table, const caputo_quadratic_runs *batch) {
    caputo_table_number(table, batch->gamma);
    caputo_table_text(table, "%s", batch->method);
    caputo_table_number(table, (double)batch->converged);
    caputo_table_number(table, (double)batch->stalled);
    caputo_table_number(table, batch->iterations);
    caputo_table_fixed(table, batch->seconds, 3);
    caputo_table_fixed(table, batch->published_seconds, 3);
    caputo_table_fixed(table, batch->condition, 2);
    caputo_table_fixed(table, batch->published_condition, 2);
    caputo_table_rounded(table, batch->worst_distance, 2);
}

static void add_json(json_t *entry, const caputo_quadratic_runs *batch, size_t start_count) {
    cli_json_set_real(entry, "gamma", batch->gamma);
    cli_json_set_text(entry, "method", batch->method);
    cli_json_set_integer(entry, "converged", (int64_t)batch->converged);
    cli_json_set_integer(entry, "stalled", (int64_t)batch->stalled);
    cli_json_set_real(entry, "iterations", batch->iterations);
    cli_json_set_real(entry, "seconds", batch->seconds);
    cli_json_set_real(entry, "condition", batch->condition);
    cli_json_set_real(entry, "distance", batch->worst_distance);
    json_t *published = cli_json_add_object(entry, "published");
    cli_json_set_real(published, "seconds", batch->published_seconds);
    cli_json_set_real(published, "condition", batch->published_condition);
    json_t *runs = cli_json_add_list(entry, "runs");
    for (size_t k = 0; k < start_count; k++) {
        json_t *run = cli_json_append_object(runs);
        cli_json_set_text(run, "status", caputo_run_status(batch->runs[k].outcome));
        cli_json_set_reals(run, "values", batch->values + 2 * k, 2);
        cli_json_set_reals(run, "lambda", batch->runs[k].lambda, 2);
        cli_json_set_integer(run, "iterations", batch->runs[k].iterations);
        cli_json_set_real(run, "distance", batch->distances[k]);
    }
}

static caputo_status experiment(cli_call *call, cli_findings *findings, caputo_error *error) {
    static const char *const headings[] = {"gamma",         "method",  "converged", "stalled",
                                           "iterations",    "seconds", "paper's s", "condition",
                                           "paper's cond.", "distance"};
    int64_t starts = CAPUTO_QUADRATIC_STARTS;
    caputo_quadratics_result result;
    CAPUTO_TRY(cli_integer(call, "--starts", 1, MOST_STARTS, &starts, error));
    CAPUTO_TRY(caputo_reproduce_quadratics(call->seed, (size_t)starts,
                                           cli_findings_observer(findings), &findings->arena,
                                           &result, error));

    caputo_table_headings(&findings->table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = cli_json_add_list(call->json, "batches");
    for (size_t k = 0; k < CAPUTO_QUADRATIC_BATCHES; k++) {
        add_row(&findings->table, &result.batches[k]);
        add_json(cli_json_append_object(list), &result.batches[k], result.start_count);
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(remarks); i++) {
        cli_add_remark(findings, remarks[i]);
    }
    CAPUTO_TRY(cli_present(call, "MOGD against MOAOCFGD on random quadratics (arXiv 2507.07674)",
                           findings, error));
    if (findings->page) {
        caputo_plot_quadratics(&result, findings->page);
    }
    return CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    return cli_run_experiment(call, experiment, NULL, error);
}

const cli_command cli_reproduce_quadratics_command = {
    .name = "quadratics",
    .summary = "MOGD against MOAOCFGD on two random quadratics",
    .description = "Table 1 and Figures 1 to 3 of Shaw and Ansary (arXiv 2507.07674): two random "
                   "quadratics of 100 variables, at six values of gamma. Every run is held against "
                   "the direct solution for its own weights. --seed draws the quadratics.",
    .flags =
        (const cli_flag[]){{"--starts", "N", "starts, evenly spaced from 1.01 to 10 (default 100)"},
                           CLI_REPRODUCE_OUT_FLAG,
                           CLI_OVERWRITE_FLAG,
                           {0}},
    .host_only = true,
    .examples = "caputo reproduce quadratics --out runs/quadratics\n",
    .run = run};
