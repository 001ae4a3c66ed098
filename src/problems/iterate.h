/* The descent loop's problem for any function: the point x, with all that moves it. */
#ifndef CAPUTO_PROBLEMS_ITERATE_H
#define CAPUTO_PROBLEMS_ITERATE_H

#include "descent/algorithm.h"
#include "problems/function.h"

typedef struct caputo_iterate {
    const caputo_function *function;
    const caputo_algorithm *algorithm;
    size_t n, m;
    void *scratch;

    uint64_t absent; /* the owner sets bit j to leave objective j out of the direction */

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
    const double *rows;                     /* that d is made of: the Jacobian, or `averaged` */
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

/* Sets `direction` and `target` from the last evaluation. */
void caputo_iterate_set_direction(caputo_iterate *self, const caputo_combination *combination);

/* [m] r_j(to), less r_j(from) if that is given. Differences are taken term by term, as near a
 * solution they are tiny beside the sums. */
void caputo_measure_penalties(const caputo_function *function, const caputo_penalties *penalties,
                              const double *to, const double *from, double *result);

/* c for the next evaluation; NULL for zero. */
const double *caputo_iterate_terminal(const caputo_iterate *self);

/* Applies a gradient rule at x: sets `values`, `plain`, `jacobian` and the curvatures. */
caputo_status caputo_iterate_differentiate(caputo_iterate *self, const caputo_operator *gradient,
                                           bool wants_merit, caputo_error *error);

#endif
