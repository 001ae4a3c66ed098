/* PCGrad (Yu et al., 2020): project each gradient off those that it conflicts with, in random
 * order, and average. */
#include "core/limits.h"
#include "direction/dense.h"
#include "direction/rule.h"

#include <string.h>

caputo_status caputo_solve_pcgrad(void *work, const caputo_subproblem *subproblem,
                                  caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    caputo_random random = subproblem->random;
    uint32_t order[CAPUTO_MAX_OBJECTIVES];
    double products[CAPUTO_MAX_OBJECTIVES]; /* of the projected gradient with each row */

    CAPUTO_TRY(caputo_solve_mean(work, subproblem, solution, error));
    for (size_t i = 0; i < m; i++) {
        memcpy(products, subproblem->gram + i * m, m * sizeof *products);
        caputo_random_permutation(&random, order, m);
        for (size_t k = 0; k < m; k++) {
            const size_t j = order[k];
            const double *row = subproblem->gram + j * m;
            if (j != i && products[j] < 0 && row[j] > 0) {
                const double amount = -products[j] / row[j];
                caputo_add_scaled(m, amount, row, products);
                solution->weights[j] += amount / (double)m;
            }
        }
    }
    return CAPUTO_OK;
}
