/* Gradient Vaccine (Wang et al., 2021): turn each gradient toward the others, in random order,
 * until their cosine is no less than its moving average; then take the mean. */
#include "direction/dense.h"
#include "direction/rule.h"

#include <string.h>

/* A cosine of 1 would take an infinite amount of the other row. */
static const double MOST_TARGET = 0.999;

/* Adds the turned row i, over m, to the weights. */
static void turn_row(const caputo_subproblem *subproblem, size_t i, const uint32_t *order,
                     double *targets, double *weights) {
    const size_t m = subproblem->count;
    const double momentum = subproblem->settings[CAPUTO_RULE_MOMENTUM];
    double products[CAPUTO_MAX_OBJECTIVES]; /* of the turned row with each row */
    memcpy(products, subproblem->gram + i * m, m * sizeof *products);
    double square = products[i];
    const double noise = caputo_gram_noise(subproblem) * square;
    for (size_t k = 0; k < m && square > noise; k++) {
        const size_t j = order[k];
        const double length = caputo_row_length(subproblem, j);
        if (j == i || length == 0) {
            continue;
        }
        const double cosine = fmax(-1, fmin(1, products[j] / length / sqrt(square)));
        const double target = targets[j];
        if (cosine < target) {
            const double growth = (1 - cosine * cosine) / (1 - target * target); /* of the square */
            const double amount = (target * sqrt(growth) - cosine) * sqrt(square) / length;
            caputo_add_scaled(m, amount, subproblem->gram + j * m, products);
            weights[j] += amount / (double)m;
            square *= growth;
        }
        targets[j] =
            fmax(-MOST_TARGET, fmin(MOST_TARGET, momentum * target + (1 - momentum) * cosine));
    }
}

caputo_status caputo_solve_gradvac(void *work, const caputo_subproblem *subproblem,
                                   caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    caputo_random random = subproblem->random;
    uint32_t order[CAPUTO_MAX_OBJECTIVES];
    double *targets = solution->state;
    CAPUTO_TRY(caputo_solve_mean(work, subproblem, solution, error));
    for (size_t i = 0; i < m; i++) {
        caputo_random_permutation(&random, order, m);
        turn_row(subproblem, i, order, targets + i * m, solution->weights);
    }
    return CAPUTO_OK;
}
