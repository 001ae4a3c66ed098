/* A block's forward and backward pass, as matrix products with our kernels around them.
 *
 * A convolution unfolds a chunk of samples into patches, whose last column is 1, so that the bias
 * is one more row of weights in every product. */
#include "kernels/cuda/gpu.h"

typedef struct sizes {
    size_t fan_in, units, positions, input_volume;
    size_t pitch; /* of a patch: a multiple of 16 bytes, which cuBLAS's fastest kernels want */
    size_t chunk; /* samples that a convolution takes at a time */
} sizes;

static sizes sizes_of(const caputo_gpu *gpu, const caputo_block_shape *shape) {
    sizes n = {.fan_in = (size_t)caputo_fan_in(shape),
               .units = (size_t)shape->linear.channels,
               .positions = caputo_positions(shape->linear),
               .input_volume = caputo_volume(shape->input)};
    n.pitch = caputo_gpu_pieces(n.fan_in + 1, 4) * 4;
    n.chunk = caputo_gpu_max(1, gpu->scratch.budget / (n.pitch * (n.positions + n.units)));
    return n;
}

void caputo_gpu_reserve_blocks(caputo_gpu *gpu, const caputo_workload *workload) {
    const size_t samples = (size_t)workload->samples;
    size_t norm_units = 0;
    size_t volume = 0;
    size_t patches = 0;
    size_t products = 0;
    for (int i = 0; i < workload->block_count + workload->task_count; i++) {
        const caputo_block_shape *shape = &workload->shapes[i];
        const sizes n = sizes_of(gpu, shape);
        norm_units = caputo_gpu_max(norm_units, shape->has_norm ? n.units : 0);
        volume = caputo_gpu_max(volume, shape->has_linear ? n.positions * n.units : 0);
        if (caputo_is_dense(shape)) {
            patches = caputo_gpu_max(patches, workload->squares ? samples * n.fan_in : 0);
        } else if (shape->has_linear) {
            const size_t chunk = caputo_gpu_min(n.chunk, samples);
            patches = caputo_gpu_max(patches, chunk * n.positions * n.pitch);
            products = caputo_gpu_max(products, chunk * (n.fan_in + 1) * n.units);
        }
    }
    caputo_gpu_scratch *scratch = &gpu->scratch;
    scratch->sample_sums = CAPUTO_GPU_NEW(gpu, double, 2 * samples * norm_units);
    scratch->norm_gradients = CAPUTO_GPU_NEW(gpu, float, 2 * samples * norm_units);
    scratch->linear_gradient = CAPUTO_GPU_NEW(gpu, float, (samples * volume));
    scratch->patches = CAPUTO_GPU_NEW(gpu, float, patches);
    scratch->products = CAPUTO_GPU_NEW(gpu, float, workload->objectives > 0 ? products : 0);
}

/* ---- Forward ---- */

/* Writes z, but for a dense block's bias, which it returns for the next kernel to add. */
static const float *map_linearly(caputo_gpu *gpu, const caputo_block *block, size_t samples) {
    const sizes n = sizes_of(gpu, &block->shape);
    caputo_gpu_product product = {.a = {.values = block->input, .pitch = n.fan_in},
                                  .b = {.values = block->parameters, .pitch = n.units},
                                  .c = block->linear,
                                  .c_pitch = n.units,
                                  .rows = samples,
                                  .columns = n.units,
                                  .inner = n.fan_in};
    if (caputo_is_dense(&block->shape)) {
        caputo_gpu_multiply(gpu, &product);
        return block->parameters + n.fan_in * n.units;
    }
    for (size_t first = 0; block->shape.has_linear && first < samples; first += n.chunk) {
        const size_t count = caputo_gpu_min(n.chunk, samples - first);
        caputo_gpu_unfold(gpu, &block->shape, block->input + first * n.input_volume, count,
                          gpu->scratch.patches, n.pitch);
        product.a = (caputo_gpu_matrix){.values = gpu->scratch.patches, .pitch = n.pitch};
        product.c = block->linear + first * n.positions * n.units;
        product.rows = count * n.positions;
        product.inner = n.fan_in + 1;
        caputo_gpu_multiply(gpu, &product);
    }
    return NULL;
}

