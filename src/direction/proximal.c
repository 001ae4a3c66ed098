/* The multi-objective proximal gradient step (Tanabe, Fukuda and Yamashita, 2019):
 * minimise max_j [g_j^T d + r_j(x + d) - r_j(x)] + l |d|^2 / 2. */
#include "direction/dual.h"

void *caputo_prepare_proximal(caputo_arena *arena, size_t capacity) {
    return caputo_dual_create(arena, capacity, false);
}

caputo_status caputo_solve_proximal(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    return caputo_dual_solve(work, subproblem, NULL, 0, solution, error);
}
