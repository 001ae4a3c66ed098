/* The shortest vector in the convex hull of the gradients (Desideri, 2012).
 *
 * A preference p adds rho sum_j (lambda_j - p_j)^2 / p_j to |J^T lambda|^2, which on the simplex is
 * a ridge of rho / p_j on the Gram matrix. With rho = sum_j p_j |g_j|^2 it is free of scale. Then
 * sum_j p_j f_j descends by at least |d|^2, and d is 0 only where that sum is stationary. */
#include "direction/qp.h"
#include "direction/rule.h"

#include <string.h>

typedef struct work_space {
    caputo_qp *qp;
    double *matrix, *ridge;
} work_space;

void *caputo_prepare_min_norm(caputo_arena *arena, size_t capacity) {
    const work_space fresh = {caputo_qp_create(arena, capacity),
                              CAPUTO_NEW(arena, double, (capacity * capacity)),
                              CAPUTO_NEW(arena, double, capacity)};
    work_space *space = CAPUTO_NEW(arena, work_space, 1);
    return space ? memcpy(space, &fresh, sizeof fresh) : NULL;
}

void caputo_preference_ridge(const caputo_subproblem *subproblem, double *ridge) {
    const size_t m = subproblem->count;
    const double *preference = subproblem->preference;
    double rho = 0;
    for (size_t j = 0; preference && j < m; j++) {
        rho += preference[j] * subproblem->gram[j * m + j];
    }
    for (size_t j = 0; j < m; j++) {
        ridge[j] = preference ? rho / preference[j] : 0;
    }
}

caputo_status caputo_solve_min_norm(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)error;
    const work_space *space = work;
    const size_t m = subproblem->count;
    const double *matrix = subproblem->gram;
    if (subproblem->preference) {
        matrix = memcpy(space->matrix, matrix, m * m * sizeof *matrix);
        caputo_preference_ridge(subproblem, space->ridge);
        for (size_t j = 0; j < m; j++) {
            space->matrix[j * m + j] += space->ridge[j];
        }
    }
    caputo_qp_load(space->qp, CAPUTO_QP_SIMPLEX, m, matrix);
    caputo_qp_solve(space->qp, subproblem->offsets, solution->weights);
    return CAPUTO_OK;
}
