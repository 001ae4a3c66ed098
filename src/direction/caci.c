/* CACI-PG (Li and Chen, 2025): the proximal step within |d + g0|_M <= c |g0|_M for M = J^T J / m,
 * which is |J d + J g0| <= c |J g0|. */
#include "core/limits.h"
#include "direction/dense.h"
#include "direction/dual.h"

void *caputo_prepare_caci(caputo_arena *arena, size_t capacity) {
    return caputo_dual_create(arena, capacity, true);
}

caputo_status caputo_solve_caci(void *work, const caputo_subproblem *subproblem,
                                caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    double centre[CAPUTO_MAX_OBJECTIVES];
    CAPUTO_TRY(caputo_solve_mean(NULL, subproblem, solution, error));
    caputo_multiply(m, subproblem->gram, solution->weights, centre);
    return caputo_dual_solve(work, subproblem, centre, subproblem->radius * caputo_norm(m, centre),
                             solution, error);
}
