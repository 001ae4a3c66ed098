/* Correlation-reduced min-norm (Zhou et al., 2022): a moving average of min-norm's weights, which
 * depends less on the noise of the batch that it is applied to. */
#include "direction/rule.h"

caputo_status caputo_solve_smoothed_min_norm(void *work, const caputo_subproblem *subproblem,
                                             caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    double *averages = solution->state;
    double total = 0; /* 1, less what absent objectives hold; 0 at first */
    bool any_zero = false;
    for (size_t j = 0; j < m; j++) {
        total += averages[j];
        any_zero |= caputo_row_length(subproblem, j) == 0;
    }
    CAPUTO_TRY(caputo_solve_min_norm(work, subproblem, solution, error));
    /* A zero row would take all the weight, and hold the others still long after. */
    const double momentum = any_zero ? 1 : subproblem->settings[CAPUTO_RULE_MOMENTUM];
    for (size_t j = 0; j < m; j++) {
        if (total > 0) {
            averages[j] = momentum * averages[j] + (1 - momentum) * total * solution->weights[j];
            solution->weights[j] = averages[j] / total;
        } else if (!any_zero) {
            averages[j] = solution->weights[j];
        }
    }
    return CAPUTO_OK;
}
