/* Any activation of activations/table.h, per element. Each one's file defines
 *
 *     caputo_NAME_value(a), and
 *     caputo_NAME_series(a, terms, series), which is given its value in series[0], and writes the
 *         rest of its Taylor series about a. A monotone one must not read a. */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATION_H
#define CAPUTO_KERNELS_MATH_ACTIVATION_H

#include "kernels/math/activations/gelu.h"
#include "kernels/math/activations/identity.h"
#include "kernels/math/activations/relu.h"
#include "kernels/math/activations/silu.h"
#include "kernels/math/activations/tanh.h"

CAPUTO_INLINE caputo_lane caputo_activate(caputo_activation activation, caputo_lane a) {
#define CAPUTO_ROW(constant, name, monotone, curved, steepest)                                     \
    if (activation == (constant)) {                                                                \
        return caputo_##name##_value(a);                                                           \
    }
    CAPUTO_ACTIVATIONS(CAPUTO_ROW)
#undef CAPUTO_ROW
    __builtin_unreachable();
}

/* From 2 to CAPUTO_MAX_TERMS terms about a, where the output is y. */
CAPUTO_INLINE void caputo_activation_series(caputo_activation activation, caputo_lane a,
                                            caputo_lane y, int terms, caputo_lane *series) {
    series[0] = y;
#define CAPUTO_ROW(constant, name, monotone, curved, steepest)                                     \
    if (activation == (constant)) {                                                                \
        caputo_##name##_series(a, terms, series);                                                  \
        return;                                                                                    \
    }
    CAPUTO_ACTIVATIONS(CAPUTO_ROW)
#undef CAPUTO_ROW
    __builtin_unreachable();
}

/* Under a monotone activation, any `a` will do. */
CAPUTO_INLINE caputo_lane caputo_activation_slope(caputo_activation activation, caputo_lane a,
                                                  caputo_lane y) {
    caputo_lane series[2];
    caputo_activation_series(activation, a, y, 2, series);
    return series[1];
}

#endif
