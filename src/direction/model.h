/* The quadratic model of a proximal dual. Over z = (lambda, mu), with lambda on the simplex,
 *
 *     minimise z^T B z / 2 - b^T z + R |mu|.
 *
 * Without a ball there is no mu. */
#ifndef CAPUTO_DIRECTION_MODEL_H
#define CAPUTO_DIRECTION_MODEL_H

#include "direction/dense.h"
#include "direction/qp.h"

typedef struct caputo_model {
    size_t count;      /* m */
    size_t size;       /* of z: m, or 2 m with a ball */
    double *curvature; /* B, [size][size] */
    double *linear;    /* b */
    double radius;     /* R */

    caputo_qp *qp;
    caputo_cholesky factor;
    double *coupling, *reduced, *reduced_linear;
    double *answer;
    double softness; /* |mu| / R at the last solve, where the next one starts; or 0 */
} caputo_model;

/* For up to `capacity` objectives. Check the arena afterwards. */
caputo_model caputo_model_create(caputo_arena *arena, size_t capacity, bool has_ball);

void caputo_model_minimise(caputo_model *model, double *z);

#endif
