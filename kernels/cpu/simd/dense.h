/* A dense block's three products. Its input may be a batch that `gather` left in place. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_DENSE_H
#define CAPUTO_KERNELS_CPU_SIMD_DENSE_H

#include "kernels/cpu/simd/operations.h"

/* Writes the samples' z from `linear` on. */
void ISA(dense_forward)(const caputo_worker *worker, const caputo_block *block,
                        caputo_range samples, float *linear);

void ISA(dense_input_gradient)(const caputo_worker *worker, const caputo_block *block,
                               const float *linear_gradient, size_t samples, float *input_gradient);

/* Writes, or adds to, the `inputs` rows of a block's `gradient`, from the segment's samples. */
void ISA(dense_weight_gradient)(const caputo_worker *worker, const caputo_block *block,
                                const float *linear_gradient, const caputo_segment *segment,
                                caputo_range inputs, bool squares, bool adds, float *gradient);

#endif
