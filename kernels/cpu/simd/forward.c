/* A block's forward pass. Each worker takes its samples through the whole block. */
#include "kernels/cpu/simd/convolution.h"
#include "kernels/cpu/simd/dense.h"
#include "kernels/cpu/simd/epilogue.h"

typedef struct forward_job {
    const caputo_block *block;
    size_t samples;
    bool stops_at_norm;
    float *winograd_weights;
} forward_job;

typedef struct forward_scratch {
    double *sums; /* first, for caputo_cpu_sum_slices */
    float *linear;
    caputo_direct direct;
    caputo_winograd winograd;
} forward_scratch;

static forward_scratch lay_out(caputo_scratch *slice, const caputo_block_shape *shape) {
    forward_scratch scratch = {.sums =
                                   CAPUTO_TAKE(slice, double, 2 * (size_t)shape->linear.channels)};
    scratch.linear =
        CAPUTO_TAKE(slice, float, caputo_chunk_samples(shape) * caputo_volume(shape->linear));
    if (caputo_is_direct(shape)) {
        scratch.direct = ISA(lay_out_direct)(slice, shape, true);
    } else if (caputo_is_winograd(shape)) {
        scratch.winograd = ISA(lay_out_winograd)(slice, shape);
    }
    return scratch;
}

void ISA(reserve_forward)(const caputo_block_shape *shape, caputo_scratch_need *need) {
    caputo_scratch slice = {0};
    lay_out(&slice, shape);
    caputo_raise(&need->slice, slice.used);
    caputo_scratch shared = {0};
    caputo_take_winograd_weights(&shared, shape);
    caputo_raise(&need->shared, shared.used);
}

/* In double precision, because the variance is a difference of these sums. */
CAPUTO_INLINE void add_positions(const float *linear, size_t positions, size_t units,
                                 double *sums) {
#pragma omp simd
    for (size_t unit = 0; unit < units; unit++) {
        double first = 0;
        double second = 0;
        CAPUTO_UNROLL
        for (size_t p = 0; p < positions; p++) {
            const double z = linear[p * units + unit];
            first += z;
            second += z * z;
        }
        sums[unit] += first;
        sums[units + unit] += second;
    }
}

static void add_moments(const float *linear, size_t positions, size_t units, double *sums) {
    enum {
        AT_ONCE = 4
    };
    size_t p = 0;
    for (; p + AT_ONCE <= positions; p += AT_ONCE) {
        add_positions(linear + p * units, AT_ONCE, units, sums);
    }
    for (; p < positions; p++) {
        add_positions(linear + p * units, 1, units, sums);
    }
}

/* Returns the samples' z. */
static const float *apply_linear(const caputo_worker *worker, const forward_job *job,
                                 caputo_range samples, const forward_scratch *scratch) {
    const caputo_block *block = job->block;
    const caputo_block_shape *shape = &block->shape;
    const float *input = block->input + samples.first * caputo_volume(shape->input);
    if (!shape->has_linear) {
        return input;
    }
    float *linear = block->linear + samples.first * caputo_volume(shape->linear);
    if (caputo_is_dense(shape)) {
        /* An activation in place leaves more of the cache to the weights. */
        if (!block->keeps_linear && !shape->has_norm) {
            linear = block->output + samples.first * caputo_volume(shape->linear);
        }
        ISA(dense_forward)(worker, block, samples, linear);
        return linear;
    }
    linear = block->keeps_linear || shape->has_norm ? linear : scratch->linear;
    if (caputo_is_direct(shape)) {
        ISA(direct_forward)(&scratch->direct, input, linear);
    } else if (caputo_is_winograd(shape)) {
        const float *bias =
            block->parameters + (size_t)caputo_fan_in(shape) * (size_t)shape->linear.channels;
        ISA(winograd_forward)
        (&scratch->winograd, job->winograd_weights, bias, samples.end - samples.first, input,
         linear);
    } else {
        caputo_onednn_forward(worker, block, (int)(samples.end - samples.first), input, linear);
    }
    return linear;
}

static void forward_kernel(const caputo_worker *worker, const void *context) {
    const forward_job *job = context;
    const caputo_block_shape *shape = &job->block->shape;
    const size_t units = (size_t)shape->linear.channels;
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    forward_scratch scratch = lay_out(&slice, shape);
    if (caputo_is_direct(shape)) {
        ISA(start_direct)(&scratch.direct, job->block);
        ISA(pack_direct)(&scratch.direct, false);
    }
    memset(scratch.sums, 0, 2 * units * sizeof(double));

    const caputo_range mine = caputo_share(worker, 0, job->samples, 1);
    const size_t chunk_samples =
        caputo_is_dense(shape) ? mine.end - mine.first : caputo_chunk_samples(shape);
    for (size_t s = mine.first; s < mine.end;) {
        const caputo_range chunk = caputo_next_chunk(shape, s, mine.end, chunk_samples);
        const float *linear = apply_linear(worker, job, chunk, &scratch);
        if (job->stops_at_norm) {
            add_moments(linear, (chunk.end - s) * caputo_positions(shape->linear), units,
                        scratch.sums);
        } else {
            ISA(epilogue_forward)(job->block, chunk, linear);
        }
        s = chunk.end;
    }
}

static int run_forward(caputo_cpu *cpu, const caputo_block *block, int samples,
                       bool stops_at_norm) {
    caputo_scratch shared = caputo_cpu_shared(cpu);
    const forward_job job = {block, (size_t)samples, stops_at_norm,
                             caputo_take_winograd_weights(&shared, &block->shape)};
    if (caputo_is_winograd(&block->shape)) {
        ISA(winograd_transform_weights)(cpu, block, false, job.winograd_weights);
    } else if (caputo_uses_onednn(&block->shape)) {
        caputo_onednn_pack(cpu, block, CAPUTO_CONVOLVE_FORWARD);
    }
    return caputo_cpu_run(cpu, caputo_block_work(&block->shape, job.samples), forward_kernel, &job);
}

void ISA(forward)(caputo_device *device, const caputo_block *block, int samples) {
    run_forward(caputo_cpu_of(device), block, samples, false);
}

void ISA(forward_to_norm)(caputo_device *device, const caputo_block *block, int samples,
                          double *sums) {
    caputo_cpu *cpu = caputo_cpu_of(device);
    const int workers = run_forward(cpu, block, samples, true);
    caputo_cpu_sum_slices(cpu, workers, 2 * (size_t)block->shape.linear.channels, sums);
}

static void epilogue_kernel(const caputo_worker *worker, const void *context) {
    const forward_job *job = context;
    const caputo_range mine = caputo_share(worker, 0, job->samples, 1);
    ISA(epilogue_forward)(job->block, mine, caputo_stored_linear(job->block, mine.first));
}

void ISA(forward_from_norm)(caputo_device *device, const caputo_block *block, int samples) {
    caputo_cpu_run(caputo_cpu_of(device), (size_t)samples * caputo_volume(block->shape.linear),
                   epilogue_kernel, &(forward_job){.block = block, .samples = (size_t)samples});
}

void ISA(norm_statistics)(caputo_device *device, const caputo_block *block,
                          const caputo_norm_update *update) {
    const int units = caputo_cpu_failed(caputo_cpu_of(device)) ? 0 : block->shape.linear.channels;
    for (int unit = 0; unit < units; unit++) {
        caputo_norm_unit_statistics(update, units, unit, block->statistics);
    }
}
