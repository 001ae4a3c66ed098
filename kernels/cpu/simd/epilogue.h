/* What follows a block's linear map (norm, pool, activation) as one pass, and its backward pass. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_EPILOGUE_H
#define CAPUTO_KERNELS_CPU_SIMD_EPILOGUE_H

#include "kernels/cpu/simd/operations.h"

#include "kernels/math/activation.h"
#include "kernels/math/norm.h"

/* The stored z of a sample. */
CAPUTO_INLINE const float *caputo_stored_linear(const caputo_block *block, size_t sample) {
    const float *linear = block->shape.has_linear ? block->linear : block->input;
    return linear + sample * caputo_volume(block->shape.linear);
}

/* The norm of `count` units from `unit` on, a lane each. */
CAPUTO_INLINE caputo_norm caputo_load_norm(const caputo_block *block, size_t unit, size_t count) {
    if (!block->shape.has_norm) {
        return caputo_no_norm();
    }
    const size_t units = (size_t)block->shape.linear.channels;
    const float *gain = block->parameters + (size_t)caputo_gain_row(&block->shape) * units + unit;
    const caputo_lane inverse = caputo_load_first(block->statistics + units + unit, count);
    return (caputo_norm){.mean = caputo_load_first(block->statistics + unit, count),
                         .inverse_deviation = inverse,
                         .scale = inverse * caputo_load_first(gain, count),
                         .shift = caputo_load_first(gain + units, count)};
}

/* Writes the outputs and argmax of `samples`, whose z starts at `linear`. */
void ISA(epilogue_forward)(const caputo_block *block, caputo_range samples, const float *linear);

/* The parameter rows after the weights: the bias, the gain and the shift, as far as they exist. */
CAPUTO_INLINE size_t caputo_epilogue_parameters(const caputo_block_shape *shape) {
    return (size_t)(caputo_parameter_rows(shape) - caputo_fan_in(shape)) *
           (size_t)shape->linear.channels;
}

CAPUTO_INLINE bool caputo_is_plain_dense(const caputo_block_shape *shape) {
    return caputo_is_dense(shape) && !shape->has_norm;
}

/* For `samples`, writes the gradient at z from `linear_gradient` on (unless that is NULL), and each
 * sample's gradient of the epilogue's parameters to
 * epilogue_gradients[sample][caputo_epilogue_parameters]. A plain dense block writes only the
 * first, which is also the second. */
void ISA(epilogue_backward)(const caputo_block *block, const caputo_backward *backward,
                            caputo_range samples, float *linear_gradient,
                            float *epilogue_gradients);

#endif
