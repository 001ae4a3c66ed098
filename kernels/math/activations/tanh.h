/* tanh(a), whose series follows from tanh' = 1 - tanh^2. */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_TANH_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_TANH_H

#include "kernels/math/activations/table.h"

CAPUTO_INLINE caputo_lane caputo_tanh_value(caputo_lane a) {
    return caputo_tanh(a);
}

CAPUTO_INLINE void caputo_tanh_series(caputo_lane a, int terms, caputo_lane *series) {
    (void)a;
    CAPUTO_UNROLL
    for (int k = 0; k + 1 < terms; k++) {
        caputo_lane slope = caputo_splat(k == 0 ? 1.0F : 0.0F);
        CAPUTO_UNROLL
        for (int i = 0; i <= k; i++) {
            slope -= series[i] * series[k - i];
        }
        series[k + 1] = slope * (1.0F / (float)(k + 1));
    }
}

#endif
