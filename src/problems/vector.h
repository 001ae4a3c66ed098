#ifndef CAPUTO_PROBLEMS_VECTOR_H
#define CAPUTO_PROBLEMS_VECTOR_H

#include "core/inline.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* Separate partial sums let the compiler use vector instructions without reordering anything. It
 * keeps twice as many as caputo_dot, whose vectors are too short to repay that. */
CAPUTO_INLINE double caputo_vector_dot(const double *a, const double *b, size_t count) {
    enum {
        LANES = 8
    };
    double sums[LANES] = {0};
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
#pragma omp simd
        for (size_t lane = 0; lane < LANES; lane++) {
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

static inline bool caputo_vector_is_finite(const double *a, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(a[i])) {
            return false;
        }
    }
    return true;
}

#endif
