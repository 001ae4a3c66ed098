/* The losses. Each is a row here and a file beside this one, which loss.h includes. */
#ifndef CAPUTO_KERNELS_MATH_LOSSES_TABLE_H
#define CAPUTO_KERNELS_MATH_LOSSES_TABLE_H

#include "core/inline.h"

#include <stdbool.h>

/* ROW(constant, name, setting's value, quadratic). Cross-entropy is a sum over the softmax's
 * log-probabilities. Every other loss is a mean over the outputs themselves, and is convex. */
#define CAPUTO_LOSSES(ROW)                                                                         \
    ROW(CAPUTO_CROSS_ENTROPY, cross_entropy, "cross-entropy", false)                               \
    ROW(CAPUTO_SQUARED_ERROR, squared_error, "squared-error", true)                                \
    ROW(CAPUTO_HUBER, huber, "huber", false)

typedef enum caputo_loss {
#define CAPUTO_ROW(constant, name, text, quadratic) constant,
    CAPUTO_LOSSES(CAPUTO_ROW)
#undef CAPUTO_ROW
} caputo_loss;

CAPUTO_INLINE bool caputo_takes_softmax(caputo_loss loss) {
    return loss == CAPUTO_CROSS_ENTROPY;
}

CAPUTO_INLINE bool caputo_is_quadratic(caputo_loss loss) {
#define CAPUTO_ROW(constant, name, text, quadratic) | (unsigned)(quadratic) << (constant)
    return ((0U CAPUTO_LOSSES(CAPUTO_ROW)) >> loss & 1U) != 0;
#undef CAPUTO_ROW
}

#endif
