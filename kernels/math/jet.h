/* A quantity with its first and second derivative. */
#ifndef CAPUTO_KERNELS_MATH_JET_H
#define CAPUTO_KERNELS_MATH_JET_H

#include "core/inline.h"

typedef struct caputo_jet {
    caputo_lane value, slope, curvature;
} caputo_jet;

CAPUTO_INLINE caputo_jet caputo_zero_jet(void) {
    const caputo_jet zero = {caputo_splat(0), caputo_splat(0), caputo_splat(0)};
    return zero;
}

/* sum + factor * jet. */
CAPUTO_INLINE caputo_jet caputo_jet_add(caputo_jet sum, float factor, caputo_jet jet) {
    const caputo_jet result = {sum.value + factor * jet.value, sum.slope + factor * jet.slope,
                               sum.curvature + factor * jet.curvature};
    return result;
}

/* Max-pooling: the earlier of equal values stays. */
CAPUTO_INLINE caputo_jet caputo_jet_max(caputo_jet best, caputo_jet next) {
    const caputo_mask wins = caputo_greater(next.value, best.value);
    const caputo_jet jet = {caputo_select(wins, next.value, best.value),
                            caputo_select(wins, next.slope, best.slope),
                            caputo_select(wins, next.curvature, best.curvature)};
    return jet;
}

#endif
