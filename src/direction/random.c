/* Random loss weighting (Lin, Ye, Zhang and Tsang, 2022): the softmax of fresh normal draws. */
#include "direction/dense.h"
#include "direction/rule.h"

caputo_status caputo_solve_random(void *work, const caputo_subproblem *subproblem,
                                  caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    caputo_random random = subproblem->random;
    for (size_t j = 0; j < subproblem->count; j++) {
        solution->weights[j] = caputo_random_normal(&random);
    }
    caputo_softmax(subproblem->count, solution->weights);
    return CAPUTO_OK;
}
