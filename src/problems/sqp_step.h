/* The course of a run under the `quasi-newton` step, and the verdict on its end. */
#ifndef CAPUTO_PROBLEMS_SQP_STEP_H
#define CAPUTO_PROBLEMS_SQP_STEP_H

#include "descent/local_model.h"
#include "problems/sqp.h"

caputo_status caputo_sqp_begin_steps(caputo_sqp *self, caputo_error *error);
caputo_status caputo_sqp_step(void *context, const caputo_operator *gradient, int64_t stage_steps,
                              caputo_local_model_step *step, caputo_error *error);

/* After the last step. An end that misses a constraint or is worse than an earlier point gives way
 * to the best one that met them all, and without one the run is infeasible. */
caputo_status caputo_sqp_finish(caputo_sqp *self, caputo_outcome *outcome, bool *moved,
                                caputo_error *error);
/* Of the function's own constraints, at x. */
double caputo_sqp_worst_violation(const caputo_sqp *self);
/* Whether no objective has any slope or curvature at x. */
bool caputo_sqp_is_flat(const caputo_sqp *self);

#endif
