/* m objectives of n variables, in double precision. A function never changes, so threads share it;
 * each brings scratch memory of its own, zeroed at first. NaN is a result, not an error. */
#ifndef CAPUTO_PROBLEMS_FUNCTION_H
#define CAPUTO_PROBLEMS_FUNCTION_H

#include "core/arena.h"
#include "core/limits.h"

enum {
    CAPUTO_MAX_VARIABLES = 1000000
};

/* The objectives as one variable moves from the terminal to x, while the others stay at x. */
typedef struct caputo_section {
    size_t variable;
    double terminal;
    int count;
    const double *points; /* [count] values of that variable */
    double *first;        /* [count][m] f_j' at each */
    double *second;       /* [count][m] f_j''; NULL if not wanted */
    double *at_terminal;  /* [m] f_j there; 0 on entry, and left so if it is always finite */
} caputo_section;

typedef struct caputo_function caputo_function;

typedef struct caputo_function_operations {
    caputo_status (*values)(const caputo_function *function, void *scratch, const double *x,
                            double *values, caputo_error *error);
    /* Also gives the values. `jacobian` is [m][n]. */
    caputo_status (*gradients)(const caputo_function *function, void *scratch, const double *x,
                               double *values, double *jacobian, caputo_error *error);
    /* Follows `gradients` at the same x, so it may use what that left in the scratch memory. A
     * function with a `hessian_diagonal` needs none. */
    caputo_status (*section)(const caputo_function *function, void *scratch, const double *x,
                             const caputo_section *section, caputo_error *error);
    /* Optional, where sections would be slow: [m][n] f_j'' in each variable, after `gradients`. It
     * looks only inside the bounds. */
    caputo_status (*curvatures)(const caputo_function *function, void *scratch, const double *x,
                                const double *lower, const double *upper, double *curvatures,
                                caputo_error *error);
    /* Optional, for quadratics: d^T A_j d, after which a trial step along d costs O(m). */
    void (*curvature_along)(const caputo_function *function, const double *d,
                            double *line_curvatures);
} caputo_function_operations;

struct caputo_function {
    const caputo_function_operations *operations;
    const void *self;
    size_t variable_count; /* n */
    int objective_count;   /* m */
    size_t scratch_bytes;
    const double *hessian_diagonal;    /* [m][n] for quadratics, else NULL */
    const char *const *variable_names; /* [n], or NULL for x1, x2, ... */
    const double *lower, *upper; /* [n] each variable's own bounds, or NULL for the method's */
    const caputo_function *constraints; /* NULL, or rows that must be at most 0, */
    const bool *is_equality;            /* or exactly 0 where this says so */
};

/* The values at `count` points, [count][n] in and [count][m] out, without penalties. */
caputo_status caputo_function_tabulate(const caputo_function *function, const double *points,
                                       size_t count, double *values, caputo_error *error);
/* The same over a rectangle of two variables. It writes the `side` by `side` points too, by rows.
 */
caputo_status caputo_function_tabulate_plane(const caputo_function *function, const double low[2],
                                             const double high[2], size_t side, double *points,
                                             double *values, caputo_error *error);

#endif
