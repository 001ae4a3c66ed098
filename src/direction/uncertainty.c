/* Uncertainty weighting (Kendall, Gal and Cipolla, 2018): descend on sum_j (h_j exp(-s_j) + s_j) /
 * 2, and learn each log variance s_j. */
#include "direction/state.h"

caputo_status caputo_solve_uncertainty(void *work, const caputo_subproblem *subproblem,
                                       caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    caputo_learned *variances = solution->state;
    for (size_t j = 0; j < subproblem->count; j++) {
        const double weight = exp(-variances[j].value) / 2;
        solution->weights[j] = weight;
        caputo_learn(&variances[j], 0.5 - weight * caputo_positive_loss(subproblem->losses[j]),
                     subproblem->settings[CAPUTO_RULE_RATE]);
    }
    return CAPUTO_OK;
}
