#include "search/surrogate.h"

#include <math.h>
#include <string.h>

/* Log-normal priors: a coordinate's length near a third of the unit box, a mark's near 1, and the
 * noise near a fifth of the signal. */
static const double usual_log_scale = 2;
static const double log_scale_spread = 1.3;
static const double usual_log_noise = -3;
static const double log_noise_spread = 2;
static const double least_noise = 1e-6; /* keeps the matrix definite */

static double usual_log(const caputo_surrogate *surrogate, size_t t) {
    if (t == surrogate->features) {
        return usual_log_noise;
    }
    return t < surrogate->coordinates ? usual_log_scale : 0;
}

caputo_surrogate *caputo_surrogate_create(caputo_arena *arena, size_t features,
                                          size_t coordinates) {
    const size_t row_bytes = sizeof(double[CAPUTO_SURROGATE_POINTS]);
    caputo_surrogate *surrogate = CAPUTO_NEW(arena, caputo_surrogate, 1);
    if (!surrogate) {
        return NULL;
    }
    surrogate->features = features;
    surrogate->coordinates = coordinates;
    surrogate->columns = caputo_arena_allocate(arena, features + 1, row_bytes);
    surrogate->inverse = caputo_arena_allocate(arena, CAPUTO_SURROGATE_POINTS, row_bytes);
    surrogate->factor = caputo_cholesky_create(arena, CAPUTO_SURROGATE_POINTS);
    for (size_t t = 0; t <= features; t++) {
        surrogate->logs[t] = usual_log(surrogate, t);
    }
    return arena->failed ? NULL : surrogate;
}

void caputo_surrogate_add(caputo_surrogate *surrogate, const double *point, double target,
                          double doubt) {
    for (size_t f = 0; f < surrogate->features; f++) {
        surrogate->columns[f][surrogate->count] = point[f];
    }
    surrogate->targets[surrogate->count] = target;
    surrogate->doubts[surrogate->count++] = doubt;
}

/* The kernel is its square. */
static inline double kernel_root(double square) {
    return 4 / (4 + square);
}

/* From a point whose features are `stride` apart, to the first `count` fitted points. */
static void measure(const caputo_surrogate *surrogate, const double *point, size_t stride,
                    size_t count, double *restrict squares) {
    memset(squares, 0, count * sizeof *squares);
    for (size_t f = 0; f < surrogate->features; f++) {
        const double *column = surrogate->columns[f];
        const double scale = surrogate->scales[f];
        const double value = point[f * stride];
        for (size_t k = 0; k < count; k++) {
            squares[k] += scale * (value - column[k]) * (value - column[k]);
        }
    }
}

static void measure_fitted(const caputo_surrogate *surrogate, size_t index, double *squares) {
    measure(surrogate, (const double *)surrogate->columns + index, CAPUTO_SURROGATE_POINTS, index,
            squares);
}

static void apply_kernel(size_t count, const double *squares, double *kernel) {
    for (size_t k = 0; k < count; k++) {
        const double root = kernel_root(squares[k]);
        kernel[k] = root * root;
    }
}

/* The constant mean and the signal's variance have closed forms, given the rest. */
static void solve(caputo_surrogate *surrogate) {
    const size_t n = surrogate->count;
    caputo_cholesky *factor = &surrogate->factor;
    double ones[CAPUTO_SURROGATE_POINTS];
    double *weights = surrogate->weights;
    for (size_t f = 0; f < surrogate->features; f++) {
        surrogate->scales[f] = exp(surrogate->logs[f]);
    }
    surrogate->noise = least_noise + exp(surrogate->logs[surrogate->features]);
    factor->size = 0;
    for (size_t i = 0; i < n; i++) {
        measure_fitted(surrogate, i, factor->next_row);
        apply_kernel(i, factor->next_row, factor->next_row);
        caputo_cholesky_append(factor, 1 + surrogate->noise * surrogate->doubts[i], 0);
        ones[i] = 1;
        weights[i] = surrogate->targets[i];
    }
    caputo_cholesky_forward(factor, ones);
    caputo_cholesky_forward(factor, weights);
    surrogate->mean = caputo_dot(n, ones, weights) / caputo_dot(n, ones, ones);
    caputo_add_scaled(n, -surrogate->mean, ones, weights);
    surrogate->variance = fmax(caputo_dot(n, weights, weights) / (double)n, 1e-12);
    caputo_cholesky_backward(factor, weights);
}

static void invert_factor(caputo_surrogate *surrogate) {
    const caputo_cholesky *factor = &surrogate->factor;
    for (size_t k = 0; k < factor->size; k++) {
        const caputo_cholesky corner = {.size = factor->size - k,
                                        .stride = factor->stride,
                                        .columns = factor->columns + k * factor->stride + k,
                                        .inverses = factor->inverses + k};
        double *column = surrogate->inverse[k] + k;
        memset(column, 0, corner.size * sizeof *column);
        column[0] = 1;
        caputo_cholesky_forward(&corner, column);
    }
}

