#include "cli/gradient.h"

#include "cli/json.h"
#include "cli/output.h"
#include "cli/solve_problem.h"
#include "descent/descent.h"
#include "problems/iterate.h"

static void add_json(json_t *json, const caputo_iterate *iterate,
                     const caputo_step_report *report) {
    cli_json_set_reals(json, "values", report->values, iterate->m);
    json_t *rows = cli_json_add_list(json, "gradients");
    for (size_t j = 0; j < iterate->m; j++) {
        json_array_append_new(rows, cli_json_reals(iterate->jacobian + j * iterate->n, iterate->n));
    }
    cli_json_set_reals(json, "direction", iterate->direction, iterate->n);
    cli_json_set_reals(json, "lambda", report->lambda, iterate->m);
}

/* A column for each objective, as there are usually more variables than objectives. */
static caputo_status print_table(const caputo_iterate *iterate, const caputo_step_report *report,
                                 caputo_error *error) {
    caputo_table table = {0};
    caputo_table_heading(&table, "%s", "");
    for (size_t j = 0; j < iterate->m; j++) {
        caputo_table_heading(&table, "f%zu", j + 1);
    }
    caputo_table_heading(&table, "direction");
    const struct {
        const char *name;
        const double *numbers;
    } rows[] = {{"value", report->values}, {"lambda", report->lambda}};
    for (size_t row = 0; row < CAPUTO_COUNT_OF(rows); row++) {
        caputo_table_text(&table, "%s", rows[row].name);
        for (size_t j = 0; j < iterate->m; j++) {
            caputo_table_number(&table, rows[row].numbers[j]);
        }
        caputo_table_text(&table, "%s", "");
    }
    for (size_t i = 0; i < iterate->n; i++) {
        caputo_table_text(&table, "gradient in x%zu", i + 1);
        for (size_t j = 0; j < iterate->m; j++) {
            caputo_table_number(&table, iterate->jacobian[j * iterate->n + i]);
        }
        caputo_table_number(&table, iterate->direction[i]);
    }
    const caputo_status status = cli_print_table(&table, error);
    caputo_table_free(&table);
    return status;
}

static caputo_status show(cli_call *call, caputo_iterate *iterate, caputo_descent *descent,
                          caputo_error *error) {
    caputo_step_report report;
    CAPUTO_TRY(caputo_descent_look(descent, false, &report, error));
    if (report.outcome == CAPUTO_DIVERGED) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "--at: a value or a gradient is not finite at '%.80s'; choose a point "
                           "inside the objectives' domain",
                           cli_text(call, "--at", ""));
    }
    caputo_iterate_set_direction(iterate, &report.combination);
    cli_note("%s", iterate->recipe->description);
    add_json(call->json, iterate, &report);
    return print_table(iterate, &report, error);
}

static caputo_status differentiate(cli_call *call, cli_problem *problem, caputo_error *error) {
    CAPUTO_TRY(cli_problem_read(call, "--at", problem, error));
    if (!cli_has(call, "--at")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--at is missing; give the point, such as --at 1,2");
    }
    double *point = CAPUTO_NEW(&problem->arena, double, problem->n);
    caputo_iterate *iterate = NULL;
    CAPUTO_TRY(caputo_iterate_create(&problem->objectives.function, problem->recipe,
                                     &problem->arena, &iterate, error));
    CAPUTO_TRY(cli_problem_point(problem, "--at", cli_text(call, "--at", ""), point, error));
    CAPUTO_TRY(caputo_iterate_place(iterate, "--at", point, error));

    caputo_descent *descent = NULL;
    CAPUTO_TRY(caputo_descent_create(problem->recipe, caputo_iterate_problem(iterate), call->seed,
                                     &descent, error));
    const caputo_status status = show(call, iterate, descent, error);
    caputo_descent_destroy(descent);
    return status;
}

caputo_status cli_gradient_of_formulas(cli_call *call, caputo_error *error) {
    cli_problem problem = {0};
    const caputo_status status = differentiate(call, &problem, error);
    cli_problem_free(&problem);
    return status;
}
