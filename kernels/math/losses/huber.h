/* Half the squared error within 1 of the target, and linear beyond (Huber, 1964). */
#ifndef CAPUTO_KERNELS_MATH_LOSSES_HUBER_H
#define CAPUTO_KERNELS_MATH_LOSSES_HUBER_H

#include "kernels/math/jet.h"

CAPUTO_INLINE caputo_jet caputo_huber_term(caputo_lane output, caputo_lane target) {
    const caputo_lane one = caputo_splat(1);
    const caputo_lane residual = output - target;
    const caputo_lane slope = -caputo_max(-one, -caputo_max(-one, residual));
    const caputo_jet term = {
        slope * (residual - 0.5F * slope), slope,
        caputo_select(caputo_greater(caputo_abs(residual), one), caputo_splat(0), one)};
    return term;
}

#endif
