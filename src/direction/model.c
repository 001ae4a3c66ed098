/* Write B = [P C^T; C M] and b = (p, q). With |mu|^2 / (2 s) in place of R |mu|,
 *
 *     mu = (M + I / s)^-1 (q - C lambda),
 *
 * which leaves a simplex QP in lambda on the Schur complement. The two problems agree at the
 * softness s where |mu| = s R, and s R / |mu| is close to linear in s, as in a trust-region step.
 */
#include "direction/model.h"

#include "direction/root.h"

#include <math.h>
#include <string.h>

/* Past this ratio of M to I / s, the sum is M to within rounding. */
static const double MOST_SOFTNESS = 1e11;

caputo_model caputo_model_create(caputo_arena *arena, size_t capacity, bool has_ball) {
    const size_t size = has_ball ? 2 * capacity : capacity;
    caputo_model model = {0};
    model.curvature = CAPUTO_NEW(arena, double, (size * size));
    model.linear = CAPUTO_NEW(arena, double, size);
    model.qp = caputo_qp_create(arena, capacity);
    if (has_ball) {
        model.factor = caputo_cholesky_create(arena, capacity);
        model.coupling = CAPUTO_NEW(arena, double, (capacity * capacity));
        model.reduced = CAPUTO_NEW(arena, double, (capacity * capacity));
        model.reduced_linear = CAPUTO_NEW(arena, double, capacity);
    }
    return model;
}

/* L L^T = M + I / s. Where rounding has left M indefinite, the shift grows until it covers that. */
static void factor_ball(caputo_model *model, double softness) {
    const size_t m = model->count;
    caputo_cholesky *factor = &model->factor;
    double shift = 1 / softness;
    for (factor->size = 0; factor->size < m && isfinite(shift);) {
        const double *row = model->curvature + (m + factor->size) * model->size + m;
        memcpy(factor->next_row, row, factor->size * sizeof *row);
        if (!caputo_cholesky_append(factor, row[factor->size] + shift, shift / 2)) {
            shift *= 4;
            factor->size = 0;
        }
    }
}

static double solve_softened(void *self, double softness) {
    caputo_model *model = self;
    const size_t m = model->count;
    double *lambda = model->answer;
    double *mu = model->answer + m;

    factor_ball(model, softness);
    memcpy(mu, model->linear + m, m * sizeof *mu);
    caputo_cholesky_forward(&model->factor, mu);
    for (size_t i = 0; i < m; i++) {
        const double *row = model->curvature + i * model->size;
        double *column = model->coupling + i * m; /* of L^-1 C */
        memcpy(column, row + m, m * sizeof *column);
        caputo_cholesky_forward(&model->factor, column);
        model->reduced_linear[i] = model->linear[i] - caputo_dot(m, column, mu);
        for (size_t j = 0; j <= i; j++) {
            model->reduced[i * m + j] = model->reduced[j * m + i] =
                row[j] - caputo_dot(m, column, model->coupling + j * m);
        }
    }
    caputo_qp_load(model->qp, CAPUTO_QP_SIMPLEX, m, model->reduced);
    caputo_qp_solve(model->qp, model->reduced_linear, lambda);
    for (size_t i = 0; i < m; i++) {
        caputo_add_scaled(m, -lambda[i], model->coupling + i * m, mu);
    }
    caputo_cholesky_backward(&model->factor, mu);
    return softness * model->radius / caputo_norm(m, mu) - 1;
}

void caputo_model_minimise(caputo_model *model, double *z) {
    const size_t m = model->count;
    if (model->size == m) {
        caputo_qp_load(model->qp, CAPUTO_QP_SIMPLEX, m, model->curvature);
        caputo_qp_solve(model->qp, model->linear, z);
        return;
    }

    /* First without the ball, which may hold by itself. */
    for (size_t i = 0; i < m; i++) {
        memcpy(model->reduced + i * m, model->curvature + i * model->size, m * sizeof *z);
    }
    caputo_qp_load(model->qp, CAPUTO_QP_SIMPLEX, m, model->reduced);
    caputo_qp_solve(model->qp, model->linear, z);
    double scale = 0;
    for (size_t i = m; i < model->size; i++) {
        const double *row = model->curvature + i * model->size;
        z[i] = model->linear[i] - caputo_dot(m, row, z);
        scale = fmax(scale, row[i]);
    }
    const double distance = caputo_norm(m, z + m);
    if (!(distance > model->radius * (1 + 1e-14)) || !(scale > 0)) {
        memset(z + m, 0, m * sizeof *z);
        return;
    }
    model->answer = z;
    model->softness = caputo_find_root(&(caputo_rising){
        .value = solve_softened,
        .self = model,
        .at_zero = model->radius / distance - 1,
        .guess = model->softness > 0 ? model->softness : 1 / scale,
        .limit = MOST_SOFTNESS / scale,
    });
}
