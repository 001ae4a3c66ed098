/* Convolutions run a chunk of samples at a time, so that z and its gradient stay in the cache. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_H
#define CAPUTO_KERNELS_CPU_SIMD_CONVOLUTION_H

#include "kernels/cpu/onednn.h"
#include "kernels/cpu/simd/direct.h"
#include "kernels/cpu/simd/winograd.h"

CAPUTO_INLINE bool caputo_is_convolution(const caputo_block_shape *shape) {
    return shape->has_linear && !caputo_is_dense(shape);
}

CAPUTO_INLINE bool caputo_is_direct(const caputo_block_shape *shape) {
    return caputo_is_convolution(shape) && shape->input.channels < 16;
}

/* Pictures must fill half of their tiles, and the transformed weights take at most 38 MB. The rule
 * reads the shape alone, so that a sample's result is the same in any batch. */
CAPUTO_INLINE bool caputo_is_winograd(const caputo_block_shape *shape) {
    const caputo_extent out = shape->linear;
    return caputo_is_convolution(shape) && !caputo_is_direct(shape) && shape->kernel_rows == 3 &&
           shape->kernel_columns == 3 && shape->stride == 1 && out.channels >= 16 &&
           out.rows >= 4 && out.columns >= 4 &&
           caputo_positions(out) >= 8 * caputo_winograd_tiles(shape) &&
           (size_t)shape->input.channels * (size_t)out.channels <= (size_t)512 * 512;
}

CAPUTO_INLINE bool caputo_uses_onednn(const caputo_block_shape *shape) {
    return caputo_is_convolution(shape) && !caputo_is_direct(shape) && !caputo_is_winograd(shape);
}

/* A group of Winograd's tiles; otherwise 10, 5, 2 or 1, which divide the usual batches. */
CAPUTO_INLINE size_t caputo_chunk_samples(const caputo_block_shape *shape) {
    enum {
        CACHED_FLOATS = 96 * 1024
    };
    if (caputo_is_winograd(shape)) {
        return caputo_larger(1, WINOGRAD_GROUP / caputo_winograd_tiles(shape));
    }
    size_t samples = caputo_is_direct(shape) ? 1 : 10;
    while (samples > 1 && samples * caputo_volume(shape->linear) > CACHED_FLOATS) {
        samples /= 2;
    }
    return samples;
}

/* The chunk that starts at `first`. oneDNN is set up for whole chunks and for single samples. */
CAPUTO_INLINE caputo_range caputo_next_chunk(const caputo_block_shape *shape, size_t first,
                                             size_t end, size_t chunk) {
    const size_t rest = caputo_uses_onednn(shape) ? 1 : end - first;
    return (caputo_range){first, first + (end - first >= chunk ? chunk : rest)};
}

/* In shared scratch, where the forward pass and the backward pass each write their own. */
CAPUTO_INLINE float *caputo_take_winograd_weights(caputo_scratch *shared,
                                                  const caputo_block_shape *shape) {
    return CAPUTO_TAKE(shared, float,
                       caputo_is_winograd(shape) ? ISA(winograd_weight_size)(shape) : 0);
}

/* The multiply-adds of a block's forward pass, or its elements if it has no linear map. */
CAPUTO_INLINE size_t caputo_block_work(const caputo_block_shape *shape, size_t samples) {
    return samples * caputo_volume(shape->linear) * ((size_t)caputo_fan_in(shape) / 8 + 1);
}

static inline void ISA(prepare_convolution)(caputo_cpu *cpu, int index,
                                            const caputo_block_shape *shape) {
    if (caputo_uses_onednn(shape)) {
        caputo_onednn_prepare(cpu, index, shape, (int)caputo_chunk_samples(shape));
    }
}

#endif
