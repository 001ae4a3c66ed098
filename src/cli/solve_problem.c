#include "cli/solve_problem.h"

#include "cli/output.h"
#include "problems/formula.h"
#include "problems/runs.h"

static caputo_status read_formulas(const cli_call *call, size_t dimension, cli_problem *problem,
                                   caputo_error *error) {
    const size_t count = cli_count(call, "--objective");
    const char **texts = CAPUTO_NEW(&problem->arena, const char *, count);
    CAPUTO_TRY(caputo_arena_check(&problem->arena, "the formulas", error));
    for (size_t j = 0; j < count; j++) {
        texts[j] = cli_nth(call, "--objective", j);
    }
    problem->objectives = (caputo_builtin){.low = -2, .high = 2};
    caputo_function *function = &problem->objectives.function;
    CAPUTO_TRY(caputo_formulas_create(texts, count, dimension, &problem->arena, function, error));
    if (dimension > 0 && function->variable_count > dimension) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--dim: the formulas use x%zu; give at least that, or leave --dim out",
                           function->variable_count);
    }
    return CAPUTO_OK;
}

static caputo_status read_with_method(const cli_call *call, const char *point_flag,
                                      caputo_method *method, cli_problem *problem,
                                      caputo_error *error) {
    int64_t dimension = 0;
    CAPUTO_TRY(cli_integer(call, "--dim", 1, CAPUTO_MAX_VARIABLES, &dimension, error));
    const char *name = cli_text(call, "--problem", NULL);
    const size_t listed = caputo_list_length(cli_text(call, point_flag, ""));
    CAPUTO_TRY(name ? caputo_builtin_create(
                          name, dimension || listed == 1 ? (size_t)dimension : listed, call->seed,
                          method, &problem->arena, &problem->objectives, error)
                    : read_formulas(call, (size_t)dimension, problem, error));
    if (cli_has(call, "--bounds")) {
        CAPUTO_TRY(caputo_method_set(method, "bounds", cli_text(call, "--bounds", ""), error));
    }
    const caputo_function *function = &problem->objectives.function;
    problem->n = function->variable_count;
    problem->m = (size_t)function->objective_count;
    problem->repeats_number = name || dimension;
    return caputo_recipe_create(method, CAPUTO_JOB_SOLVE, function->objective_count,
                                CAPUTO_SOLVE_STEPS, &problem->recipe, error);
}

caputo_status cli_problem_read(const cli_call *call, const char *point_flag, cli_problem *problem,
                               caputo_error *error) {
    if (cli_has(call, "--problem") == cli_has(call, "--objective")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "give either --objective FORMULA or --problem NAME; see %s --help",
                           call->title);
    }
    caputo_method *method = NULL;
    CAPUTO_TRY(cli_method(call, NULL, &method, error));
    const caputo_status status = read_with_method(call, point_flag, method, problem, error);
    caputo_method_destroy(method);
    if (status == CAPUTO_OK && problem->recipe->warning) {
        cli_warn("%s", problem->recipe->warning);
    }
    return status;
}

void cli_problem_free(cli_problem *problem) {
    caputo_recipe_destroy(problem->recipe);
    caputo_arena_free(&problem->arena);
}

caputo_status cli_problem_point(const cli_problem *problem, const char *flag, const char *text,
                                double *point, caputo_error *error) {
    size_t count = caputo_list_length(text);
    if (count != problem->n && !(count == 1 && problem->repeats_number)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: '%.80s' has %zu number%s for %zu variable%s; give one for each, "
                           "separated by commas",
                           flag, text, count, count == 1 ? "" : "s", problem->n,
                           problem->n == 1 ? "" : "s");
    }
    CAPUTO_TRY(caputo_parse_reals(flag, text, point, problem->n, &count, error));
    for (size_t i = count; i < problem->n; i++) {
        point[i] = point[0];
    }
    return CAPUTO_OK;
}
