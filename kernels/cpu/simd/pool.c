/* Pooling blocks: averages, and the maxima that a fused block cannot take. Lanes are channels. */
#include "kernels/cpu/simd/operations.h"

#include <math.h>

typedef struct pool_job {
    const caputo_block *block;
    size_t samples;
    const float *output_gradient; /* NULL in the forward pass */
    float *input_gradient;
} pool_job;

/* One vector of channels of one window. */
typedef struct window {
    size_t corner, output; /* offsets in the input and in the output */
    size_t count;
} window;

CAPUTO_INLINE size_t offset_in(const caputo_block_shape *shape, window w, int row, int column) {
    return w.corner + (size_t)(row * shape->input.columns + column) * (size_t)shape->input.channels;
}

CAPUTO_INLINE float share_of_one(const caputo_block_shape *shape) {
    return 1.0F / (float)(shape->window_rows * shape->window_columns);
}

static void pool_window(const caputo_block *block, window w) {
    const caputo_block_shape *shape = &block->shape;
    const bool averages = shape->kind == CAPUTO_BLOCK_AVERAGE_POOL;
    caputo_lane result = caputo_splat(averages ? 0 : -INFINITY);
    for (int row = 0; row < shape->window_rows; row++) {
        for (int column = 0; column < shape->window_columns; column++) {
            const caputo_lane x =
                caputo_load_first(block->input + offset_in(shape, w, row, column), w.count);
            /* A NaN, which differs from itself, must reach the loss wherever it lies. */
            result = averages ? result + x
                              : caputo_select(caputo_differ(x, x), x, caputo_max(x, result));
        }
    }
    caputo_store_first(block->output + w.output, w.count,
                       averages ? result * share_of_one(shape) : result);
}

static void spread_window(const pool_job *job, window w) {
    const caputo_block *block = job->block;
    const caputo_block_shape *shape = &block->shape;
    const caputo_lane largest = caputo_load_first(block->output + w.output, w.count);
    caputo_lane left = caputo_load_first(job->output_gradient + w.output, w.count);
    for (int row = 0; row < shape->window_rows; row++) {
        for (int column = 0; column < shape->window_columns; column++) {
            const size_t at = offset_in(shape, w, row, column);
            caputo_lane part = left * share_of_one(shape);
            if (shape->kind == CAPUTO_BLOCK_MAX_POOL) {
                const caputo_mask loses =
                    caputo_differ(caputo_load_first(block->input + at, w.count), largest);
                part = caputo_select(loses, caputo_splat(0), left);
                left -= part;
            }
            caputo_store_first(job->input_gradient + at, w.count, part);
        }
    }
}

static void pool_sample(const pool_job *job, size_t sample) {
    const caputo_block_shape *shape = &job->block->shape;
    const size_t channels = (size_t)shape->input.channels;
    const window first = {.corner = sample * caputo_volume(shape->input)};
    size_t output = sample * caputo_volume(shape->output);
    for (int row = 0; row < shape->output.rows; row++) {
        for (int column = 0; column < shape->output.columns; column++, output += channels) {
            const size_t corner =
                offset_in(shape, first, row * shape->window_rows, column * shape->window_columns);
            for (size_t c = 0; c < channels; c += LANES) {
                const window w = {corner + c, output + c, channels - c};
                if (job->input_gradient) {
                    spread_window(job, w);
                } else {
                    pool_window(job->block, w);
                }
            }
        }
    }
}

static void pool_kernel(const caputo_worker *worker, const void *context) {
    const pool_job *job = context;
    const caputo_block_shape *shape = &job->block->shape;
    const size_t volume = caputo_volume(shape->input);
    const bool has_leftovers =
        shape->input.rows % shape->window_rows || shape->input.columns % shape->window_columns;
    const caputo_range mine = caputo_share(worker, 0, job->samples, 1);
    for (size_t s = mine.first; s < mine.end; s++) {
        if (job->input_gradient && has_leftovers) {
            memset(job->input_gradient + s * volume, 0, volume * sizeof(float));
        }
        pool_sample(job, s);
    }
}

void ISA(pool_backward)(caputo_device *device, const caputo_block *block, int samples,
                        const float *output_gradient, float *input_gradient) {
    caputo_cpu_run(caputo_cpu_of(device), (size_t)samples * caputo_volume(block->shape.input),
                   pool_kernel,
                   &(pool_job){block, (size_t)samples, output_gradient, input_gradient});
}

void ISA(pool)(caputo_device *device, const caputo_block *block, int samples) {
    ISA(pool_backward)(device, block, samples, NULL, NULL);
}
