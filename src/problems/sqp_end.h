/* Whether a point is an answer under the `quasi-newton` step, and which one a run returns. */
#ifndef CAPUTO_PROBLEMS_SQP_END_H
#define CAPUTO_PROBLEMS_SQP_END_H

#include "problems/sqp.h"

/* Parts of the survey's lengths. An end has converged within the first two, and is infeasible
 * beyond the third. */
#define CAPUTO_SQP_STATIONARY 1e-6
#define CAPUTO_SQP_FEASIBLE 1e-10
#define CAPUTO_SQP_NEARLY_FEASIBLE 1e-6
#define CAPUTO_SQP_ROUNDING 1e-15
#define CAPUTO_SQP_STRICTEST 1e10

/* Whether each row that is held is met so nearly. A ceiling that is out of reach is no failure. */
bool caputo_sqp_is_feasible(const caputo_sqp *self, double tolerance, bool with_ceilings);
void caputo_sqp_remember_if_best(caputo_sqp *self);
bool caputo_sqp_has_run_away(const caputo_sqp *self);

/* After the last step. An end that misses a constraint or is worse than an earlier point gives way
 * to the best one that met them all, and without one the run is infeasible. */
caputo_status caputo_sqp_finish(caputo_sqp *self, caputo_outcome *outcome, bool *moved,
                                caputo_error *error);
/* Of the function's own constraints, at x. */
double caputo_sqp_worst_violation(const caputo_sqp *self);
/* Whether no objective has any slope or curvature at x. */
bool caputo_sqp_is_flat(const caputo_sqp *self);

#endif
