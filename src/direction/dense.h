/* Small dense linear algebra. Matrices are row-major. At these sizes, and with a factor that gains
 * and loses one row at a time, a BLAS call would cost more than its work. */
#ifndef CAPUTO_DIRECTION_DENSE_H
#define CAPUTO_DIRECTION_DENSE_H

#include "core/arena.h"
#include "core/inline.h"

#include <stdbool.h>
#include <stddef.h>

CAPUTO_INLINE double caputo_dot(size_t count, const double *a, const double *b) {
    /* Separate sums let the compiler use vectors without reordering any addition. */
    double sums[8] = {0};
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        for (size_t lane = 0; lane < 8; lane++) {
            sums[lane] += a[i + lane] * b[i + lane];
        }
    }
    double sum =
        ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    for (; i < count; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static inline double caputo_clamp(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}

/* y += factor * x */
static inline void caputo_add_scaled(size_t count, double factor, const double *restrict x,
                                     double *restrict y) {
    for (size_t i = 0; i < count; i++) {
        y[i] += factor * x[i];
    }
}

/* Free of overflow and underflow. */
double caputo_norm(size_t count, const double *x);
/* In place. Each returns what it divided by: the sum, or the logarithm of the exponentials' sum. */
double caputo_scale_to_sum(size_t count, double sum, double *x);
double caputo_softmax(size_t count, double *x);
/* y = A x for a square A. */
void caputo_multiply(size_t count, const double *matrix, const double *x, double *y);
/* x^T A x for a positive semidefinite A, so never below 0. */
double caputo_quadratic_form(size_t count, const double *matrix, const double *x);

/* A lower triangular L, with L L^T the matrix whose rows have been appended. Starts at size 0. */
typedef struct caputo_cholesky {
    size_t size, stride;
    double *columns;  /* entry (i, k) is columns[k * stride + i] */
    double *inverses; /* of the diagonal */
    double *next_row; /* write a new row's entries left of the diagonal here, then append */
} caputo_cholesky;

caputo_cholesky caputo_cholesky_create(caputo_arena *arena, size_t capacity);
/* Factors the rows and columns `chosen` of a symmetric [order][order] matrix, plus `shift` on the
 * diagonal. Those whose squared pivot would not exceed `least` are left out, and `chosen` is
 * rewritten to list the factor->size that remain. */
void caputo_cholesky_factor(caputo_cholesky *factor, size_t order, const double *matrix,
                            double shift, double least, size_t *chosen, size_t count);
/* Refuses a row whose squared pivot would not exceed `least`. */
bool caputo_cholesky_append(caputo_cholesky *factor, double diagonal, double least);
void caputo_cholesky_remove(caputo_cholesky *factor, size_t index);
/* In place: x = L^-1 x, and x = L^-T x. */
void caputo_cholesky_forward(const caputo_cholesky *factor, double *restrict x);
void caputo_cholesky_backward(const caputo_cholesky *factor, double *x);

#endif
