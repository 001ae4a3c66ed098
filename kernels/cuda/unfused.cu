/* The blocks without parameters: sums, scaling and dropout, and pooling on its own. */
#include "kernels/cuda/block.cuh"

static __global__ void add_arrays(const float *a, const float *b, size_t count, float *to) {
    for (const size_t i : threads_x(count)) {
        to[i] = a[i] + b[i];
    }
}

void caputo_gpu_add(caputo_device *device, const float *a, const float *b, size_t count,
                    float *to) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, add_arrays, over_elements(gpu, count), a, b, count, to);
}

static __global__ void scale_values(caputo_scaling job) {
    for (const unsigned i : threads_x(unsigned(job.volume))) {
        const unsigned masked = job.mask ? i % unsigned(job.mask_size) : 0;
        for (const size_t s : threads_y(size_t(job.samples))) {
            const float value = job.from[s * job.volume + i] * job.factor;
            job.to[s * job.volume + i] =
                job.mask ? value * job.mask[s * job.mask_size + masked] : value;
        }
    }
}

void caputo_gpu_scale(caputo_device *device, const caputo_scaling *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, scale_values, over_elements(gpu, job->volume, size_t(job->samples)), *job);
}

/* The index in `image` of the first of a window's largest values. */
static __device__ unsigned argmax_of(const caputo_block_shape &shape, const float *image,
                                     place out) {
    unsigned best = index_of(
        shape.input, {out.row * shape.window_rows, out.column * shape.window_columns, out.channel});
    float largest = image[best];
    for_each_in_window(shape, out, [&](place at) {
        const unsigned i = index_of(shape.input, at);
        best = image[i] > largest ? i : best;
        largest = caputo_max(image[i], largest);
    });
    return best;
}

static __global__ void pool_windows(const __grid_constant__ caputo_block block, size_t samples) {
    const caputo_block_shape &shape = block.shape;
    const size_t volume = caputo_volume(shape.output);
    for (const unsigned i : threads_x(unsigned(volume))) {
        const place out = place_of(shape.output, i);
        for (const size_t s : threads_y(samples)) {
            const float *image = block.input + s * caputo_volume(shape.input);
            if (shape.kind == CAPUTO_BLOCK_MAX_POOL) {
                block.output[s * volume + i] = image[argmax_of(shape, image, out)];
                continue;
            }
            float sum = 0;
            for_each_in_window(shape, out,
                               [&](place at) { sum += image[index_of(shape.input, at)]; });
            block.output[s * volume + i] = sum * window_share(shape);
        }
    }
}

void caputo_gpu_pool(caputo_device *device, const caputo_block *block, int samples) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, pool_windows,
           over_elements(gpu, caputo_volume(block->shape.output), size_t(samples)), *block,
           size_t(samples));
}

/* A thread writes a whole window, so that it looks for the maximum once. The last window in each
 * direction also clears the leftovers. */
static __global__ void unpool_windows(const __grid_constant__ caputo_block block, size_t samples,
                                      const float *output_gradient, float *input_gradient) {
    const caputo_block_shape &shape = block.shape;
    const size_t inputs = caputo_volume(shape.input);
    const size_t outputs = caputo_volume(shape.output);
    const bool averages = shape.kind == CAPUTO_BLOCK_AVERAGE_POOL;
    for (const unsigned i : threads_x(unsigned(outputs))) {
        const place out = place_of(shape.output, i);
        const int top = out.row * shape.window_rows;
        const int left = out.column * shape.window_columns;
        const int rows =
            out.row + 1 < shape.output.rows ? shape.window_rows : shape.input.rows - top;
        const int columns = out.column + 1 < shape.output.columns ? shape.window_columns
                                                                  : shape.input.columns - left;
        for (const size_t s : threads_y(samples)) {
            const float g = output_gradient[s * outputs + i] * (averages ? window_share(shape) : 1);
            const unsigned best = averages ? 0 : argmax_of(shape, block.input + s * inputs, out);
            for (int r = 0; r < rows; r++) {
                for (int c = 0; c < columns; c++) {
                    const unsigned at = index_of(shape.input, {top + r, left + c, out.channel});
                    const bool counts =
                        averages ? r < shape.window_rows && c < shape.window_columns : at == best;
                    input_gradient[s * inputs + at] = counts ? g : 0;
                }
            }
        }
    }
}

void caputo_gpu_pool_backward(caputo_device *device, const caputo_block *block, int samples,
                              const float *output_gradient, float *input_gradient) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, unpool_windows,
           over_elements(gpu, caputo_volume(block->shape.output), size_t(samples)), *block,
           size_t(samples), output_gradient, input_gradient);
}
