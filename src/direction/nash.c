/* Nash-MTL (Navon et al., 2022): the bargaining solution G lambda = 1 / lambda, which is FairGrad's
 * at a fairness of 1. Its |d|^2 is m wherever it exists, so the length is capped. */
#include "direction/dense.h"
#include "direction/rule.h"

caputo_status caputo_solve_nash(void *work, const caputo_subproblem *subproblem,
                                caputo_solution *solution, caputo_error *error) {
    (void)error;
    const size_t m = subproblem->count;
    caputo_find_fair_weights(work, subproblem, 1, solution->weights);
    const double cap = subproblem->settings[CAPUTO_RULE_MAX_NORM];
    const double length = sqrt(caputo_quadratic_form(m, subproblem->gram, solution->weights));
    for (size_t j = 0; length > cap && j < m; j++) {
        solution->weights[j] *= cap / length;
    }
    return CAPUTO_OK;
}
