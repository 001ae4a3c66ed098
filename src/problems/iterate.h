/* The descent loop's problem for any function: the point x, with all that moves it. */
#ifndef CAPUTO_PROBLEMS_ITERATE_H
#define CAPUTO_PROBLEMS_ITERATE_H

#include "descent/algorithm.h"
#include "problems/function.h"

#include <stdatomic.h>

/* A wish to end all runs early, which the calling thread asks for and the others see. */
typedef struct caputo_stop {
    bool (*ask)(const void *context);
    const void *context;
    atomic_bool is_wanted;
} caputo_stop;

typedef struct caputo_iterate {
    const caputo_function *function;
    const caputo_algorithm *algorithm;
    size_t n, m;
    void *scratch;

    uint64_t absent; /* the owner sets bit j to leave objective j out of the direction */

    caputo_stop *stop; /* or NULL */
    bool may_ask;

    double *lower, *upper; /* [n] */

    int64_t moves;
    double *x;                            /* [n] */
    double *terminals;                    /* [slots][n] */
    double *first_moment, *second_moment; /* [n] the optimizer's */

    /* At x, from the last evaluation. */
    double *values;         /* [m] f_j */
    double *plain;          /* [m][n] ordinary gradients */
    double *fractional;     /* [m][n] */
    const double *jacobian; /* whichever of those two the gradient rule asked for */
    double *curvatures;     /* [m][n] max(0, sum_q w_q f''(t_q)), if has_curvatures */
    bool has_curvatures;
    const double *rows; /* that d is made of: the Jacobian, or `averaged` */
    double *inside;     /* [rows + 1][n] a point just inside the bounds, and its gradients */
    double *section_first, *section_second; /* [nodes][m] */

    /* For a rule that averages rows. */
    double *averages, *averaged; /* [m][n] e_j, and h_j e_j with this evaluation in it */
    double *losses;              /* [m] h_j */

    /* Along the last direction. */
    double *direction; /* [n] d */
    double *target;    /* [n] x + d, exactly on any kink or bound that the prox chose */
    double *trial;     /* [n] */
    double *plain_slopes, *line_curvatures; /* [m] for functions that have `curvature_along` */
} caputo_iterate;

/* Whether the end is no answer to the problem. */
static inline bool caputo_run_failed(caputo_outcome outcome) {
    return outcome == CAPUTO_DIVERGED || outcome == CAPUTO_INFEASIBLE ||
           outcome == CAPUTO_UNBOUNDED;
}

/* Refuses a terminal that does not fit the function. */
caputo_status caputo_iterate_create(const caputo_function *function,
                                    const caputo_algorithm *algorithm, caputo_arena *arena,
                                    caputo_iterate **iterate, caputo_error *error);

/* Forgets all history. A start outside the bounds is moved to the nearest point inside. */
void caputo_iterate_restart(caputo_iterate *self, const double *start);

/* The same, but refuses a point outside the bounds. `what` names it in the message. */
caputo_status caputo_iterate_place(caputo_iterate *self, const char *what, const double *point,
                                   caputo_error *error);

caputo_problem caputo_iterate_problem(caputo_iterate *self);

bool caputo_iterate_should_stop(const caputo_iterate *self);

void caputo_iterate_move(caputo_iterate *self, const double *x);

/* Sets `direction` and `target` from the last evaluation. */
void caputo_iterate_set_direction(caputo_iterate *self, const caputo_combination *combination);

/* [m] r_j(to), less r_j(from) if that is given. Differences are taken term by term, as near a
 * solution they are tiny beside the sums. */
void caputo_measure_penalties(const caputo_function *function, const caputo_penalties *penalties,
                              const double *to, const double *from, double *result);

/* c for the next evaluation. */
const double *caputo_iterate_terminal(const caputo_iterate *self);

/* The `gradients` of the objectives or the constraints, but finite on a bound if they are so just
 * inside it. */
caputo_status caputo_iterate_gradients(const caputo_iterate *self, const caputo_function *function,
                                       void *scratch, const double *x, double *values, double *rows,
                                       caputo_error *error);

/* Applies a gradient rule at x: sets `values`, `plain`, `jacobian` and the curvatures. */
caputo_status caputo_iterate_differentiate(caputo_iterate *self, const caputo_operator *gradient,
                                           bool wants_merit, caputo_error *error);

#endif
