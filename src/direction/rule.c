#include "direction/rule.h"

#include "direction/dense.h"

#include <string.h>

static const caputo_direction_rule rules[] = {
    {"min-norm", caputo_prepare_min_norm, caputo_solve_min_norm, .common_descent = true,
     .follows_shortest = true},
    {"mean", .solve = caputo_solve_mean},
};

caputo_names caputo_direction_rules(void) {
    return CAPUTO_NAMES(rules);
}

caputo_status caputo_direction_solve(const caputo_direction_rule *rule, void *work,
                                     const caputo_subproblem *subproblem, caputo_solution *solution,
                                     caputo_error *error) {
    CAPUTO_TRY(rule->solve(work, subproblem, solution, error));
    if (!rule->proximal) {
        memcpy(solution->lambda, solution->weights, subproblem->count * sizeof(double));
        solution->norm_squared =
            caputo_quadratic_form(subproblem->count, subproblem->gram, solution->weights);
    }
    return CAPUTO_OK;
}
