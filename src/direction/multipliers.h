/* The dual of minimax.h's subproblem: a quadratic over the simplex for the leading rows, and over a
 * range for each constraint. Its gradient is the rows' values v_r. The matrix may be singular. */
#ifndef CAPUTO_DIRECTION_MULTIPLIERS_H
#define CAPUTO_DIRECTION_MULTIPLIERS_H

#include "direction/dense.h"

typedef enum caputo_row_kind {
    CAPUTO_ROW_IGNORED,
    CAPUTO_ROW_LEADS,   /* its multiplier is on the simplex */
    CAPUTO_ROW_AT_MOST, /* v <= 0; from 0 to the cap */
    CAPUTO_ROW_EQUAL    /* v = 0; within the cap either way */
} caputo_row_kind;

typedef struct caputo_multipliers {
    size_t count;
    caputo_row_kind *kinds;
    double *caps;
    double *noise;     /* a value this small counts as 0 */
    double *gram;      /* [count][count] */
    double *residuals; /* v at the present multipliers */
    double *values;    /* the multipliers */
    double *changes;   /* that the last call made to them */

    bool *is_free;
    size_t *free, *chosen;
    double *matrix, *step, *errors;
    caputo_cholesky factor;
} caputo_multipliers;

/* Check the arena afterwards. */
caputo_multipliers caputo_multipliers_create(caputo_arena *arena, size_t count);

/* Goes from zeros to one leading row. The last answer serves as a guess of which rows will bind. */
void caputo_multipliers_begin(caputo_multipliers *self);
/* Goes to the optimum, and returns whether that changed anything. */
bool caputo_multipliers_improve(caputo_multipliers *self);

#endif
