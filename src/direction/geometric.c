/* The geometric loss strategy (Chennupati et al., 2019): descend on the losses' geometric mean. */
#include "direction/rule.h"

double caputo_merit_geometric(const caputo_subproblem *subproblem, const double *losses) {
    double sum = 0;
    for (size_t j = 0; j < subproblem->count; j++) {
        sum += log(caputo_positive_loss(losses[j]));
    }
    return exp(sum / (double)subproblem->count);
}

caputo_status caputo_solve_geometric(void *work, const caputo_subproblem *subproblem,
                                     caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    const double mean = caputo_merit_geometric(subproblem, subproblem->losses);
    for (size_t j = 0; j < subproblem->count; j++) {
        solution->weights[j] =
            mean / ((double)subproblem->count * caputo_positive_loss(subproblem->losses[j]));
    }
    return CAPUTO_OK;
}
