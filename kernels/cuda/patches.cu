/* im2col and its transpose. Channels come last in both layouts, so a warp's accesses are runs. */
#include "kernels/cuda/block.cuh"

/* A thread keeps its column of the patches, and so decodes its tap once. */
static __global__ void unfold(caputo_block_shape shape, const float *__restrict__ input,
                              unsigned rows, float *__restrict__ patches, size_t pitch) {
    const unsigned fan_in = unsigned(caputo_fan_in(&shape));
    const unsigned positions = unsigned(caputo_positions(shape.linear));
    const unsigned columns = unsigned(shape.linear.columns);
    for (const unsigned weight : threads_x(fan_in + 1)) {
        const place tap = tap_of(shape, weight);
        for (const unsigned row : threads_y(rows)) {
            const float *image = input + row / positions * caputo_volume(shape.input);
            const unsigned position = row % positions;
            patches[row * pitch + weight] =
                weight == fan_in ? 1
                                 : input_under(shape, image, tap, int(position / columns),
                                               int(position % columns));
        }
    }
}

void caputo_gpu_unfold(caputo_gpu *gpu, const caputo_block_shape *shape, const float *input,
                       size_t samples, float *patches, size_t pitch) {
    const size_t rows = samples * caputo_positions(shape->linear);
    LAUNCH(gpu, unfold, over_elements(gpu, size_t(caputo_fan_in(shape)) + 1, rows), *shape, input,
           unsigned(rows), patches, pitch);
}

/* Each input gathers from the patches that it was copied to. Scattering would need atomics. */
static __global__ void fold(caputo_block_shape shape, const float *__restrict__ patches,
                            size_t pitch, size_t samples, float *__restrict__ gradient) {
    const size_t volume = caputo_volume(shape.input);
    const caputo_extent kernel = {shape.kernel_rows, shape.kernel_columns, shape.input.channels};
    for (const unsigned i : threads_x(unsigned(volume))) {
        const place at = place_of(shape.input, i);
        /* The last patch that starts at or before the input, and the tap with which it meets it. */
        const int row = at.row + caputo_top_padding(&shape);
        const int column = at.column + shape.padding;
        const place last = {row / shape.stride, column / shape.stride, 0};
        const place first_tap = {row % shape.stride, column % shape.stride, at.channel};
        for (const size_t s : threads_y(samples)) {
            const float *own = patches + s * caputo_positions(shape.linear) * pitch;
            float sum = 0;
            place out = last;
            for (int r = first_tap.row; r < kernel.rows; r += shape.stride, out.row--) {
                out.column = last.column;
                for (int c = first_tap.column; c < kernel.columns;
                     c += shape.stride, out.column--) {
                    if (is_inside(shape.linear, out)) {
                        sum += own[size_t(out.row * shape.linear.columns + out.column) * pitch +
                                   index_of(kernel, {r, c, at.channel})];
                    }
                }
            }
            gradient[s * volume + i] = sum;
        }
    }
}

void caputo_gpu_fold(caputo_gpu *gpu, const caputo_block_shape *shape, const float *patches,
                     size_t pitch, size_t samples, float *input_gradient) {
    LAUNCH(gpu, fold, over_elements(gpu, caputo_volume(shape->input), samples), *shape, patches,
           pitch, samples, input_gradient);
}
