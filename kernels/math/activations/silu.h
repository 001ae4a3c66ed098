/* a sigmoid(a) (Elfwing, Uchibe and Doya, 2018). */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_SILU_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_SILU_H

#include "kernels/math/activations/table.h"

CAPUTO_INLINE caputo_lane caputo_sigmoid(caputo_lane a) {
    const caputo_lane small = caputo_exp(-caputo_abs(a));
    return caputo_select(caputo_greater(a, caputo_splat(0)), caputo_splat(1), small) *
           caputo_reciprocal(1.0F + small);
}

CAPUTO_INLINE caputo_lane caputo_silu_value(caputo_lane a) {
    return a * caputo_sigmoid(a);
}

/* The sigmoid's series follows from s' = s - s^2. */
CAPUTO_INLINE void caputo_silu_series(caputo_lane a, int terms, caputo_lane *series) {
    caputo_lane sigmoid[CAPUTO_MAX_TERMS];
    sigmoid[0] = caputo_sigmoid(a);
    CAPUTO_UNROLL
    for (int k = 1; k < terms; k++) {
        caputo_lane slope = sigmoid[k - 1];
        CAPUTO_UNROLL
        for (int i = 0; i < k; i++) {
            slope -= sigmoid[i] * sigmoid[k - 1 - i];
        }
        sigmoid[k] = slope * (1.0F / (float)k);
        series[k] = a * sigmoid[k] + sigmoid[k - 1];
    }
}

#endif
