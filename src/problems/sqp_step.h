/* The course of a run under the `quasi-newton` step, and the verdict on its end. */
#ifndef CAPUTO_PROBLEMS_SQP_STEP_H
#define CAPUTO_PROBLEMS_SQP_STEP_H

#include "descent/local_model.h"
#include "problems/sqp.h"

enum {
    /* A Caputo gradient costs n times an ordinary one, so by default a stage's steps times n are at
     * most this. */
    CAPUTO_SQP_SECTIONS = 300
};

caputo_status caputo_sqp_begin_steps(caputo_sqp *self, caputo_error *error);
caputo_status caputo_sqp_step(void *context, const caputo_operator *gradient, int64_t stage_steps,
                              caputo_local_model_step *step, caputo_error *error);

#endif
