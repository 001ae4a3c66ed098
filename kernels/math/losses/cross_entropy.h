/* One class's part of the cross-entropy. The derivatives are in the class's logit, and take
 * in the softmax, through which it moves every other class's part too. */
#ifndef CAPUTO_KERNELS_MATH_LOSSES_CROSS_ENTROPY_H
#define CAPUTO_KERNELS_MATH_LOSSES_CROSS_ENTROPY_H

#include "kernels/math/jet.h"

CAPUTO_INLINE caputo_jet caputo_cross_entropy_term(caputo_lane log_probability,
                                                   caputo_lane target) {
    const caputo_lane p = caputo_exp(log_probability);
    const caputo_jet term = {-target * log_probability, p - target, p * (1.0F - p)};
    return term;
}

#endif
