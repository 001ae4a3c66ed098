#include "problems/statement.h"

#include "problems/callbacks.h"
#include "problems/formula.h"
#include "problems/pose.h"
#include "settings/method.h"

static const char **list_texts(caputo_statement *problem, const char *name, size_t *count) {
    *count = caputo_settings_count(problem->settings, name);
    const char **texts = CAPUTO_NEW(&problem->arena, const char *, *count);
    for (size_t j = 0; texts && j < *count; j++) {
        texts[j] = caputo_settings_nth(problem->settings, name, j);
    }
    return texts;
}

/* The objectives, unless a built-in problem has given them, and the constraints. */
static caputo_status read_formulas(size_t dimension, caputo_statement *problem,
                                   caputo_error *error) {
    caputo_function *function = &problem->objectives.function;
    caputo_formula_texts all = {.least_variables =
                                    function->operations ? function->variable_count : dimension};
    all.objectives = list_texts(problem, "objective", &all.objective_count);
    all.constraints = list_texts(problem, "constraint", &all.constraint_count);
    caputo_formulas *formulas = CAPUTO_NEW(&problem->arena, caputo_formulas, 1);
    CAPUTO_TRY(caputo_arena_check(&problem->arena, "the formulas", error));
    if (all.objective_count + all.constraint_count == 0) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_formulas_read(&all, &problem->arena, formulas, error));
    if (all.objective_count > 0) {
        *function = formulas->objectives;
    } else if (formulas->constraints.variable_count > function->variable_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`constraint`: there is no x%zu, as the problem has %zu variables",
                           formulas->constraints.variable_count, function->variable_count);
    }
    function->constraints = all.constraint_count > 0 ? &formulas->constraints : NULL;
    function->is_equality = formulas->is_equality;
    if (dimension > 0 && function->variable_count != dimension) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`dim`: the formulas use %s, which makes %zu variables; give that, or "
                           "leave `dim` out",
                           caputo_variable_name(function, function->variable_count - 1).text,
                           function->variable_count);
    }
    if (formulas->warning) {
        caputo_report_warn(problem->report, "%s", formulas->warning);
    }
    if (function->variable_names && function->variable_count > 1) {
        caputo_report_note(problem->report, "the variables, in order: %s",
                           caputo_variable_list(function).text);
    }
    return CAPUTO_OK;
}

static caputo_status read_with_method(const char *point, caputo_method *method,
                                      caputo_statement *problem, caputo_error *error) {
    const caputo_settings *settings = problem->settings;
    const size_t dimension = (size_t)caputo_settings_integer(settings, "dim");
    const uint64_t seed = (uint64_t)caputo_settings_integer(settings, "seed");
    const char *name = caputo_settings_text(settings, "problem");
    const size_t listed = point ? caputo_list_length(point) : 1;
    caputo_function *function = &problem->objectives.function;
    problem->objectives = (caputo_builtin){.low = -2, .high = 2};
    if (problem->callbacks) {
        CAPUTO_TRY(caputo_callbacks_create(problem->callbacks, &problem->arena, function, error));
    } else if (name) {
        CAPUTO_TRY(caputo_builtin_create(name, dimension || listed == 1 ? dimension : listed, seed,
                                         method, &problem->arena, &problem->objectives, error));
    }
    CAPUTO_TRY(read_formulas(dimension, problem, error));
    /* The user's bounds go before a built-in problem's own. */
    for (size_t k = 0; name && k < caputo_settings_count(settings, "bounds"); k++) {
        CAPUTO_TRY(
            caputo_method_set(method, "bounds", caputo_settings_nth(settings, "bounds", k), error));
    }
    problem->n = function->variable_count;
    problem->m = (size_t)function->objective_count;
    json_t *names = caputo_json_add_list(problem->report->json, "variables");
    for (size_t i = 0; i < problem->n && !problem->report->options.omit_json; i++) {
        json_array_append_new(names, json_string(caputo_variable_name(function, i).text));
    }
    problem->repeats_number = name || dimension || problem->callbacks;
    return caputo_pose(method, problem->descends, function, &problem->arena, &problem->algorithm,
                       error);
}

caputo_status caputo_statement_read(caputo_statement *problem, const char *point,
                                    caputo_error *error) {
    const caputo_settings *settings = problem->settings;
    static const char *const replaced[] = {"objective", "problem", "constraint", "dim"};
    for (size_t k = 0; problem->callbacks && k < CAPUTO_COUNT_OF(replaced); k++) {
        if (caputo_settings_has(settings, replaced[k])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`%s`: the callbacks state the problem; leave it out", replaced[k]);
        }
    }
    if (!problem->callbacks &&
        !caputo_settings_has(settings, "problem") == !caputo_settings_has(settings, "objective")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "give either `objective` FORMULA or `problem` NAME");
    }
    caputo_method *method = NULL;
    CAPUTO_TRY(caputo_settings_method(settings, NULL, &method, error));
    const caputo_status status = read_with_method(point, method, problem, error);
    caputo_method_destroy(method);
    if (status == CAPUTO_OK && problem->algorithm->warning) {
        caputo_report_warn(problem->report, "%s", problem->algorithm->warning);
    }
    return status;
}

void caputo_statement_free(caputo_statement *problem) {
    caputo_algorithm_destroy(problem->algorithm);
    caputo_arena_free(&problem->arena);
}

caputo_status caputo_statement_point(const caputo_statement *problem, const char *what,
                                     const char *text, double *point, caputo_error *error) {
    size_t count = caputo_list_length(text);
    if (count != problem->n && !(count == 1 && problem->repeats_number)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: '%.80s' has %zu number%s for %zu variable%s; give one for each of "
                           "%s, separated by commas",
                           what, text, count, count == 1 ? "" : "s", problem->n,
                           problem->n == 1 ? "" : "s",
                           caputo_variable_list(&problem->objectives.function).text);
    }
    CAPUTO_TRY(caputo_parse_reals(what, text, point, problem->n, &count, error));
    for (size_t i = count; i < problem->n; i++) {
        point[i] = point[0];
    }
    return CAPUTO_OK;
}
