/* What follows a block's linear map: batch norm, pooling and the activation, fused in one kernel
 * each way. A thread keeps its place in the image and goes through the samples. */
#include "kernels/cuda/block.cuh"
#include "kernels/cuda/reduce.cuh"
#include "kernels/math/activation.h"

/* z's index for place `within` of an output's pooling window. */
static __device__ unsigned in_window(const caputo_block_shape &shape, place out, int within) {
    return index_of(shape.linear, {out.row * shape.pool + within / shape.pool,
                                   out.column * shape.pool + within % shape.pool, out.channel});
}

static __global__ void finish(const __grid_constant__ caputo_block block, size_t samples,
                              const float *bias) {
    const caputo_block_shape &shape = block.shape;
    const size_t volume = caputo_volume(shape.output);
    const unsigned across = unsigned(shape.linear.channels);
    const unsigned down = across * unsigned(shape.linear.columns);
    for (const unsigned i : threads_x(unsigned(volume))) {
        const place out = place_of(shape.output, i);
        const caputo_norm norm = norm_of(block, unsigned(out.channel));
        const float offset = bias ? bias[out.channel] : 0;
        const unsigned corner = in_window(shape, out, 0);
        for (const size_t s : threads_y(samples)) {
            const float *z = linear_of(block, s) + corner;
            const float first = z[0] + offset;
            float best = caputo_norm_apply(&norm, first);
            if (bias && block.keeps_linear) {
                block.linear[s * volume + i] = first;
            }
            if (shape.pool > 1) {
                const unsigned pool = unsigned(shape.pool);
                unsigned best_place = 0;
                for (unsigned r = 0; r < pool; r++) {
                    for (unsigned c = 0; c < pool; c++) {
                        const float a = caputo_norm_apply(&norm, z[r * down + c * across]);
                        best_place = a > best ? r * pool + c : best_place;
                        best = a > best ? a : best;
                    }
                }
                block.argmax[s * volume + i] = uint8_t(best_place);
            }
            block.output[s * volume + i] = caputo_activate(shape.activation, best);
        }
    }
}

void caputo_gpu_finish(caputo_gpu *gpu, const caputo_block *block, size_t samples,
                       const float *bias) {
    LAUNCH(gpu, finish, over_elements(gpu, caputo_volume(block->shape.output), samples), *block,
           samples, bias);
}

/* The gradient before the activation, for element `at` of the whole output. Where the output does
 * not give the slope, the block does not pool, and `at` is z's element too. */
static __device__ float activation_gradient(const caputo_block &block, const caputo_norm &norm,
                                            const float *output_gradient, size_t at) {
    const caputo_activation activation = block.shape.activation;
    const float a =
        caputo_is_monotone(activation) ? 0 : caputo_norm_apply(&norm, linear_of(block, 0)[at]);
    return output_gradient[at] * caputo_activation_slope(activation, a, block.output[at]);
}

static __global__ void unfinish(const __grid_constant__ caputo_block block, size_t samples,
                                const float *output_gradient, const double *norm_sums,
                                double inverse_count, float *linear_gradient) {
    const caputo_block_shape &shape = block.shape;
    const size_t volume = caputo_volume(shape.linear);
    for (const unsigned i : threads_x(unsigned(volume))) {
        const place at = place_of(shape.linear, i);
        const place out = {at.row / shape.pool, at.column / shape.pool, at.channel};
        const int within = at.row % shape.pool * shape.pool + at.column % shape.pool;
        const caputo_norm norm = norm_of(block, unsigned(at.channel));
        float mean = 0;
        float mean_normalised = 0;
        if (norm_sums) {
            mean = float(norm_sums[at.channel] * inverse_count);
            mean_normalised = float(norm_sums[shape.linear.channels + at.channel] * inverse_count);
        }
        for (const size_t s : threads_y(samples)) {
            const size_t pooled = s * caputo_volume(shape.output) + index_of(shape.output, out);
            const bool won =
                shape.pool == 1 || (is_inside(shape.output, out) && block.argmax[pooled] == within);
            float g = won ? activation_gradient(block, norm, output_gradient, pooled) : 0;
            if (shape.has_norm) {
                const float normalised = caputo_normalised(&norm, linear_of(block, s)[i]);
                g = caputo_norm_backward(&norm, g, normalised, mean, mean_normalised);
            }
            linear_gradient[s * volume + i] = g;
        }
    }
}

void caputo_gpu_unfinish(caputo_gpu *gpu, const caputo_block *block,
                         const caputo_backward *backward, float *linear_gradient) {
    const size_t samples = size_t(backward->samples);
    const double *sums = block->shape.has_norm ? backward->norm_sums : nullptr;
    LAUNCH(gpu, unfinish, over_elements(gpu, caputo_volume(block->shape.linear), samples), *block,
           samples, backward->output_gradient, sums, sums ? 1 / backward->norm_count : 0,
           linear_gradient);
}

