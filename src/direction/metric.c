#include "direction/metric.h"

#include "direction/dense.h"

#include <float.h>
#include <math.h>
#include <string.h>

static const double MOST_SHRINKING = 0.1;

enum {
    MOST_PAIRS = 8,
    FEWEST_PAIRS = 3,
    PAIR_NUMBERS = 1000000 /* pairs times variables, unless that leaves too few */
};

struct caputo_metric {
    size_t n;
    const signed char *fixed;
    double *work; /* [n] */

    /* The whole matrix, and the factor of its free part at a unit diagonal. */
    double *matrix, *scaled, *scales;
    size_t *free;
    caputo_cholesky factor;

    /* Or B = gain diag + sum_l signs_l terms_l terms_l^T, where each pair gives two terms. The
     * inverse on the free variables has the same form, with `solved` and `inverse_signs`. */
    size_t pairs, capacity;
    double *diagonal, gain;
    double *steps[MOST_PAIRS], *terms[2 * MOST_PAIRS], *solved[2 * MOST_PAIRS];
    double signs[2 * MOST_PAIRS], inverse_signs[2 * MOST_PAIRS];
};

caputo_metric *caputo_metric_create(caputo_arena *arena, size_t n) {
    caputo_metric made = {.n = n, .work = CAPUTO_NEW(arena, double, n)};
    if (n <= CAPUTO_DENSE_VARIABLES) {
        made.matrix = CAPUTO_NEW(arena, double, (n * n));
        made.scaled = CAPUTO_NEW(arena, double, (n * n));
        made.scales = CAPUTO_NEW(arena, double, n);
        made.free = CAPUTO_NEW(arena, size_t, n);
        made.factor = caputo_cholesky_create(arena, n);
    } else {
        made.capacity = (size_t)fmax(FEWEST_PAIRS, fmin(MOST_PAIRS, PAIR_NUMBERS / (double)n));
        made.diagonal = CAPUTO_NEW(arena, double, n);
    }
    for (size_t l = 0; l < 2 * made.capacity; l++) {
        made.steps[l / 2] = l % 2 ? made.steps[l / 2] : CAPUTO_NEW(arena, double, n);
        made.terms[l] = CAPUTO_NEW(arena, double, n);
        made.solved[l] = CAPUTO_NEW(arena, double, n);
    }
    caputo_metric *metric = CAPUTO_NEW(arena, caputo_metric, 1);
    return metric ? memcpy(metric, &made, sizeof made) : NULL;
}

void caputo_metric_reset(caputo_metric *metric, const double *diagonal) {
    const size_t n = metric->n;
    metric->pairs = 0;
    metric->gain = 1;
    if (!metric->matrix) {
        memcpy(metric->diagonal, diagonal, n * sizeof *diagonal);
        return;
    }
    memset(metric->matrix, 0, n * n * sizeof *metric->matrix);
    for (size_t i = 0; i < n; i++) {
        metric->matrix[i * n + i] = diagonal[i];
    }
}

static void multiply_terms(const caputo_metric *metric, size_t count, const double *v,
                           double *product) {
    for (size_t i = 0; i < metric->n; i++) {
        product[i] = metric->gain * metric->diagonal[i] * v[i];
    }
    for (size_t l = 0; l < count; l++) {
        caputo_add_scaled(metric->n, metric->signs[l] * caputo_dot(metric->n, metric->terms[l], v),
                          metric->terms[l], product);
    }
}

void caputo_metric_multiply(const caputo_metric *metric, const double *v, double *product) {
    if (metric->matrix) {
        caputo_multiply(metric->n, metric->matrix, v, product);
    } else {
        multiply_terms(metric, 2 * metric->pairs, v, product);
    }
}

static void forget_oldest(caputo_metric *metric) {
    const size_t last = --metric->pairs;
    double *const step = metric->steps[0];
    double *const change = metric->terms[0];
    for (size_t k = 0; k < last; k++) {
        metric->steps[k] = metric->steps[k + 1];
        metric->terms[2 * k] = metric->terms[2 * k + 2];
    }
    metric->steps[last] = step;
    metric->terms[2 * last] = change;
}

/* The diagonal takes Barzilai and Borwein's scale from the new pair, so all terms change. */
static void add_pair(caputo_metric *metric, const double *s, const double *y, double sy) {
    const size_t n = metric->n;
    if (metric->pairs == metric->capacity) {
        forget_oldest(metric);
    }
    memcpy(metric->steps[metric->pairs], s, n * sizeof *s);
    memcpy(metric->terms[2 * metric->pairs++], y, n * sizeof *y);
    metric->gain = 0;
    for (size_t i = 0; i < n; i++) {
        metric->gain += s[i] != 0 ? y[i] / metric->diagonal[i] * y[i] / sy : 0;
    }
    for (size_t k = 0; k < metric->pairs; k++) {
        const double *step = metric->steps[k];
        multiply_terms(metric, 2 * k, step, metric->terms[2 * k + 1]);
        metric->signs[2 * k] = 1 / caputo_dot(n, step, metric->terms[2 * k]);
        metric->signs[2 * k + 1] = -1 / caputo_dot(n, step, metric->terms[2 * k + 1]);
    }
}

