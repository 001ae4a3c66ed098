/* The descent loop: gradient rule, direction rule, step rule. */
#ifndef CAPUTO_DESCENT_DESCENT_H
#define CAPUTO_DESCENT_DESCENT_H

#include "descent/aim.h"
#include "descent/algorithm.h"
#include "descent/local_model.h"
#include "descent/state.h"
#include "direction/state.h"

typedef struct caputo_descent caputo_descent;

/* The arrays belong to the loop, and hold until its next step. */
typedef struct caputo_step_report {
    caputo_outcome outcome; /* CAPUTO_RUNNING until the run ends */
    int64_t steps;          /* taken so far, this one included */
    int stage;              /* that this step belonged to */
    bool moved;
    double rate;           /* the step length */
    double direction_norm; /* |d| */
    double residual; /* what the tolerance is compared with: |d|, where that shows convergence */
    const double *values; /* [m] f_j + r_j before the move */
    const double *lambda; /* [m] the direction rule's weights; 0 for an absent objective */
    const double *share;  /* [m] as in share.h */
    const double *gram;   /* [m][m]; NaN if the step needed no Jacobian */
    const caputo_role *roles;
    int64_t moves;                  /* updates of x so far: the run's iterations */
    int dual_passes;                /* that this step made */
    caputo_combination combination; /* defines d */
} caputo_step_report;

/* The algorithm and the problem must outlive the loop. */
caputo_status caputo_descent_create(const caputo_algorithm *algorithm, caputo_problem problem,
                                    uint64_t seed, caputo_descent **descent, caputo_error *error);
void caputo_descent_destroy(caputo_descent *descent);

/* An algorithm that `has_model` needs one before its first step. It must outlive the loop. */
void caputo_descent_use_model(caputo_descent *descent, caputo_local_model model);

/* For a rule that takes offsets, in CAPUTO_JOB_SOLVE. The aim's arrays must outlive it. */
void caputo_descent_aim(caputo_descent *descent, caputo_aim aim);

/* Evaluates the problem once and moves at most once. Allocates nothing. */
caputo_status caputo_descent_step(caputo_descent *descent, caputo_step_report *report,
                                  caputo_error *error);

/* Evaluates the problem and finds d for a step length of 1, but leaves x and the loop's state as
 * they are. It uses the current stage's gradient rule, or with `plain` the ordinary gradient. The
 * outcome is CAPUTO_DIVERGED or CAPUTO_RUNNING. */
caputo_status caputo_descent_look(caputo_descent *descent, bool plain, caputo_step_report *report,
                                  caputo_error *error);

const caputo_descent_state *caputo_descent_save(const caputo_descent *descent);
/* The direction rule's own. Its records may be overwritten after caputo_descent_restore, which
 * clears them for a new run. */
const caputo_rule_state *caputo_descent_rule_state(const caputo_descent *descent);
/* Refuses a state that this algorithm cannot have led to. A state of zeros begins a new run. */
caputo_status caputo_descent_restore(caputo_descent *descent, const caputo_descent_state *state,
                                     caputo_error *error);

#endif
