/* max(0, a). Its kink adds nothing to the second derivative. */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_RELU_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_RELU_H

#include "kernels/math/activations/table.h"

CAPUTO_INLINE caputo_lane caputo_relu_value(caputo_lane a) {
    return caputo_max(caputo_splat(0), a);
}

CAPUTO_INLINE void caputo_relu_series(caputo_lane a, int terms, caputo_lane *series) {
    const caputo_lane zero = caputo_splat(0);
    (void)a;
    series[1] = caputo_select(caputo_greater(series[0], zero), caputo_splat(1), zero);
    CAPUTO_UNROLL
    for (int k = 2; k < terms; k++) {
        series[k] = zero;
    }
}

#endif
