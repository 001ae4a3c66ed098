/* What the loop can ask beyond problem.h where values are exact: a model of the problem that knows
 * its units, its curvature and its constraints. Without one, a run is the published algorithm. */
#ifndef CAPUTO_DESCENT_LOCAL_MODEL_H
#define CAPUTO_DESCENT_LOCAL_MODEL_H

#include "descent/aim.h"

typedef struct caputo_local_model_step {
    caputo_outcome outcome; /* of the stage; CAPUTO_RUNNING until it ends */
    bool moved;
    /* These describe the point before the move. */
    double residual; /* the length of the Lagrangian's gradient, projected on the bounds */
    double *values;  /* [m] f_j + r_j */
    double *weights; /* [m] of the unscaled gradients in it, with a sum of 1 */
} caputo_local_model_step;

typedef struct caputo_local_model_operations {
    /* A new run starts at the problem's x. The aim lasts as long as that run. */
    caputo_status (*begin)(void *self, const caputo_aim *aim, caputo_error *error);

    /* The `quasi-newton` step rule, which finds the direction too. With no gradient rule it only
     * describes x. */
    caputo_status (*step)(void *self, const caputo_operator *gradient, int64_t stage_steps,
                          caputo_local_model_step *step, caputo_error *error);

    /* For other step rules, at the point of the last evaluation. The first gives the part of its
     * own unit by which a variable is from where the combination is 0. The second follows it, and
     * moves x if that is no minimum. */
    caputo_status (*measure)(void *self, const caputo_combination *combination, double *distance,
                             caputo_error *error);
    caputo_status (*escape)(void *self, bool *moved, caputo_error *error);
} caputo_local_model_operations;

typedef struct caputo_local_model {
    const caputo_local_model_operations *operations;
    void *self;
} caputo_local_model;

#endif
