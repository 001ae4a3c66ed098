/* The direction's subproblem with a metric, constraints and bounds. With v_r = offset_r + row_r^T
 * d:
 *
 *     minimise  max over leading r of v_r  +  d^T B d / 2  +  sum of cap_r times v_r's violation
 *
 * over lower <= d <= upper. With B = I and leading rows alone, this is `min-norm`. A constraint may
 * be missed at the price of its cap, so there is always an answer. */
#ifndef CAPUTO_DIRECTION_MINIMAX_H
#define CAPUTO_DIRECTION_MINIMAX_H

#include "direction/metric.h"
#include "direction/multipliers.h"

typedef struct caputo_minimax {
    size_t n;
    caputo_multipliers dual; /* the caller fills in its kinds, caps and noise */
    double *rows, *offsets;  /* [count][n] and [count]; at least one row leads */
    double *lower, *upper;   /* [n], with 0 between them */

    /* The answer, beside dual.values. */
    double *d;
    double *reduced; /* [n] B d + rows^T multipliers, which is 0 off the bounds */

    signed char *fixed;    /* -1 or 1 on a bound */
    double *solved;        /* [count][n] B^-1 row_r over the free variables */
    double *target, *blur; /* [n] the next d, and its rounding error */
} caputo_minimax;

/* Check the arena afterwards. */
caputo_minimax caputo_minimax_create(caputo_arena *arena, size_t n, size_t count);
void caputo_minimax_solve(caputo_minimax *self, caputo_metric *metric);

#endif
