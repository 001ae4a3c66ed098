/* The shortest vector in the convex hull of the gradients (Desideri, 2012). */
#include "direction/qp.h"
#include "direction/rule.h"

caputo_status caputo_solve_min_norm(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)error;
    caputo_qp_load(work, CAPUTO_QP_SIMPLEX, subproblem->count, subproblem->gram);
    caputo_qp_solve(work, NULL, solution->weights);
    return CAPUTO_OK;
}
