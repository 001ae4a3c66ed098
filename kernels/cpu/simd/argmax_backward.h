/* The backward pass of a pooled convolution without batch norm. Only the active maxima of its
 * windows have a gradient, about an eighth of the positions, so it visits those alone.
 *
 * Lanes run along a row of the kernel. A strip is one vector of such a row. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_ARGMAX_BACKWARD_H
#define CAPUTO_KERNELS_CPU_SIMD_ARGMAX_BACKWARD_H

#include "kernels/cpu/simd/direct.h"

typedef struct caputo_argmax_entry {
    uint32_t corner; /* of its patch in the padded input */
    float gradient;
} caputo_argmax_entry;

typedef struct caputo_argmax_backward {
    size_t strips;           /* of a unit, with spare ones to make whole bundles */
    uint32_t *strip_offsets; /* from a patch's corner */
    uint32_t *window_corners, *place_offsets;
    caputo_lane *weights;      /* [units][strips] */
    float *gradients;          /* one sample's, like the block's output */
    caputo_argmax_entry *list; /* one unit's */
} caputo_argmax_backward;

caputo_argmax_backward ISA(lay_out_argmax)(caputo_scratch *slice, const caputo_block_shape *shape);
void ISA(start_argmax)(const caputo_argmax_backward *argmax, const caputo_direct *direct);

/* Adds the sample's weight gradient, or its square, to sums[units][strips] unless that is NULL, and
 * writes its gradient of the bias. */
void ISA(backward_argmax)(const caputo_argmax_backward *argmax, const caputo_direct *direct,
                          const caputo_backward *backward, size_t sample, caputo_lane *sums,
                          float *bias_gradient);

/* From [units][strips] to the parameters' layout. */
void ISA(unpack_strips)(const caputo_argmax_backward *argmax, const caputo_block_shape *shape,
                        const float *strips, float *weights);

#endif
