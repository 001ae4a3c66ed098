/* The inside of the loop, shared by the files that hold its parts. */
#ifndef CAPUTO_DESCENT_LOOP_H
#define CAPUTO_DESCENT_LOOP_H

#include "descent/aim.h"
#include "descent/algorithm.h"
#include "descent/local_model.h"
#include "descent/state.h"
#include "direction/qp.h"
#include "direction/state.h"

typedef struct caputo_descent {
    caputo_arena arena;
    const caputo_algorithm *algorithm;
    caputo_problem problem;
    size_t count; /* m */
    uint64_t seed;
    caputo_descent_state state;

    caputo_local_model model; /* its operations are NULL if there is none */
    double tolerance;         /* the algorithm's, until the model finds that too loose */
    double *certificate;      /* [m] the weights whose combination the residual measures */

    caputo_operator gradient;
    caputo_evaluation evaluation;
    caputo_dual_pass pass;
    caputo_step_trial trial;
    double *totals; /* [m] f_j + r_j */

    /* The problem's roles, after the ceilings and the aim have had their say. */
    caputo_aim aim;
    caputo_role *roles;
    double *slack;       /* [m] how far an objective that is held under a level may rise */
    double last_rate;    /* of the last step that a line search took, or 0 */
    double planned_rate; /* that the offsets count on */

    /* The direction rule sees the objectives that take part, each multiplied by its scale. */
    size_t member_count;
    size_t *members;
    double *scales;     /* by member, as are the Gram matrix and the solution */
    double *preference; /* with a sum of 1; equal parts if none was given */
    double *gram, *losses, *offsets;
    caputo_subproblem subproblem;
    caputo_solution solution;
    caputo_rule_state rule_state;
    void *work;
    caputo_qp *hull; /* for a rule that stops when critical */
    bool summed;     /* this evaluation has the weighted sum's gradient, and no J */

    /* Its answer, by objective. */
    double *lambda, *gradient_weights, *penalty_weights, *share;
    bool mixed; /* ceilings' multipliers have joined the rule's weights */
    caputo_combination combination;
    double direction_norm, residual;
    int dual_passes;
} caputo_descent;

/* From the evaluation to the combination. With penalties or bounds, d is the whole proximal step of
 * length `rate`, and direction_norm is |d| / rate; otherwise `rate` plays no part. */
caputo_status caputo_find_direction(caputo_descent *descent, double rate, caputo_error *error);

/* Sets direction_norm from |d|^2 over the shared variables, and the residual unless the hull gave
 * it. */
void caputo_measure_direction(caputo_descent *descent, double shared_norm_squared);

/* Keeps what the rule has learnt from a step, which may not have moved. */
caputo_status caputo_update_rule(caputo_descent *descent, bool moved, caputo_error *error);

/* Ceilings and aims on exact values (levels.c). Sets `roles` and `slack`. */
void caputo_assign_levels(caputo_descent *descent);

/* Ceilings on batches (multipliers.c). The first hides their objectives from the rule, the second
 * adds them to its answer and says whether it did, and the third learns from the step's values. */
void caputo_withhold_ceilings(caputo_descent *descent);
bool caputo_mix_ceilings(caputo_descent *descent);
void caputo_control_ceilings(caputo_descent *descent);

/* Halves *eta until Armijo's condition holds, and moves there. Sets it to 0 if no length will do.
 */
caputo_status caputo_search_line(caputo_descent *descent, double *eta, caputo_error *error);

#endif
