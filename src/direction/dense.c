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

double caputo_scale_to_sum(size_t count, double sum, double *x) {
    double former = 0;
    for (size_t i = 0; i < count; i++) {
        former += x[i];
    }
    for (size_t i = 0; i < count; i++) {
        x[i] = x[i] / former * sum;
    }
    return former;
}

double caputo_softmax(size_t count, double *x) {
    double largest = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        largest = fmax(largest, x[i]);
    }
    for (size_t i = 0; i < count; i++) {
        x[i] = exp(x[i] - largest);
    }
    return largest + log(caputo_scale_to_sum(count, 1, x));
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
    /* A stride that is a power of two would put a row of L in one set of the cache. */
    const size_t stride = (capacity + 1) / 2 * 2 + 2;
    return (caputo_cholesky){.stride = stride,
                             .columns = CAPUTO_NEW(arena, double, (capacity * stride)),
                             .inverses = CAPUTO_NEW(arena, double, capacity),
                             .next_row = CAPUTO_NEW(arena, double, capacity)};
}

/* x -= the first `size` columns, each times its entry in row `first`, over rows first to count.
 * Four columns at a time read and write x a quarter as often. */
static void eliminate(const caputo_cholesky *factor, size_t first, size_t count,
                      double *restrict x) {
    const size_t stride = factor->stride;
    size_t k = 0;
    for (; k + 4 <= factor->size; k += 4) {
        const double *a = factor->columns + k * stride;
        const double *b = a + stride;
        const double *c = b + stride;
        const double *d = c + stride;
        for (size_t i = first; i < count; i++) {
            x[i] -= (a[first] * a[i] + b[first] * b[i]) + (c[first] * c[i] + d[first] * d[i]);
        }
    }
    for (; k < factor->size; k++) {
        const double *a = factor->columns + k * stride + first;
        caputo_add_scaled(count - first, -a[0], a, x + first);
    }
}

void caputo_cholesky_factor(caputo_cholesky *factor, size_t order, const double *matrix,
                            double shift, double least, size_t *chosen, size_t count) {
    for (factor->size = 0; factor->size < count;) {
        const size_t j = factor->size;
        double *column = factor->columns + j * factor->stride;
        for (size_t i = j; i < count; i++) {
            column[i] = matrix[chosen[j] * order + chosen[i]];
        }
        column[j] += shift;
        eliminate(factor, j, count, column);
        if (column[j] > least) {
            const double inverse = 1 / sqrt(column[j]);
            for (size_t i = j; i < count; i++) {
                column[i] *= inverse;
            }
            factor->inverses[factor->size++] = inverse;
        } else {
            /* The last candidate takes its place. */
            chosen[j] = chosen[--count];
            for (size_t k = 0; k < j; k++) {
                factor->columns[k * factor->stride + j] =
                    factor->columns[k * factor->stride + count];
            }
        }
    }
}

void caputo_cholesky_forward(const caputo_cholesky *factor, double *restrict x) {
    for (size_t k = 0; k < factor->size; k++) {
        const double *below = factor->columns + k * factor->stride + k + 1;
        x[k] *= factor->inverses[k];
        caputo_add_scaled(factor->size - k - 1, -x[k], below, x + k + 1);
    }
}

void caputo_cholesky_backward(const caputo_cholesky *factor, double *x) {
    for (size_t k = factor->size; k-- > 0;) {
        const double *below = factor->columns + k * factor->stride + k + 1;
        x[k] = (x[k] - caputo_dot(factor->size - k - 1, below, x + k + 1)) * factor->inverses[k];
    }
}

bool caputo_cholesky_append(caputo_cholesky *factor, double diagonal, double least) {
    const size_t size = factor->size;
    double *row = factor->next_row;
    caputo_cholesky_forward(factor, row);
    const double pivot = diagonal - caputo_dot(size, row, row);
    if (!(pivot > least)) {
        return false;
    }
    row[size] = sqrt(pivot);
    for (size_t k = 0; k <= size; k++) {
        factor->columns[k * factor->stride + size] = row[k];
    }
    factor->inverses[size] = 1 / row[size];
    factor->size++;
    return true;
}

/* The later rows move up, each with one entry right of the diagonal, which a rotation clears. */
void caputo_cholesky_remove(caputo_cholesky *factor, size_t index) {
    const size_t size = --factor->size;
    for (size_t k = 0; k <= index; k++) {
        double *gap = factor->columns + k * factor->stride + index;
        memmove(gap, gap + 1, (size - index) * sizeof *gap);
    }
    for (size_t k = index; k < size; k++) {
        double *left = factor->columns + k * factor->stride;
        double *right = left + factor->stride; /* yet to move up */
        const double length = sqrt(left[k] * left[k] + right[k + 1] * right[k + 1]);
        factor->inverses[k] = 1 / length;
        const double cosine = left[k] * factor->inverses[k];
        const double sine = right[k + 1] * factor->inverses[k];
        left[k] = length;
        for (size_t i = k + 1; i < size; i++) {
            const double a = left[i];
            const double b = right[i + 1];
            left[i] = cosine * a + sine * b;
            right[i] = cosine * b - sine * a;
        }
    }
}
