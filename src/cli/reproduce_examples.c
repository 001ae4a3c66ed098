#include "cli/json.h"
#include "cli/reproduce.h"
#include "reproduce/examples.h"

#include <math.h>

static void add_row(caputo_table *table, const char *name, const char *source, const double x[2],
                    double value, double iterations, const char *status) {
    caputo_table_text(table, "%s", name);
    caputo_table_text(table, "%s", source);
    caputo_table_fixed(table, x[0], 5);
    caputo_table_fixed(table, x[1], 5);
    caputo_table_fixed(table, value, 5);
    caputo_table_number(table, iterations);
    caputo_table_text(table, "%s", status);
}

static void add_json(json_t *entry, const caputo_example_result *result) {
    const caputo_example *example = result->example;
    cli_json_set_text(entry, "name", example->name);
    cli_json_set_text(entry, "objective", example->formula);
    cli_json_set_reals(entry, "start", example->start, 2);
    cli_json_set_text(entry, "flags", result->flags);
    cli_json_set_text(entry, "status", caputo_run_status(result->run->outcome));
    cli_json_set_reals(entry, "x", result->run->x, 2);
    cli_json_set_real(entry, "value", result->run->values[0]);
    cli_json_set_integer(entry, "iterations", result->run->iterations);
    cli_json_set_reals(entry, "exact_x", example->exact_x, 2);
    cli_json_set_real(entry, "exact_value", result->exact_value);
    json_t *published = cli_json_add_object(entry, "published");
    cli_json_set_reals(published, "x", example->published.x, 2);
    cli_json_set_real(published, "value", example->published.value);
    cli_json_set_real(published, "iterations", example->published.iterations);
    cli_json_set_real(entry, "value_at_published", result->value_at_published);
    cli_json_set_real(entry, "gradient_at_published", result->gradient_at_published);
}

static const char *compose_remark(const caputo_example_result *result, caputo_arena *arena) {
    const caputo_example *example = result->example;
    char evidence[128] = "";
    if (!isnan(result->value_at_published)) {
        snprintf(evidence, sizeof evidence,
                 " At the published point, f = %.4g and the gradient's length is %.3g.",
                 result->value_at_published, result->gradient_at_published);
    }
    return caputo_arena_print(arena, "Example %s: f = %s, from (%g, %g), with %s. %s%s",
                              example->name, example->formula, example->start[0], example->start[1],
                              result->flags, example->remark, evidence);
}

static caputo_status experiment(cli_call *call, cli_findings *findings, caputo_error *error) {
    static const char *const headings[] = {"example", "source",     "x1",    "x2",
                                           "f",       "iterations", "status"};
    caputo_example_result results[CAPUTO_EXAMPLES];
    CAPUTO_TRY(caputo_reproduce_examples(&findings->arena, results, error));

    caputo_table *table = &findings->table;
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = cli_json_add_list(call->json, "examples");
    for (size_t k = 0; k < CAPUTO_EXAMPLES; k++) {
        const caputo_example *example = results[k].example;
        const caputo_run_result *run = results[k].run;
        add_row(table, example->name, "ours", run->x, run->values[0], (double)run->iterations,
                caputo_run_status(run->outcome));
        add_row(table, example->name, "exact", example->exact_x, results[k].exact_value, NAN, "");
        if (!isnan(example->published.x[0]) || !isnan(example->published.value)) {
            add_row(table, example->name, "published", example->published.x,
                    example->published.value, example->published.iterations, "");
        }
        add_json(cli_json_append_object(list), &results[k]);
        cli_add_remark(findings, compose_remark(&results[k], &findings->arena));
    }
    CAPUTO_TRY(cli_present(call, "The worked examples of arXiv 2507.07674", findings, error));
    if (findings->page) {
        caputo_plot_examples(results, findings->page);
    }
    return CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    return cli_run_experiment(call, experiment, NULL, error);
}

const cli_command cli_reproduce_examples_command = {
    .name = "examples",
    .summary = "the worked examples of Shaw and Ansary, in two variables",
    .description = "Runs the worked examples of Shaw and Ansary (arXiv 2507.07674), and sets each "
                   "end beside the exact answer and the published one.",
    .flags = (const cli_flag[]){CLI_REPRODUCE_OUT_FLAG, CLI_OVERWRITE_FLAG, {0}},
    .host_only = true,
    .examples = "caputo reproduce examples --out runs/examples\n",
    .run = run};
