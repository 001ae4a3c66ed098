/* GradNorm (Chen et al., 2018): learn weights that give each gradient the mean length, times a
 * power of how far its loss lags behind the others. */
#include "direction/dense.h"
#include "direction/state.h"

static const double LEAST_WEIGHT = 1e-3;

caputo_status caputo_solve_gradnorm(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    const size_t m = subproblem->count;
    caputo_learned *learned = solution->state;
    double lags[CAPUTO_MAX_OBJECTIVES];
    double next[CAPUTO_MAX_OBJECTIVES];
    double mean_length = 0;
    double total = 0; /* m, unless absent objectives hold more or less than their part of it */
    for (size_t j = 0; j < m; j++) {
        const double loss = caputo_positive_loss(subproblem->losses[j]);
        if (learned[j].loss == 0) {
            learned[j] = (caputo_learned){.value = 1, .loss = loss};
        }
        solution->weights[j] = learned[j].value;
        lags[j] = loss / learned[j].loss;
        mean_length += learned[j].value * caputo_row_length(subproblem, j) / (double)m;
        total += learned[j].value;
    }
    caputo_scale_to_sum(m, (double)m, lags);
    for (size_t j = 0; j < m; j++) {
        const double length = caputo_row_length(subproblem, j);
        const double excess =
            learned[j].value * length -
            mean_length * pow(lags[j], subproblem->settings[CAPUTO_RULE_ASYMMETRY]);
        caputo_learn(&learned[j], length * ((excess > 0) - (excess < 0)),
                     subproblem->settings[CAPUTO_RULE_RATE]);
        next[j] = fmax(learned[j].value, LEAST_WEIGHT);
    }
    caputo_scale_to_sum(m, total, next);
    for (size_t j = 0; j < m; j++) {
        learned[j].value = next[j];
    }
    return CAPUTO_OK;
}
