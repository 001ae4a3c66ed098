/* The activations. Each is a row here and a file beside this one, which activation.h includes. */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_TABLE_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_TABLE_H

#include "core/inline.h"

#include <stdbool.h>

/* ROW(constant, name, monotone, curved, steepest). A monotone one never decreases, and its
 * derivatives follow from its output. A curved one has no kink, and no pole within pi / 2 of the
 * real axis. `steepest` bounds the slope. */
#define CAPUTO_ACTIVATIONS(ROW)                                                                    \
    ROW(CAPUTO_IDENTITY, identity, true, false, 1.0F)                                              \
    ROW(CAPUTO_RELU, relu, true, false, 1.0F)                                                      \
    ROW(CAPUTO_TANH, tanh, true, true, 1.0F)                                                       \
    ROW(CAPUTO_GELU, gelu, false, true, 1.13F)                                                     \
    ROW(CAPUTO_SILU, silu, false, true, 1.1F)

enum {
    CAPUTO_MAX_TERMS = 8 /* of an activation's Taylor series */
};

typedef enum caputo_activation {
#define CAPUTO_ROW(constant, name, monotone, curved, steepest) constant,
    CAPUTO_ACTIVATIONS(CAPUTO_ROW)
#undef CAPUTO_ROW
} caputo_activation;

CAPUTO_INLINE bool caputo_is_monotone(caputo_activation activation) {
#define CAPUTO_ROW(constant, name, monotone, curved, steepest) | (unsigned)(monotone) << (constant)
    return ((0U CAPUTO_ACTIVATIONS(CAPUTO_ROW)) >> activation & 1U) != 0;
#undef CAPUTO_ROW
}

CAPUTO_INLINE bool caputo_is_curved(caputo_activation activation) {
#define CAPUTO_ROW(constant, name, monotone, curved, steepest) | (unsigned)(curved) << (constant)
    return ((0U CAPUTO_ACTIVATIONS(CAPUTO_ROW)) >> activation & 1U) != 0;
#undef CAPUTO_ROW
}

CAPUTO_INLINE float caputo_steepest_slope(caputo_activation activation) {
#define CAPUTO_ROW(constant, name, monotone, curved, steepest)                                     \
    activation == (constant) ? (steepest):
    return CAPUTO_ACTIVATIONS(CAPUTO_ROW) 0;
#undef CAPUTO_ROW
}

#endif
