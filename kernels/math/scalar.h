/* The formulas in this folder are written on `caputo_lane`: one float here, as a GPU thread sees
 * it, or a SIMD vector in cpu/simd/lanes.h. Include one of the two before any of them. */
#ifndef CAPUTO_KERNELS_MATH_SCALAR_H
#define CAPUTO_KERNELS_MATH_SCALAR_H

#include "core/inline.h"

#include <math.h>
#include <stdbool.h>

typedef float caputo_lane;
typedef bool caputo_mask;

CAPUTO_INLINE caputo_lane caputo_splat(float value) {
    return value;
}

CAPUTO_INLINE caputo_mask caputo_greater(caputo_lane a, caputo_lane b) {
    return a > b;
}

CAPUTO_INLINE caputo_lane caputo_select(caputo_mask mask, caputo_lane yes, caputo_lane no) {
    return mask ? yes : no;
}

/* A NaN in `b` is passed on. */
CAPUTO_INLINE caputo_lane caputo_max(caputo_lane a, caputo_lane b) {
    return a > b ? a : b;
}

CAPUTO_INLINE caputo_lane caputo_abs(caputo_lane a) {
    return fabsf(a);
}

/* For a <= 0, which is all that the formulas need. */
CAPUTO_INLINE caputo_lane caputo_exp(caputo_lane a) {
    return expf(a);
}

CAPUTO_INLINE caputo_lane caputo_reciprocal(caputo_lane a) {
    return 1.0F / a;
}

CAPUTO_INLINE caputo_lane caputo_tanh(caputo_lane a) {
    return tanhf(a);
}

#endif
