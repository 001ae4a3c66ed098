/* Dinkelbach's method. If x has the ratio v, then the projection of c - v a onto the feasible cone
 * has a higher one, unless it is 0 and x is optimal. The ratios are Newton's iterates on the length
 * of that projection, which is linear in v once the projection lies on the optimal edge, so the
 * last step lands on the vertex. Each projection is a QP in the multipliers of A x >= 0 and x >= 0.
 */
#include "direction/lp.h"

#include "core/limits.h"
#include "direction/dense.h"

#include <math.h>
#include <string.h>

static const int MOST_PROJECTIONS = 100;
/* How far outside a face rounding may leave a projection, over the size of the terms. */
static const double SLACK = 1e-8;

caputo_lp caputo_lp_create(caputo_arena *arena, size_t capacity) {
    return (caputo_lp){.constraints = CAPUTO_NEW(arena, double, (capacity * capacity)),
                       .gains = CAPUTO_NEW(arena, double, capacity),
                       .sizes = CAPUTO_NEW(arena, double, capacity),
                       .qp = caputo_qp_create(arena, 2 * capacity),
                       .products = CAPUTO_NEW(arena, double, (4 * capacity * capacity))};
}

/* The QP's matrix is the Gram matrix of the faces' normals: the rows of A, and then those of I. */
static void load_faces(const caputo_lp *lp) {
    const size_t m = lp->count;
    for (size_t j = 0; j < m; j++) {
        double *row = lp->constraints + j * m;
        const double length = caputo_norm(m, row);
        for (size_t k = 0; k < m; k++) {
            row[k] = length > 0 ? row[k] / length : 0;
            lp->products[j * 2 * m + m + k] = lp->products[(m + k) * 2 * m + j] = row[k];
            lp->products[(m + j) * 2 * m + m + k] = j == k;
        }
        for (size_t k = 0; k <= j; k++) {
            lp->products[j * 2 * m + k] = lp->products[k * 2 * m + j] =
                caputo_dot(m, row, lp->constraints + k * m);
        }
    }
    caputo_qp_load(lp->qp, CAPUTO_QP_ORTHANT, 2 * m, lp->products);
}

/* In place. */
static void project(const caputo_lp *lp, double *x) {
    const size_t m = lp->count;
    double violations[2 * CAPUTO_MAX_OBJECTIVES] = {0};
    double multipliers[2 * CAPUTO_MAX_OBJECTIVES];
    for (size_t j = 0; j < m; j++) {
        violations[j] = -caputo_dot(m, lp->constraints + j * m, x);
        violations[m + j] = -x[j];
    }
    caputo_qp_solve(lp->qp, violations, multipliers);
    for (size_t j = 0; j < m; j++) {
        caputo_add_scaled(m, multipliers[j], lp->constraints + j * m, x);
    }
    for (size_t j = 0; j < m; j++) {
        x[j] = multipliers[m + j] > 0 ? 0 : fmax(0, x[j]);
    }
}

/* And not 0. */
static bool is_feasible(const caputo_lp *lp, const double *x) {
    const size_t m = lp->count;
    bool feasible = caputo_norm(m, x) > 0;
    for (size_t j = 0; j < m; j++) {
        double size = 0;
        for (size_t k = 0; k < m; k++) {
            size += fabs(lp->constraints[j * m + k]) * x[k];
        }
        feasible &= caputo_dot(m, lp->constraints + j * m, x) >= -SLACK * size;
    }
    return feasible;
}

static double ratio_of(const caputo_lp *lp, const double *x) {
    return caputo_dot(lp->count, lp->gains, x) / caputo_dot(lp->count, lp->sizes, x);
}

void caputo_lp_improve(const caputo_lp *lp, double *x) {
    const size_t m = lp->count;
    double next[CAPUTO_MAX_OBJECTIVES];
    load_faces(lp);
    for (int projections = 0; projections < MOST_PROJECTIONS; projections++) {
        const double ratio = ratio_of(lp, x);
        memcpy(next, lp->gains, m * sizeof *next);
        caputo_add_scaled(m, -ratio, lp->sizes, next);
        /* Twice, as in Gram-Schmidt: the first projection can cancel most of the digits. */
        project(lp, next);
        project(lp, next);
        if (!is_feasible(lp, next) || !(ratio_of(lp, next) > ratio)) {
            return;
        }
        memcpy(x, next, m * sizeof *x);
    }
}
