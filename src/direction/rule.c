#include "direction/rule.h"

#include "direction/dense.h"
#include "direction/qp.h"

#include <string.h>

static void *prepare_qp(caputo_arena *arena, size_t capacity) {
    return caputo_qp_create(arena, capacity);
}

static const caputo_direction_rule rules[] = {
    {"min-norm", caputo_prepare_min_norm, caputo_solve_min_norm, .common_descent = true,
     .follows_shortest = true, .takes_preference = true, .takes_offsets = true},
    {"mean", .solve = caputo_solve_mean},
    {"pcgrad", .solve = caputo_solve_pcgrad},
    {"cagrad", prepare_qp, caputo_solve_cagrad, .has_radius = true},
    {"upgrad", prepare_qp, .solve = caputo_solve_upgrad},
    {"proximal", caputo_prepare_proximal, caputo_solve_proximal, .proximal = true,
     .common_descent = true, .follows_shortest = true, .takes_preference = true,
     .takes_offsets = true},
    {"caci", caputo_prepare_caci, caputo_solve_caci, .proximal = true, .has_radius = true,
     .common_descent = true},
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
