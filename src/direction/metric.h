/* A positive definite estimate B of a Hessian, by the BFGS formula. It is a whole matrix for few
 * variables, and a diagonal with the last few updates for many. Nothing here mixes the units of
 * different variables, so rescaling one only rescales the results. */
#ifndef CAPUTO_DIRECTION_METRIC_H
#define CAPUTO_DIRECTION_METRIC_H

#include "core/arena.h"

enum {
    CAPUTO_DENSE_VARIABLES = 200 /* up to so many, B is a whole matrix */
};

typedef struct caputo_metric caputo_metric;

/* Check the arena afterwards. */
caputo_metric *caputo_metric_create(caputo_arena *arena, size_t n);
void caputo_metric_reset(caputo_metric *metric, const double *diagonal);

void caputo_metric_multiply(const caputo_metric *metric, const double *v, double *product);

/* Makes B s = y. Where s^T y is under `least` times s^T B s, y is first moved toward B s until it
 * is not (Powell's damping). With `rescales`, all of B may shrink to fit the step. */
void caputo_metric_update(caputo_metric *metric, const double *s, double *y, double least,
                          bool rescales);

/* Prepares to solve with the rows and columns whose `fixed` is 0. That array must last. */
void caputo_metric_factor(caputo_metric *metric, const signed char *fixed);
/* In place. The fixed entries become 0. */
void caputo_metric_solve(caputo_metric *metric, double *v);

#endif
