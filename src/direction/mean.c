/* The mean of the gradients. */
#include "direction/rule.h"

caputo_status caputo_solve_mean(void *work, const caputo_subproblem *subproblem,
                                caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    for (size_t j = 0; j < subproblem->count; j++) {
        solution->weights[j] = 1 / (double)subproblem->count;
    }
    return CAPUTO_OK;
}
