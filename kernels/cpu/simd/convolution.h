/* Convolutions run a chunk of samples at a time, so that z and its gradient stay in the cache. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_H
#define CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_H

#include "kernels/cpu/onednn.h"
#include "kernels/cpu/simd/direct.h"

CAPUTO_INLINE bool caputo_is_convolution(const caputo_block_shape *shape) {
    return shape->has_linear && !caputo_is_dense(shape);
}

CAPUTO_INLINE bool caputo_is_direct(const caputo_block_shape *shape) {
    return caputo_is_convolution(shape) && shape->input.channels < 16;
}

CAPUTO_INLINE bool caputo_uses_onednn(const caputo_block_shape *shape) {
    return caputo_is_convolution(shape) && !caputo_is_direct(shape);
}

/* 10, 5, 2 or 1, which divide the usual batches. */
CAPUTO_INLINE size_t caputo_chunk_samples(const caputo_block_shape *shape) {
    enum {
        CACHED_FLOATS = 96 * 1024
    };
    size_t samples = caputo_is_direct(shape) ? 1 : 10;
    while (samples > 1 && samples * caputo_volume(shape->linear) > CACHED_FLOATS) {
        samples /= 2;
    }
    return samples;
}

/* The chunk that starts at `first`: a whole one if it fits before `end`, else one sample. */
CAPUTO_INLINE caputo_range caputo_next_chunk(size_t first, size_t end, size_t chunk) {
    return (caputo_range){first, first + (end - first >= chunk ? chunk : 1)};
}

/* The multiply-adds of a block's forward pass, or its elements if it has no linear map. */
CAPUTO_INLINE size_t caputo_block_work(const caputo_block_shape *shape, size_t samples) {
    return samples * caputo_volume(shape->linear) * ((size_t)caputo_fan_in(shape) / 8 + 1);
}

static inline void ISA(prepare_convolution)(caputo_cpu *cpu, int index,
                                            const caputo_block_shape *shape) {
    caputo_onednn_prepare(cpu, index, shape, (int)caputo_chunk_samples(shape));
}

#endif
