/* The projection of GEM (Lopez-Paz and Ranzato, 2017): from J^T p onto the cone {v : J v >= 0}.
 * That adds J^T w, for the w >= 0 that makes the sum shortest. */
#include "direction/dense.h"
#include "direction/qp.h"
#include "direction/rule.h"

caputo_status caputo_solve_dualproj(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)error;
    const size_t m = subproblem->count;
    double conflicts[CAPUTO_MAX_OBJECTIVES];
    double preference[CAPUTO_MAX_OBJECTIVES];
    caputo_write_preference(subproblem, preference);
    for (size_t j = 0; j < m; j++) {
        conflicts[j] = -caputo_dot(m, subproblem->gram + j * m, preference);
    }
    caputo_qp_load(work, CAPUTO_QP_ORTHANT, m, subproblem->gram);
    caputo_qp_solve(work, conflicts, solution->weights);
    caputo_add_scaled(m, 1, preference, solution->weights);
    return CAPUTO_OK;
}