/* ---- Batch norm's sums: first over each sample's positions, then down the samples ---- */

/* In double precision, because the variance is a difference of these two. */
static __global__ void sample_moments(const __grid_constant__ caputo_block block, size_t samples,
                                      double *__restrict__ sums) {
    const size_t units = size_t(block.shape.linear.channels);
    for (const size_t tile : blocks_x(caputo_gpu_pieces(units, WARP))) {
        const size_t unit = tile * WARP + threadIdx.x;
        for (const size_t s : blocks_y(samples)) {
            double sum = 0;
            double squares = 0;
            for (const size_t p : warps(unit < units ? caputo_positions(block.shape.linear) : 0)) {
                const double z = linear_of(block, s)[p * units + unit];
                sum += z;
                squares += z * z;
            }
            sum = column_sum(sum);
            squares = column_sum(squares);
            if (threadIdx.y == 0 && unit < units) {
                sums[2 * s * units + unit] = sum;
                sums[(2 * s + 1) * units + unit] = squares;
            }
        }
    }
}

void caputo_gpu_norm_sums(caputo_gpu *gpu, const caputo_block *block, size_t samples,
                          double *sums) {
    const size_t units = size_t(block->shape.linear.channels);
    LAUNCH(gpu, sample_moments,
           over_columns(gpu, units, caputo_positions(block->shape.linear), samples), *block,
           samples, gpu->scratch.sample_sums);
    caputo_gpu_sum_columns(gpu, gpu->scratch.sample_sums, samples, 2 * units, sums);
}

static __global__ void unit_statistics(caputo_norm_update update, unsigned units,
                                       float *statistics) {
    for (const unsigned unit : threads_x(units)) {
        caputo_norm_unit_statistics(&update, int(units), int(unit), statistics);
    }
}

void caputo_gpu_norm_statistics(caputo_device *device, const caputo_block *block,
                                const caputo_norm_update *update) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const unsigned units = unsigned(block->shape.linear.channels);
    LAUNCH(gpu, unit_statistics, over_elements(gpu, units), *update, units, block->statistics);
}

/* Only a window's maximum has a gradient, so this visits the outputs. The sums of g and of g n are
 * also the gradients of the shift and the gain, which are stored in the other order. */
static __global__ void sample_norm_gradients(const __grid_constant__ caputo_block block,
                                             size_t samples, const float *output_gradient,
                                             double *__restrict__ sums,
                                             float *__restrict__ gradients) {
    const caputo_block_shape &shape = block.shape;
    const unsigned units = unsigned(shape.linear.channels);
    const unsigned positions = unsigned(caputo_positions(shape.output));
    for (const size_t tile : blocks_x(caputo_gpu_pieces(units, WARP))) {
        const unsigned unit = unsigned(tile) * WARP + threadIdx.x;
        const caputo_norm norm = norm_of(block, unit < units ? unit : 0);
        for (const size_t s : blocks_y(samples)) {
            float shift = 0;
            float gain = 0;
            for (const unsigned p : warps(unit < units ? positions : 0)) {
                const unsigned i = p * units + unit;
                const size_t at = s * positions * units + i;
                const unsigned best_place =
                    shape.pool > 1 ? in_window(shape, place_of(shape.output, i), block.argmax[at])
                                   : i;
                const float g = activation_gradient(block, norm, output_gradient, at);
                shift += g;
                gain += g * caputo_normalised(&norm, linear_of(block, s)[best_place]);
            }
            const double shift_sum = column_sum(shift);
            const double gain_sum = column_sum(gain);
            if (threadIdx.y == 0 && unit < units) {
                const size_t at = 2 * s * units + unit;
                sums[at] = shift_sum;
                sums[at + units] = gain_sum;
                gradients[at] = float(gain_sum);
                gradients[at + units] = float(shift_sum);
            }
        }
    }
}

void caputo_gpu_norm_gradients(caputo_gpu *gpu, const caputo_block *block, size_t samples,
                               const float *output_gradient) {
    const caputo_extent output = block->shape.output;
    LAUNCH(gpu, sample_norm_gradients,
           over_columns(gpu, size_t(output.channels), caputo_positions(output), samples), *block,
           samples, output_gradient, gpu->scratch.sample_sums, gpu->scratch.norm_gradients);
}

void caputo_gpu_norm_backward_sums(caputo_device *device, const caputo_block *block, int samples,
                                   const float *output_gradient, double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    caputo_gpu_norm_gradients(gpu, block, size_t(samples), output_gradient);
    caputo_gpu_sum_columns(gpu, gpu->scratch.sample_sums, size_t(samples),
                           2 * size_t(block->shape.linear.channels), sums);
}
