/* Maximises c^T x / a^T x over x >= 0 with A x >= 0, for a positive a. That is a linear program
 * over a^T x = 1, and any such program whose feasible set is a bounded part of x >= 0 has this
 * form. */
#ifndef CAPUTO_DIRECTION_LP_H
#define CAPUTO_DIRECTION_LP_H

#include "direction/qp.h"

typedef struct caputo_lp {
    size_t count;        /* of the variables, and of the rows of A */
    double *constraints; /* A; a row of zeros asks nothing */
    double *gains;       /* c */
    double *sizes;       /* a */

    caputo_qp *qp;
    double *products;
} caputo_lp;

/* For up to `capacity` variables. Check the arena afterwards. */
caputo_lp caputo_lp_create(caputo_arena *arena, size_t capacity);

/* x is feasible on entry, and is replaced only by better feasible points. Scales the rows of A. */
void caputo_lp_improve(const caputo_lp *lp, double *x);

#endif
