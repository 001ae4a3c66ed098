/* No activation. */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_IDENTITY_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_IDENTITY_H

#include "kernels/math/activations/table.h"

CAPUTO_INLINE caputo_lane caputo_identity_value(caputo_lane a) {
    return a;
}

CAPUTO_INLINE void caputo_identity_series(caputo_lane a, int terms, caputo_lane *series) {
    (void)a;
    CAPUTO_UNROLL
    for (int k = 1; k < terms; k++) {
        series[k] = caputo_splat(k == 1 ? 1.0F : 0.0F);
    }
}

#endif