void caputo_gpu_forward(caputo_device *device, const caputo_block *block, int samples) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (caputo_gpu_ready(gpu)) {
        caputo_gpu_finish(gpu, block, (size_t)samples, map_linearly(gpu, block, (size_t)samples));
    }
}

void caputo_gpu_forward_to_norm(caputo_device *device, const caputo_block *block, int samples,
                                double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (!caputo_gpu_ready(gpu)) {
        return;
    }
    const float *bias = map_linearly(gpu, block, (size_t)samples);
    if (bias) {
        caputo_block bias_only = *block;
        bias_only.shape.has_norm = false;
        bias_only.shape.activation = CAPUTO_IDENTITY;
        bias_only.keeps_linear = false;
        bias_only.output = block->linear;
        caputo_gpu_finish(gpu, &bias_only, (size_t)samples, bias);
    }
    caputo_gpu_norm_sums(gpu, block, (size_t)samples, sums);
}

void caputo_gpu_forward_from_norm(caputo_device *device, const caputo_block *block, int samples) {
    caputo_gpu_finish(caputo_gpu_of(device), block, (size_t)samples, NULL);
}

/* ---- Backward ---- */

/* For `values` that hold every sample's gradient of `rows` parameter rows from `row` on. */
static caputo_gpu_sample_rows parameter_rows(const caputo_block *block,
                                             const caputo_backward *backward, const float *values,
                                             size_t row, size_t rows) {
    const size_t units = (size_t)block->shape.linear.channels;
    return (caputo_gpu_sample_rows){.values = values,
                                    .end = (size_t)backward->samples,
                                    .columns = rows * units,
                                    .squares = backward->squares,
                                    .adds = backward->accumulates,
                                    .rows = backward->rows,
                                    .offset = block->offset + row * units};
}

/* to[rows][fan_in] = gradient[rows][units] weights'. */
static void map_back(caputo_gpu *gpu, const caputo_block *block, const float *gradient, size_t rows,
                     float *to, size_t pitch) {
    const sizes n = sizes_of(gpu, &block->shape);
    caputo_gpu_product product = {
        .a = {.values = gradient, .pitch = n.units},
        .b = {.values = block->parameters, .pitch = n.units, .transposed = true},
        .c_pitch = pitch,
        .rows = rows,
        .columns = n.fan_in,
        .inner = n.units};
    product.c = to;
    caputo_gpu_multiply(gpu, &product);
}

static void dense_weights(caputo_gpu *gpu, const caputo_block *block,
                          const caputo_backward *backward, const float *gradient) {
    const sizes n = sizes_of(gpu, &block->shape);
    const caputo_gpu_sample_rows bias = parameter_rows(block, backward, gradient, n.fan_in, 1);
    caputo_gpu_sum_segments(gpu, backward->group, &bias);

    /* A sample's gradient is an outer product, and its square is that of the squares. */
    const float *input = block->input;
    if (backward->squares) {
        caputo_gpu_square(gpu, input, gpu->scratch.patches, bias.end * n.fan_in);
        caputo_gpu_square(gpu, gradient, gpu->scratch.linear_gradient, bias.end * n.units);
        input = gpu->scratch.patches;
        gradient = gpu->scratch.linear_gradient;
    }
    for (int k = 0; k < backward->group->segment_count; k++) {
        const caputo_segment segment = backward->group->segments[k];
        const size_t first = (size_t)segment.first;
        const caputo_rows rows = backward->rows;
        const caputo_gpu_product product = {
            .a = {.values = input + first * n.fan_in, .pitch = n.fan_in, .transposed = true},
            .b = {.values = gradient + first * n.units, .pitch = n.units},
            .c = rows.values + (size_t)segment.row * rows.stride + block->offset,
            .c_pitch = n.units,
            .rows = n.fan_in,
            .columns = n.units,
            .inner = (size_t)segment.count,
            .adds = backward->accumulates || segment.continues};
        caputo_gpu_multiply(gpu, &product);
    }
}

