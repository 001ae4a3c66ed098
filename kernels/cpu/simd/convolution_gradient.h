/* One worker's part of a convolution's backward pass, by whichever kernel suits the block. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_GRADIENT_H
#define CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_GRADIENT_H

#include "kernels/cpu/simd/argmax_backward.h"
#include "kernels/cpu/simd/winograd.h"

typedef struct caputo_convolution_gradient {
    size_t size;
    float *sum, *part;  /* weight gradients of that size, in the kernel's own layout */
    float *transformed; /* the gradient of Winograd's weights */
    float *linear_gradient;
    caputo_direct direct;
    caputo_argmax_backward argmax;
    caputo_winograd winograd;
} caputo_convolution_gradient;

caputo_convolution_gradient ISA(lay_out_convolution_gradient)(caputo_scratch *slice,
                                                              const caputo_cpu *cpu, int index,
                                                              const caputo_block_shape *shape);

typedef struct caputo_convolution_request {
    const caputo_block *block;
    const caputo_backward *backward;
    const float *winograd_weights; /* transposed */
    size_t summed_samples;         /* by all workers, into a weight gradient; 0 for none */
    float *epilogue_gradients;
} caputo_convolution_request;

/* Writes the samples' input gradients and epilogue gradients. Their weight gradient is left in
 * gradient->part, in the parameters' layout. */
void ISA(convolve_backward)(const caputo_worker *worker, caputo_convolution_gradient *gradient,
                            const caputo_convolution_request *request, caputo_range samples);

/* sum = (adds ? sum : 0) + part, or its square. */
static inline void caputo_add_gradient(float *sum, const float *part, size_t count, bool adds,
                                       bool squares) {
    for (size_t i = 0; i < count; i += LANES) {
        const caputo_lane value = caputo_load_first(part + i, count - i);
        const caputo_lane before = adds ? caputo_load_first(sum + i, count - i) : caputo_splat(0);
        caputo_store_first(sum + i, count - i, before + (squares ? value * value : value));
    }
}

#endif
