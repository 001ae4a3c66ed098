/* 3 x 3 convolutions by Winograd's F(4 x 4, 3 x 3), with a quarter of the multiplications.
 *
 * The output is cut into tiles of 4 x 4. Once the tiles' inputs and the weights are transformed,
 * the convolution is a matrix product at each of 36 points: [tiles][channels] x [channels][units].
 * The backward pass is the transpose of these steps, so both gradients share one transform of the
 * gradient at z. No tile's result depends on another's. Rounding errors are relative to the largest
 * values in a tile, so a sum of zeros beside others that are not comes out as noise. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_WINOGRAD_H
#define CAPUTO_KERNELS_CPU_SIMD_WINOGRAD_H

#include "kernels/cpu/simd/operations.h"

/* The tiles that are multiplied together, and so share a trip of the weights from memory. */
enum {
    WINOGRAD_GROUP = 64
};

/* One worker's view of a block. */
typedef struct caputo_winograd {
    const caputo_block_shape *shape;
    float *inputs, *outputs; /* the transforms of a group of tiles, or their gradients */
} caputo_winograd;

/* Of one sample. */
CAPUTO_INLINE size_t caputo_winograd_tiles(const caputo_block_shape *shape) {
    return (size_t)((shape->linear.rows + 3) / 4) * (size_t)((shape->linear.columns + 3) / 4);
}

caputo_winograd ISA(lay_out_winograd)(caputo_scratch *slice, const caputo_block_shape *shape);

/* The floats in transformed weights, and in their gradient. */
size_t ISA(winograd_weight_size)(const caputo_block_shape *shape);

/* Runs the workers. The backward pass wants the weights `transposed`. */
void ISA(winograd_transform_weights)(caputo_cpu *cpu, const caputo_block *block, bool transposed,
                                     float *weights);

void ISA(winograd_forward)(const caputo_winograd *winograd, const float *weights, const float *bias,
                           size_t samples, const float *input, float *linear);

/* Writes the samples' input gradients, and adds to the gradient of the transformed weights. Either
 * may be NULL. */
void ISA(winograd_backward)(const caputo_winograd *winograd, const float *transposed_weights,
                            size_t samples, const float *input, const float *linear_gradient,
                            float *input_gradient, float *weight_gradient);

/* From a gradient of the transformed weights to one of the parameters. */
void ISA(winograd_unpack)(const caputo_block_shape *shape, const float *weight_gradient,
                          float *weights);

#endif
