#include "direction/dense.h"

#include <math.h>
#include <string.h>

double caputo_norm(size_t count, const double *x) {
    const double square = caputo_dot(count, x, x);
    if (isnormal(square)) {
        return sqrt(square);
    }
    double norm = 0;
    for (size_t i = 0; i < count; i++) {
        norm = hypot(norm, x[i]);
    }
    return norm;
}

void caputo_multiply(size_t count, const double *matrix, const double *x, double *y) {
    for (size_t i = 0; i < count; i++) {
        y[i] = caputo_dot(count, matrix + i * count, x);
    }
}

double caputo_quadratic_form(size_t count, const double *matrix, const double *x) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += x[i] * caputo_dot(count, matrix + i * count, x);
    }
    return sum < 0 ? 0 : sum;
}

caputo_cholesky caputo_cholesky_create(caputo_arena *arena, size_t capacity) {
    return (caputo_cholesky){.stride = capacity,
                             .rows = CAPUTO_NEW(arena, double, (capacity * capacity)),
                             .inverses = CAPUTO_NEW(arena, double, capacity)};
}

void caputo_cholesky_forward(const caputo_cholesky *factor, double *x) {
    for (size_t i = 0; i < factor->size; i++) {
        x[i] = (x[i] - caputo_dot(i, factor->rows + i * factor->stride, x)) * factor->inverses[i];
    }
}

void caputo_cholesky_backward(const caputo_cholesky *factor, double *x) {
    for (size_t i = factor->size; i-- > 0;) {
        x[i] *= factor->inverses[i];
        caputo_add_scaled(i, -x[i], factor->rows + i * factor->stride, x);
    }
}

bool caputo_cholesky_append(caputo_cholesky *factor, double diagonal, double least) {
    double *row = caputo_cholesky_next_row(factor);
    caputo_cholesky_forward(factor, row);
    const double pivot = diagonal - caputo_dot(factor->size, row, row);
    if (!(pivot > least)) {
        return false;
    }
    row[factor->size] = sqrt(pivot);
    factor->inverses[factor->size] = 1 / row[factor->size];
    factor->size++;
    return true;
}

/* The later rows move up, each with one entry right of the diagonal, which a rotation clears. */
void caputo_cholesky_remove(caputo_cholesky *factor, size_t index) {
    const size_t stride = factor->stride;
    factor->size--;
    for (size_t i = index; i < factor->size; i++) {
        memcpy(factor->rows + i * stride, factor->rows + (i + 1) * stride,
               (i + 2) * sizeof(double));
    }
    for (size_t k = index; k < factor->size; k++) {
        const double *corner = factor->rows + k * stride + k;
        factor->inverses[k] = 1 / sqrt(corner[0] * corner[0] + corner[1] * corner[1]);
        const double cosine = corner[0] * factor->inverses[k];
        const double sine = corner[1] * factor->inverses[k];
        for (size_t i = k; i < factor->size; i++) {
            double *pair = factor->rows + i * stride + k;
            const double left = pair[0];
            pair[0] = cosine * left + sine * pair[1];
            pair[1] = cosine * pair[1] - sine * left;
        }
    }
}