/* The log likelihood's slope in t is sum_ij (w_i w_j / variance - K^-1_ij) (dK_ij / dt) / 2. */
static void add_likelihood_slopes(caputo_surrogate *surrogate, double *slopes) {
    const size_t n = surrogate->count;
    double shares[CAPUTO_SURROGATE_POINTS];
    invert_factor(surrogate);
    for (size_t i = 0; i < n; i++) {
        const double *own = surrogate->inverse[i] + i;
        const double weight = surrogate->weights[i] / surrogate->variance;
        measure_fitted(surrogate, i, shares);
        for (size_t j = 0; j < i; j++) {
            const double root = kernel_root(shares[j]);
            const double inverse = caputo_dot(n - i, own, surrogate->inverse[j] + i);
            shares[j] = (inverse - weight * surrogate->weights[j]) * root * root * root / 2;
        }
        for (size_t f = 0; f < surrogate->features; f++) {
            const double *column = surrogate->columns[f];
            double sum = 0;
            for (size_t j = 0; j < i; j++) {
                sum += shares[j] * (column[i] - column[j]) * (column[i] - column[j]);
            }
            slopes[f] += surrogate->scales[f] * sum;
        }
        slopes[surrogate->features] +=
            (weight * surrogate->weights[i] - caputo_dot(n - i, own, own)) * surrogate->doubts[i] *
            (surrogate->noise - least_noise) / 2;
    }
}

/* Resilient propagation: a step grows while its slope keeps its sign. It needs one slope per step
 * and no line search, and follows an optimum that drifts as points arrive. */
static void climb(caputo_surrogate *surrogate) {
    const size_t noise = surrogate->features;
    double slopes[CAPUTO_MAX_FEATURES + 1] = {0};
    for (size_t t = 0; t <= noise; t++) {
        const double spread = t == noise ? log_noise_spread : log_scale_spread;
        slopes[t] = (usual_log(surrogate, t) - surrogate->logs[t]) / (spread * spread);
    }
    add_likelihood_slopes(surrogate, slopes);
    for (size_t t = 0; t <= noise; t++) {
        const double last = surrogate->moves[t];
        const double size = last == 0 ? 0.3 : fabs(last) * (last * slopes[t] > 0 ? 1.3 : 0.5);
        surrogate->moves[t] = copysign(fmin(fmax(size, 0.05), 0.6), slopes[t]);
        surrogate->logs[t] = fmin(fmax(surrogate->logs[t] + surrogate->moves[t], -14), 7);
    }
}

void caputo_surrogate_fit(caputo_surrogate *surrogate, int rounds) {
    for (int round = 0; round < rounds; round++) {
        solve(surrogate);
        climb(surrogate);
    }
}

double caputo_surrogate_mean(const caputo_surrogate *surrogate, const double *point,
                             double squares[CAPUTO_SURROGATE_POINTS]) {
    double kernel[CAPUTO_SURROGATE_POINTS];
    measure(surrogate, point, 1, surrogate->count, squares);
    apply_kernel(surrogate->count, squares, kernel);
    return surrogate->mean + caputo_dot(surrogate->count, kernel, surrogate->weights);
}

double caputo_surrogate_deviation(const caputo_surrogate *surrogate, const double *squares) {
    double kernel[CAPUTO_SURROGATE_POINTS];
    apply_kernel(surrogate->count, squares, kernel);
    caputo_cholesky_forward(&surrogate->factor, kernel);
    const double unexplained = fmax(0, 1 - caputo_dot(surrogate->count, kernel, kernel));
    return sqrt(surrogate->variance * (unexplained + surrogate->noise));
}

/* With u the kernel's root, s = 1 / length^2 and D = x - z: k' = -s D u^3 and
 * k'' = s u^3 (1.5 s D^2 u - 1). */
void caputo_surrogate_section(const caputo_surrogate *surrogate, const double *squares,
                              size_t feature, double from, double to, double derivatives[2]) {
    const double *column = surrogate->columns[feature];
    const double scale = surrogate->scales[feature];
    double first[CAPUTO_SURROGATE_POINTS];
    double second[CAPUTO_SURROGATE_POINTS];
    for (size_t k = 0; k < surrogate->count; k++) {
        const double before = from - column[k];
        const double after = to - column[k];
        const double root = kernel_root(squares[k] + scale * (after * after - before * before));
        const double cube = scale * root * root * root;
        first[k] = -after * cube;
        second[k] = cube * (1.5 * scale * after * after * root - 1);
    }
    derivatives[0] = caputo_dot(surrogate->count, first, surrogate->weights);
    derivatives[1] = caputo_dot(surrogate->count, second, surrogate->weights);
}
