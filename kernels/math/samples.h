/* Per-sample formulas on plain floats: random draws, FGSM, and where backward passes start. */
#ifndef CAPUTO_KERNELS_MATH_SAMPLES_H
#define CAPUTO_KERNELS_MATH_SAMPLES_H

#include "kernels/types.h"

#include <math.h>

/* In [-bound, bound). Only the last product rounds, so every device gives the same bits. */
CAPUTO_INLINE float caputo_symmetric_uniform(uint32_t word, float bound) {
    return bound * ((float)(word >> 8) * (1.0F / 8388608.0F) - 1.0F);
}

CAPUTO_INLINE float caputo_unit_uniform(uint32_t word) {
    return (float)(word >> 8) * (1.0F / 16777216.0F);
}

CAPUTO_INLINE float caputo_dropout_factor(uint32_t word, float drop) {
    return caputo_unit_uniform(word) < drop ? 0 : 1 / (1 - drop);
}

/* Box and Muller's transform. */
CAPUTO_INLINE void caputo_noise_factors(const uint32_t words[2], float deviation,
                                        float factors[2]) {
    const float radius = deviation * sqrtf(-2 * logf(1 - caputo_unit_uniform(words[0])));
    /* By series in half the angle, since a GPU's sinf needs a stack for arguments that are large.
     */
    const float half = caputo_symmetric_uniform(words[1], 1.57079633F);
    float sine = 1;
    float cosine = 1;
    CAPUTO_UNROLL
    for (int k = 12; k > 0; k -= 2) {
        sine = 1 - sine * half * half * (1.0F / (float)(k * (k + 1)));
        cosine = 1 - cosine * half * half * (1.0F / (float)(k * (k - 1)));
    }
    factors[0] = 1 + radius * (2 * cosine * cosine - 1);
    factors[1] = 1 + radius * 2 * half * sine * cosine;
}

CAPUTO_INLINE int caputo_word_below(uint32_t word, int bound) {
    return (int)((uint64_t)word * (uint64_t)bound >> 32);
}

CAPUTO_INLINE int caputo_sample_class(const float *log_probabilities, int classes, uint32_t word) {
    const float draw = caputo_unit_uniform(word);
    float below = 0;
    for (int c = 0; c < classes - 1; c++) {
        below += expf(log_probabilities[c]);
        if (below > draw) {
            return c;
        }
    }
    return classes - 1;
}

/* The factor on p - e_target; see caputo_cotangent_kind. */
CAPUTO_INLINE float caputo_softmax_root(caputo_cotangent_kind kind, float coefficient,
                                        float target_log_probability) {
    if (kind == CAPUTO_COTANGENT_LABEL) {
        return coefficient;
    }
    return sqrtf(kind == CAPUTO_COTANGENT_CLASS ? coefficient * expf(target_log_probability)
                                                : coefficient);
}

/* Without a softmax, the one entry of a Gauss-Newton cotangent. A sampled output is
 * caputo_word_below.
 */
CAPUTO_INLINE float caputo_curvature_root(caputo_cotangent_kind kind, float coefficient,
                                          int outputs, float curvature) {
    return sqrtf(coefficient * curvature * (kind == CAPUTO_COTANGENT_SAMPLED ? (float)outputs : 1));
}

CAPUTO_INLINE float caputo_fgsm(float input, float gradient, float step, float lower, float upper) {
    const float moved = input + (gradient > 0 ? step : 0) - (gradient < 0 ? step : 0);
    const float raised = moved < lower ? lower : moved;
    return raised > upper ? upper : raised;
}

#endif
