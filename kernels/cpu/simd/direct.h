/* Convolutions of few input channels, where oneDNN's kernels reach a fifth of the peak. Each pass
 * is a matrix product that reads the patches in place, through two tables of offsets. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_DIRECT_H
#define CAPUTO_KERNELS_CPU_SIMD_DIRECT_H

#include "kernels/cpu/padding.h"
#include "kernels/cpu/simd/operations.h"

/* One worker's view of a block. */
typedef struct caputo_direct {
    const caputo_block *block;
    caputo_extent padded_extent;
    uint32_t *corners;               /* [positions] where each patch starts in the padded input */
    uint32_t *offsets;               /* [fan_in] of a patch's elements from there */
    float *padded, *padded_gradient; /* with a vector to spare */
    float *weights, *patch_gradients;
} caputo_direct;

CAPUTO_INLINE size_t caputo_line_length(caputo_extent extent) {
    return (size_t)extent.columns * (size_t)extent.channels;
}

CAPUTO_INLINE void caputo_fill_grid(uint32_t *offsets, int rows, size_t row_step, int columns,
                                    int column_step) {
    for (size_t row = 0; row < (size_t)rows; row++) {
        for (int column = 0; column < columns; column++) {
            *offsets++ = (uint32_t)(row * row_step) + (uint32_t)(column * column_step);
        }
    }
}

/* Unless `multiplies_weights`, it serves only for the weights' gradient. */
caputo_direct ISA(lay_out_direct)(caputo_scratch *slice, const caputo_block_shape *shape,
                                  bool multiplies_weights);
void ISA(start_direct)(caputo_direct *direct, const caputo_block *block);
/* For the forward pass, or `transposed` for the input's gradient. */
void ISA(pack_direct)(const caputo_direct *direct, bool transposed);

void ISA(pad_input)(const caputo_direct *direct, const float *input);
/* Copies padded_gradient without its padding, and clears it for the next sample. */
void ISA(take_input_gradient)(const caputo_direct *direct, float *input_gradient);

/* Each for one sample. */
void ISA(direct_forward)(const caputo_direct *direct, const float *input, float *linear);
/* Adds to `sum`. This one serves any number of channels. */
void ISA(direct_weight_gradient)(const caputo_direct *direct, const float *input,
                                 const float *linear_gradient, bool squares, float *sum);
void ISA(direct_input_gradient)(const caputo_worker *worker, const caputo_direct *direct,
                                const float *linear_gradient, float *input_gradient);

#endif
