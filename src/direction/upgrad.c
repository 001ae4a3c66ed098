/* UPGrad (Quinton and Rey, 2024): project each gradient onto the cone {v : J v >= 0}, and average
 * them by the preference. The projection of g_i is g_i + J^T w, for the w >= 0 that makes that
 * vector shortest. */
#include "core/limits.h"
#include "direction/dense.h"
#include "direction/qp.h"
#include "direction/rule.h"

caputo_status caputo_solve_upgrad(void *work, const caputo_subproblem *subproblem,
                                  caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    double conflicts[CAPUTO_MAX_OBJECTIVES];
    double added[CAPUTO_MAX_OBJECTIVES];
    double preference[CAPUTO_MAX_OBJECTIVES];

    (void)error;
    caputo_write_preference(subproblem, preference);
    caputo_write_preference(subproblem, solution->weights);
    caputo_qp_load(work, CAPUTO_QP_ORTHANT, m, subproblem->gram);
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < m; j++) {
            conflicts[j] = -subproblem->gram[i * m + j];
        }
        caputo_qp_solve(work, conflicts, added);
        caputo_add_scaled(m, preference[i], added, solution->weights);
    }
    return CAPUTO_OK;
}
