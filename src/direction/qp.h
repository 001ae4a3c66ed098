/* Minimises x^T A x / 2 - b^T x over the simplex or over x >= 0, for a positive semidefinite A that
 * may be singular and whose rows may differ in scale by any factor. */
#ifndef CAPUTO_DIRECTION_QP_H
#define CAPUTO_DIRECTION_QP_H

#include "core/arena.h"

typedef struct caputo_qp caputo_qp;

typedef enum caputo_qp_domain {
    CAPUTO_QP_SIMPLEX,
    CAPUTO_QP_ORTHANT /* b must lie in the range of A, or there may be no minimum */
} caputo_qp_domain;

/* For up to `capacity` variables. Check the arena afterwards. */
caputo_qp *caputo_qp_create(caputo_arena *arena, size_t capacity);

/* Copies A, which is [count][count] and symmetric. */
void caputo_qp_load(caputo_qp *qp, caputo_qp_domain domain, size_t count, const double *matrix);

/* `linear` is b; NULL means 0. On the simplex, a solve starts from the previous one's answer for
 * the same matrix. */
void caputo_qp_solve(caputo_qp *qp, const double *linear, double *x);

#endif