void caputo_metric_update(caputo_metric *metric, const double *s, double *y, double least,
                          bool rescales) {
    const size_t n = metric->n;
    double *bs = metric->work;
    caputo_metric_multiply(metric, s, bs);
    const double sbs = caputo_dot(n, s, bs);
    double sy = caputo_dot(n, s, y);
    const bool is_damped = sy < least * sbs;
    if (is_damped) {
        const double kept = (1 - least) * sbs / (sbs - sy);
        for (size_t i = 0; i < n; i++) {
            y[i] = kept * y[i] + (1 - kept) * bs[i];
        }
        sy = caputo_dot(n, s, y);
    }
    if (!(sbs > 0 && sy > 0 && isfinite(1 / sy + 1 / sbs + sy + sbs))) {
        return;
    }
    if (!metric->matrix) {
        add_pair(metric, s, y, sy);
        return;
    }
    /* BFGS is quick to raise a curvature that is too low, and slow to lower one. */
    const double shrink = rescales && !is_damped ? fmax(MOST_SHRINKING, fmin(1, sy / sbs)) : 1;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k <= i; k++) {
            metric->matrix[i * n + k] = metric->matrix[k * n + i] =
                shrink * (metric->matrix[i * n + k] - bs[i] / sbs * bs[k]) + y[i] / sy * y[k];
        }
    }
}

/* Rounding can leave B just short of definite, which a shift mends. */
static void factor_matrix(caputo_metric *metric) {
    const size_t n = metric->n;
    for (size_t i = 0; i < n; i++) {
        metric->scales[i] = 1 / sqrt(fmax(fabs(metric->matrix[i * n + i]), DBL_MIN));
        for (size_t k = 0; k <= i && !metric->fixed[i]; k++) {
            metric->scaled[i * n + k] = metric->scaled[k * n + i] =
                metric->matrix[i * n + k] * metric->scales[i] * metric->scales[k];
        }
    }
    size_t count = 0;
    double shift = 0;
    do {
        count = 0;
        for (size_t i = 0; i < n; i++) {
            metric->free[count] = i;
            count += !metric->fixed[i];
        }
        caputo_cholesky_factor(&metric->factor, n, metric->scaled, shift, DBL_EPSILON, metric->free,
                               count);
        shift = 64 * fmax(shift, DBL_EPSILON);
    } while (metric->factor.size < count && shift < (double)n * 64);
}

static void solve_terms(const caputo_metric *metric, size_t count, const double *v, double *x) {
    for (size_t i = 0; i < metric->n; i++) {
        x[i] = metric->fixed[i] ? 0 : v[i] / (metric->gain * metric->diagonal[i]);
    }
    for (size_t l = 0; l < count; l++) {
        caputo_add_scaled(metric->n,
                          metric->inverse_signs[l] * caputo_dot(metric->n, metric->solved[l], v),
                          metric->solved[l], x);
    }
}

/* By Sherman and Morrison's formula, a term at a time. If rounding spoils that, the diagonal stays.
 */
static void factor_terms(caputo_metric *metric) {
    for (size_t l = 0; l < 2 * metric->pairs; l++) {
        solve_terms(metric, l, metric->terms[l], metric->solved[l]);
        const double pivot =
            1 + metric->signs[l] * caputo_dot(metric->n, metric->terms[l], metric->solved[l]);
        metric->inverse_signs[l] = -metric->signs[l] / pivot;
        metric->pairs = pivot > 64 * DBL_EPSILON ? metric->pairs : 0;
    }
}

void caputo_metric_factor(caputo_metric *metric, const signed char *fixed) {
    metric->fixed = fixed;
    (metric->matrix ? factor_matrix : factor_terms)(metric);
}

void caputo_metric_solve(caputo_metric *metric, double *v) {
    double *work = metric->work;
    if (!metric->matrix) {
        solve_terms(metric, 2 * metric->pairs, memcpy(work, v, metric->n * sizeof *v), v);
        return;
    }
    for (size_t k = 0; k < metric->factor.size; k++) {
        work[k] = v[metric->free[k]] * metric->scales[metric->free[k]];
    }
    caputo_cholesky_forward(&metric->factor, work);
    caputo_cholesky_backward(&metric->factor, work);
    memset(v, 0, metric->n * sizeof *v);
    for (size_t k = 0; k < metric->factor.size; k++) {
        v[metric->free[k]] = work[k] * metric->scales[metric->free[k]];
    }
}
