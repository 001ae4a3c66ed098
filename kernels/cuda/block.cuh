/* Reading a block's buffers from a kernel. */
#ifndef CAPUTO_KERNELS_CUDA_BLOCK_CUH
#define CAPUTO_KERNELS_CUDA_BLOCK_CUH

#include "kernels/cuda/launch.cuh"
#include "kernels/math/norm.h"

static inline __device__ caputo_norm norm_of(const caputo_block &block, unsigned unit) {
    return caputo_unit_norm(&block, unit);
}

/* A sample's z. */
static inline __device__ const float *linear_of(const caputo_block &block, size_t sample) {
    return (block.shape.has_linear ? block.linear : block.input) +
           sample * caputo_volume(block.shape.linear);
}

/* A parameter's signed distance from its terminal. `at` counts within the block. */
static inline __device__ float distance_of(const caputo_block &block, const float *terminal,
                                           size_t at) {
    return block.parameters[at] - (terminal ? terminal[block.offset + at] : 0);
}

/* An element of one sample's image. */
struct place {
    int row, column, channel;
};

static inline __device__ place place_of(caputo_extent extent, unsigned index) {
    const unsigned position = index / unsigned(extent.channels);
    return {int(position / unsigned(extent.columns)), int(position % unsigned(extent.columns)),
            int(index % unsigned(extent.channels))};
}

static inline __device__ unsigned index_of(caputo_extent extent, place at) {
    return unsigned((at.row * extent.columns + at.column) * extent.channels + at.channel);
}

static inline __device__ bool is_inside(caputo_extent extent, place at) {
    return at.row >= 0 && at.row < extent.rows && at.column >= 0 && at.column < extent.columns;
}

/* Where a row of weights reads the input, for the output at row 0 and column 0. */
static inline __device__ place tap_of(const caputo_block_shape &shape, unsigned weight_row) {
    const place tap =
        place_of({shape.kernel_rows, shape.kernel_columns, shape.input.channels}, weight_row);
    return {tap.row - caputo_top_padding(&shape), tap.column - shape.padding, tap.channel};
}

/* What that row multiplies for the output at `row` and `column`. */
static inline __device__ float input_under(const caputo_block_shape &shape, const float *image,
                                           place tap, int row, int column) {
    const place at = {row * shape.stride + tap.row, column * shape.stride + tap.column,
                      tap.channel};
    return is_inside(shape.input, at) ? image[index_of(shape.input, at)] : 0;
}

/* visit(place) for each input of a pooling block's output, row by row. */
template <typename Visit>
static __device__ void for_each_in_window(const caputo_block_shape &shape, place out, Visit visit) {
    for (int r = 0; r < shape.window_rows; r++) {
        for (int c = 0; c < shape.window_columns; c++) {
            visit(place{out.row * shape.window_rows + r, out.column * shape.window_columns + c,
                        out.channel});
        }
    }
}

/* What each input of an average pool's window counts for. */
static inline __device__ float window_share(const caputo_block_shape &shape) {
    return 1 / float(shape.window_rows * shape.window_columns);
}

#endif
