/* (output - target)^2. */
#ifndef CAPUTO_KERNELS_MATH_LOSSES_SQUARED_ERROR_H
#define CAPUTO_KERNELS_MATH_LOSSES_SQUARED_ERROR_H

#include "kernels/math/jet.h"

CAPUTO_INLINE caputo_jet caputo_squared_error_term(caputo_lane output, caputo_lane target) {
    const caputo_lane residual = output - target;
    const caputo_jet term = {residual * residual, 2.0F * residual, caputo_splat(2)};
    return term;
}

#endif
