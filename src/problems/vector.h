#ifndef CAPUTO_PROBLEMS_VECTOR_H
#define CAPUTO_PROBLEMS_VECTOR_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

static inline bool caputo_vector_is_finite(const double *a, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(a[i])) {
            return false;
        }
    }
    return true;
}

#endif
