/* What the descent loop needs of anything that it minimises. A problem keeps its own vectors (x,
 * the Jacobian J, the direction d, optimizer state, terminals) wherever it likes; only numbers per
 * objective cross this seam. The loop owns every array named here. */
#ifndef CAPUTO_DESCENT_PROBLEM_H
#define CAPUTO_DESCENT_PROBLEM_H

#include "core/update.h"
#include "direction/dual_pass.h"
#include "fractional/operator.h"

#include <stdbool.h>

typedef enum caputo_role {
    CAPUTO_ROLE_OBJECTIVE,
    /* Takes no part in this step: a class that the batch lacks, or a size below its ceiling. */
    CAPUTO_ROLE_ABSENT,
    /* A size above its ceiling, or an objective that is held under a level. Its gradient's length
     * says nothing about a good step, so the loop gives its row the mean length of the objectives'
     * rows. */
    CAPUTO_ROLE_CEILING
} caputo_role;

/* r_j(x) = sum_k weights[j][k] |x - centre_k|_1, inside the box. */
typedef struct caputo_penalties {
    caputo_kinks kinks;
    double weights[CAPUTO_MAX_OBJECTIVES][CAPUTO_MAX_CENTRES];
} caputo_penalties;

/* Variables that just one of several objectives depends on, such as a task's head, are private.
 * The problem moves them by that objective's own gradient and penalty, and leaves them out of the
 * Gram matrix and the dual pass. Under a one-pass rule no variable is private. */
typedef struct caputo_evaluation {
    double *values;              /* [m] f_j(x), without r_j */
    double *penalties;           /* [m] r_j(x) */
    double *gram;                /* [m][m] J J^T over the shared variables */
    caputo_role *roles;          /* [m], all CAPUTO_ROLE_OBJECTIVE on entry */
    double private_norm_squared; /* of the private variables' gradients; 0 on entry */
} caputo_evaluation;

/* Defines d from weights. With v = J^T gradient_weights:
 *     d = -v                                                            if prox_weight is 0,
 *     d = prox of (sum_j penalty_weights[j] r_j) / l at x - v / l, - x  with l = prox_weight. */
typedef struct caputo_combination {
    const double *gradient_weights; /* [m] */
    const double *penalty_weights;  /* [m]; read only with a prox_weight */
    double prox_weight;
} caputo_combination;

/* Over all variables, private ones too. */
typedef struct caputo_step_trial {
    double *values;    /* [m] f_j(x + eta d), without r_j; may be NaN or infinite */
    double *penalties; /* [m] r_j(x + eta d) */

    /* These do not depend on eta. The first trial along a direction fills them in. */
    double *slopes;          /* [m] J d */
    double *plain_slopes;    /* [m] the same with ordinary gradients */
    double *curvatures;      /* [m] sum_i max(0, sum_q w_q f_i''(t_q)) d_i^2; 0 where gamma is 0 */
    double *penalty_changes; /* [m] r_j(x + d) - r_j(x) */
} caputo_step_trial;

typedef struct caputo_problem_operations {
    /* Computes J at x. Without `wants_merit`, trials need not give plain_slopes or curvatures: they
     * may copy `slopes` and write zeros. Non-finite numbers are a result, not an error. */
    caputo_status (*evaluate)(void *self, const caputo_operator *gradient, bool wants_merit,
                              caputo_evaluation *evaluation, caputo_error *error);
    /* One iteration of a proximal dual. */
    caputo_status (*dual_pass)(void *self, const caputo_combination *combination,
                               caputo_dual_pass *pass, caputo_error *error);
    /* `combination` is given for the first trial along a direction, and NULL for later ones. */
    caputo_status (*trial)(void *self, const caputo_combination *combination, double eta,
                           caputo_step_trial *trial, caputo_error *error);
    /* Moves x to the point of the last trial. */
    caputo_status (*accept)(void *self, caputo_error *error);
    /* Moves x by caputo_optimizer_move against v. With a prox_weight (whose size is not used),
     * caputo_prox of the length that the optimizer reports comes last. */
    caputo_status (*advance)(void *self, const caputo_combination *combination,
                             const caputo_optimizer_step *step, caputo_error *error);

    /* For a rule that reviews its steps: writes values[m] after `advance`, on the same samples. */
    caputo_status (*values_after)(void *self, double *values, caputo_error *error);
    /* For a rule that averages rows, after `evaluate`. The problem keeps e_j, from 0. Where h[j] is
     * not 0, row j becomes momentum h[j] e_j + (1 - momentum) g_j for the Gram matrix and the
     * combination, and `advance` keeps that over h[j] as e_j. Private variables move by g_j / h[j].
     */
    caputo_status (*average)(void *self, double momentum, const double *h,
                             caputo_evaluation *evaluation, caputo_error *error);

    /* Optional: `evaluate` in two halves, of which the first gives the values and roles. With
     * `weights`, the second finds J^T weights alone, and writes its square as private_norm_squared.
     * Combinations then mean that vector, and trials give each objective the same slopes and
     * curvatures, such that their weighted sums are right. */
    caputo_status (*evaluate_values)(void *self, const caputo_operator *gradient,
                                     caputo_evaluation *evaluation, caputo_error *error);
    caputo_status (*differentiate)(void *self, const caputo_operator *gradient, bool wants_merit,
                                   const double *weights, caputo_evaluation *evaluation,
                                   caputo_error *error);
} caputo_problem_operations;

typedef struct caputo_problem {
    const caputo_problem_operations *operations;
    void *self;
    int objective_count; /* m */
} caputo_problem;

#endif
