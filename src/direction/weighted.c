/* The sum of the objectives, weighted by the preference. */
#include "direction/rule.h"

caputo_status caputo_solve_weighted(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    caputo_write_preference(subproblem, solution->weights);
    return CAPUTO_OK;
}
