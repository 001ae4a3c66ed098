#include "descent/descent.h"
#include "problems/iterate.h"
#include "problems/statement.h"
#include "problems/variables.h"
#include "settings/stored.h"

#include <caputo/solve.h>

#include <string.h>

static void add_json(json_t *json, const caputo_iterate *iterate, const caputo_step_report *step) {
    caputo_json_set_reals(json, "values", step->values, iterate->m);
    json_t *rows = caputo_json_add_list(json, "gradients");
    for (size_t j = 0; j < iterate->m; j++) {
        json_array_append_new(rows,
                              caputo_json_reals(iterate->jacobian + j * iterate->n, iterate->n));
    }
    caputo_json_set_reals(json, "direction", iterate->direction, iterate->n);
    caputo_json_set_reals(json, "lambda", step->lambda, iterate->m);
    caputo_json_set_reals(json, "share", step->share, iterate->m);
}

/* A column for each objective, as there are usually more variables than objectives. */
static void print_table(const caputo_iterate *iterate, const caputo_step_report *step,
                        caputo_report *report) {
    caputo_table table = {0};
    caputo_table_heading(&table, "%s", "");
    for (size_t j = 0; j < iterate->m; j++) {
        caputo_table_heading(&table, "f%zu", j + 1);
    }
    caputo_table_heading(&table, "direction");
    const struct {
        const char *name;
        const double *numbers;
    } rows[] = {{"value", step->values}, {"lambda", step->lambda}, {"share", step->share}};
    for (size_t row = 0; row < CAPUTO_COUNT_OF(rows); row++) {
        caputo_table_text(&table, "%s", rows[row].name);
        for (size_t j = 0; j < iterate->m; j++) {
            caputo_table_number(&table, rows[row].numbers[j]);
        }
        caputo_table_text(&table, "%s", "");
    }
    for (size_t i = 0; i < iterate->n; i++) {
        caputo_table_text(&table, "gradient in %s",
                          caputo_variable_name(iterate->function, i).text);
        for (size_t j = 0; j < iterate->m; j++) {
            caputo_table_number(&table, iterate->jacobian[j * iterate->n + i]);
        }
        caputo_table_number(&table, iterate->direction[i]);
    }
    caputo_report_print_table(report, &table);
    caputo_table_free(&table);
}

static caputo_status show(const caputo_statement *problem, caputo_iterate *iterate,
                          caputo_descent *descent, caputo_error *error) {
    caputo_report *report = problem->report;
    caputo_step_report step;
    CAPUTO_TRY(caputo_descent_look(descent, false, &step, error));
    if (step.outcome == CAPUTO_DIVERGED) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "`at`: a value or a gradient is not finite at '%.80s'; choose a point "
                           "inside the objectives' domain",
                           caputo_settings_text(problem->settings, "at"));
    }
    caputo_iterate_set_direction(iterate, &step.combination);
    caputo_report_note(report, "%s", iterate->algorithm->description);
    add_json(report->json, iterate, &step);
    print_table(iterate, &step, report);
    return CAPUTO_OK;
}

static caputo_status differentiate(caputo_statement *problem, caputo_error *error) {
    const char *at = caputo_settings_text(problem->settings, "at");
    CAPUTO_TRY(caputo_statement_read(problem, at, error));
    if (!at) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`at` is missing; give the point, such as `at` 1,2");
    }
    double *point = CAPUTO_NEW(&problem->arena, double, problem->n);
    caputo_iterate *iterate = NULL;
    CAPUTO_TRY(caputo_iterate_create(&problem->objectives.function, problem->algorithm,
                                     &problem->arena, &iterate, error));
    CAPUTO_TRY(caputo_statement_point(problem, "`at`", at, point, error));
    CAPUTO_TRY(caputo_iterate_place(iterate, "`at`", point, error));

    caputo_descent *descent = NULL;
    CAPUTO_TRY(caputo_descent_create(problem->algorithm, caputo_iterate_problem(iterate),
                                     (uint64_t)caputo_settings_integer(problem->settings, "seed"),
                                     &descent, error));
    const caputo_status status = show(problem, iterate, descent, error);
    caputo_descent_destroy(descent);
    return status;
}

static caputo_status refuse_network_settings(const caputo_settings *settings, caputo_error *error) {
    static const char *const own[] = {"objective", "at", "problem", "dim"};
    const caputo_setting *setting = NULL;
    const char *value = NULL;
    for (size_t k = 0, place = 0; (setting = caputo_settings_entry(settings, k, &value)); k++) {
        if (!(setting->properties & (CAPUTO_SETTING_OF_METHOD | CAPUTO_SETTING_COMMON)) &&
            !caputo_find_name(setting->name, CAPUTO_NAMES(own), &place)) {
            return CAPUTO_FAIL(
                error, CAPUTO_ERROR_ARGUMENT, "`%s` is for networks; %s", setting->name,
                caputo_settings_has(settings, "data") ? "call caputo_network_gradient"
                                                      : "give `data` too");
        }
    }
    const char *device = caputo_settings_text(settings, "device");
    if (strncmp(device, "cuda", 4) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`device` %s: formulas are evaluated on the CPU; leave it out", device);
    }
    return CAPUTO_OK;
}

caputo_status caputo_formula_gradient(const caputo_settings *settings, caputo_report *report,
                                      caputo_error *error) {
    CAPUTO_TRY(caputo_settings_require(settings, "gradient", error));
    CAPUTO_TRY(caputo_report_begin(report, error));
    CAPUTO_TRY(refuse_network_settings(settings, error));
    caputo_statement problem = {.settings = settings, .report = report};
    const caputo_status status = differentiate(&problem, error);
    caputo_statement_free(&problem);
    return status;
}
