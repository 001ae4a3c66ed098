/* Batch norm, per element. */
#ifndef CAPUTO_KERNELS_MATH_NORM_H
#define CAPUTO_KERNELS_MATH_NORM_H

#include "kernels/types.h"

#include <math.h>

/* One unit's batch norm: a = (z - mean) * scale + shift, with scale = gain * inverse_deviation. */
typedef struct caputo_norm {
    caputo_lane mean, inverse_deviation, scale, shift;
} caputo_norm;

CAPUTO_INLINE caputo_norm caputo_no_norm(void) {
    const caputo_norm norm = {caputo_splat(0), caputo_splat(1), caputo_splat(1), caputo_splat(0)};
    return norm;
}

/* That of one unit, in every lane. */
CAPUTO_INLINE caputo_norm caputo_unit_norm(const caputo_block *block, size_t unit) {
    if (!block->shape.has_norm) {
        return caputo_no_norm();
    }
    const size_t units = (size_t)block->shape.linear.channels;
    const float *gain = block->parameters + (size_t)caputo_gain_row(&block->shape) * units + unit;
    const float inverse_deviation = block->statistics[units + unit];
    const caputo_norm norm = {caputo_splat(block->statistics[unit]),
                              caputo_splat(inverse_deviation),
                              caputo_splat(gain[0] * inverse_deviation), caputo_splat(gain[units])};
    return norm;
}

CAPUTO_INLINE caputo_lane caputo_norm_apply(const caputo_norm *norm, caputo_lane z) {
    return (z - norm->mean) * norm->scale + norm->shift;
}

CAPUTO_INLINE caputo_lane caputo_normalised(const caputo_norm *norm, caputo_lane z) {
    return (z - norm->mean) * norm->inverse_deviation;
}

/* The gradient at z from the gradient g at a. The means of g and of g * normalised carry the
 * dependence of the statistics on z, and are 0 when those are frozen. */
CAPUTO_INLINE caputo_lane caputo_norm_backward(const caputo_norm *norm, caputo_lane g,
                                               caputo_lane normalised, caputo_lane mean_g,
                                               caputo_lane mean_g_normalised) {
    return norm->scale * (g - mean_g - normalised * mean_g_normalised);
}

/* One unit's share of the norm_statistics operation. */
CAPUTO_INLINE void caputo_norm_unit_statistics(const caputo_norm_update *update, int units,
                                               int unit, float *statistics) {
    float *running_mean = update->running + unit;
    float *running_variance = update->running + units + unit;
    double mean = *running_mean;
    double variance = *running_variance;
    if (update->sums) {
        mean = update->sums[unit] / update->count;
        variance = update->sums[units + unit] / update->count - mean * mean;
        variance = variance < 0 ? 0 : variance;
        if (update->updates_running) {
            const double unbiased =
                update->count > 1 ? variance * update->count / (update->count - 1) : variance;
            *running_mean += (float)(CAPUTO_NORM_MOMENTUM * (mean - *running_mean));
            *running_variance += (float)(CAPUTO_NORM_MOMENTUM * (unbiased - *running_variance));
        }
    }
    statistics[unit] = (float)mean;
    statistics[units + unit] = (float)(1 / sqrt(variance + CAPUTO_NORM_EPSILON));
}

#endif