/* One batched product gives each sample's gradient. That splits the long inner dimension in a fixed
 * order, and serves every objective, and the squares, alike. */
static void convolution_weights(caputo_gpu *gpu, const caputo_block *block,
                                const caputo_backward *backward, const float *gradient) {
    const sizes n = sizes_of(gpu, &block->shape);
    const size_t samples = (size_t)backward->samples;
    const size_t volume = n.positions * n.units;
    caputo_gpu_sample_rows chunk =
        parameter_rows(block, backward, gpu->scratch.products, 0, n.fan_in + 1);
    for (chunk.first = 0; chunk.first < samples; chunk.first = chunk.end, chunk.adds = true) {
        chunk.end = caputo_gpu_min(chunk.first + n.chunk, samples);
        const caputo_gpu_product product = {
            .a = {gpu->scratch.patches, n.pitch, n.positions * n.pitch, true},
            .b = {gradient + chunk.first * volume, n.units, volume, false},
            .c = gpu->scratch.products,
            .c_pitch = n.units,
            .rows = n.fan_in + 1,
            .columns = n.units,
            .inner = n.positions,
            .batch = chunk.end - chunk.first};
        caputo_gpu_unfold(gpu, &block->shape, block->input + chunk.first * n.input_volume,
                          product.batch, gpu->scratch.patches, n.pitch);
        caputo_gpu_multiply(gpu, &product);
        caputo_gpu_sum_segments(gpu, backward->group, &chunk);
    }
}

static void linear_inputs(caputo_gpu *gpu, const caputo_block *block,
                          const caputo_backward *backward, const float *gradient) {
    const sizes n = sizes_of(gpu, &block->shape);
    const size_t samples = (size_t)backward->samples;
    if (caputo_is_dense(&block->shape)) {
        map_back(gpu, block, gradient, samples, backward->input_gradient, n.fan_in);
        return;
    }
    for (size_t first = 0; first < samples; first += n.chunk) {
        const size_t count = caputo_gpu_min(n.chunk, samples - first);
        map_back(gpu, block, gradient + first * n.positions * n.units, count * n.positions,
                 gpu->scratch.patches, n.pitch);
        caputo_gpu_fold(gpu, &block->shape, gpu->scratch.patches, n.pitch, count,
                        backward->input_gradient + first * n.input_volume);
    }
}

void caputo_gpu_backward(caputo_device *device, const caputo_block *block,
                         const caputo_backward *backward) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const caputo_block_shape *shape = &block->shape;
    if (!caputo_gpu_ready(gpu)) {
        return;
    }
    if (backward->group && shape->has_norm) {
        caputo_gpu_norm_gradients(gpu, block, (size_t)backward->samples, backward->output_gradient);
        const caputo_gpu_sample_rows norm = parameter_rows(
            block, backward, gpu->scratch.norm_gradients, (size_t)caputo_gain_row(shape), 2);
        caputo_gpu_sum_segments(gpu, backward->group, &norm);
    }
    if (!shape->has_linear) {
        if (backward->input_gradient) {
            caputo_gpu_unfinish(gpu, block, backward, backward->input_gradient);
        }
        return;
    }
    const float *gradient = backward->output_gradient;
    if (shape->has_norm || shape->pool > 1 || shape->activation != CAPUTO_IDENTITY) {
        caputo_gpu_unfinish(gpu, block, backward, gpu->scratch.linear_gradient);
        gradient = gpu->scratch.linear_gradient;
    }
    if (backward->input_gradient) {
        linear_inputs(gpu, block, backward, gradient);
    }
    if (backward->group) {
        (caputo_is_dense(shape) ? dense_weights : convolution_weights)(gpu, block, backward,
                                                                       gradient);
    }
}
