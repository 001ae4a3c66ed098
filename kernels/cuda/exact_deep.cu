/* The exact Caputo integrals of any block. A thread block takes 32 consecutive parameters and one
 * sample, moves them to each node in turn, and pushes their jets through the rest of the network
 * once for all the objectives. sum_segments then weights the samples' terms into the rows. */
#include "kernels/cuda/jets.cuh"

constexpr size_t WARPS_IN_FLIGHT = 12; /* on a multiprocessor, as the kernel's registers allow */
constexpr size_t JET_BUDGETS = 8;      /* the jets may take this many times the scratch budget */

struct deep_job {
    const caputo_head *stages; /* the moved block, the rest of the chain, then the heads */
    int block_count, task_count;
    const uint64_t *wanted;
    size_t samples;
    size_t first, count; /* the parameters of this launch, within the moved block */
    caputo_integral integral;
    const float *terminal;
    float *terms; /* [task][sample][count] */
    float *jets;  /* two buffers of `buffer_floats` for each thread block */
    size_t buffer_floats;
};

/* Descriptions travel as kernel arguments, which are read at the launch: no staging, no wait. */
static __global__ void store_stage(caputo_head stage, caputo_head *to) {
    *to = stage;
}

static __global__ void mark_samples(const float *__restrict__ coefficients, size_t samples,
                                    int task, uint64_t *__restrict__ wanted) {
    for (const size_t s : threads_x(samples)) {
        wanted[s] |= uint64_t(coefficients[s] != 0) << task;
    }
}

/* Every parameter shifts the norm's result linearly, in its own channel alone. */
static __device__ bool seed_jets(const caputo_block &block, size_t sample, int row, float move,
                                 const jet_image &to) {
    const caputo_block_shape &shape = block.shape;
    const caputo_norm norm = norm_of(block, unsigned(to.first_channel));
    const float *image = block.input + sample * caputo_volume(shape.input);
    const int gain_row = caputo_gain_row(&shape);
    const bool is_weight = row < caputo_fan_in(&shape);
    const place tap = is_weight ? tap_of(shape, unsigned(row)) : place{};
    return finish_jets<1>(block, sample, to, [&](place at, caputo_jet(&jets)[1]) {
        const float z = linear_of(block, sample)[index_of(shape.linear, at)];
        const float x = is_weight ? input_under(shape.input, image, tap, at.row, at.column) : 1;
        const float tangent = row < gain_row    ? x * norm.scale
                              : row == gain_row ? caputo_normalised(&norm, z)
                                                : 1;
        jets[0] = {caputo_norm_apply(&norm, z) + move * tangent, tangent, 0};
    });
}

struct deep_item {
    size_t sample;
    int row, unit;
    float distance;
    float *term; /* task 0's; NULL in the threads that store none */
};

static __device__ void add_node(const deep_job &job, const deep_item &item, int node) {
    const caputo_block &moved = job.stages[0].block;
    float *buffers = job.jets + 2 * job.buffer_floats * blockIdx.x + threadIdx.x;
    jet_image jets = {buffers, item.unit, 1, moved.shape.activation == CAPUTO_TANH};
    float *spare = buffers + job.buffer_floats;
    bool alive = seed_jets(moved, item.sample, item.row,
                           caputo_term_offset(&job.integral, node) * item.distance, jets);
    /* The barrier between layers also ends a node that zero inputs or ReLUs have cut off. */
    for (int b = 1; __syncthreads_or(alive); b++) {
        if (b < job.block_count) {
            jet_image next = {spare, 0, 0, false};
            alive = push_jets(job.stages[b].block, item.sample, jets, next);
            spare = jets.values;
            jets = next;
            continue;
        }
        for (int task = 0; task < job.task_count; task++) {
            if (job.wanted[item.sample] >> task & 1) {
                const caputo_head &head = job.stages[b + task];
                const jet_image logits = {spare, 0, head.block.shape.output.channels, jets.bends};
                push_to_logits(head, item.sample, jets, logits);
                __syncthreads();
                if (item.term) {
                    item.term[size_t(task) * job.samples * job.count] +=
                        caputo_term(&job.integral, node, item.distance,
                                    loss_response(logits, head.labels[item.sample]));
                }
                __syncthreads();
            }
        }
        return;
    }
}

static __global__ void __launch_bounds__(THREADS, 1)
    exact_deep(const __grid_constant__ deep_job job) {
    const caputo_block &moved = job.stages[0].block;
    const size_t units = size_t(moved.shape.linear.channels);
    const size_t groups = caputo_gpu_pieces(job.count, WARP);
    for (const size_t pair : blocks_x(groups * job.samples)) {
        const size_t sample = pair / groups;
        const size_t column = pair % groups * WARP + threadIdx.x;
        if (job.wanted[sample] == 0) {
            continue;
        }
        /* Lanes past the last parameter repeat it. */
        const size_t at = job.first + (column < job.count ? column : job.count - 1);
        const bool stores = threadIdx.y == 0 && column < job.count;
        const deep_item item = {sample, int(at / units), int(at % units),
                                distance_of(moved, job.terminal, at),
                                stores ? job.terms + sample * job.count + column : nullptr};
        for (int node = 0; node < caputo_term_count(&job.integral); node++) {
            add_node(job, item, node);
        }
    }
}

/* The floats that a stage's jets take: one channel of the moved block, and all of a later one. */
static size_t buffer_floats(const caputo_block_shape &shape, bool is_moved) {
    return JET_FLOATS * (is_moved ? caputo_positions(shape.output) : caputo_volume(shape.output));
}

static size_t warps_wanted(const caputo_gpu *gpu) {
    return WARPS_IN_FLIGHT * size_t(gpu->multiprocessors);
}

void caputo_gpu_reserve_deep(caputo_gpu *gpu, const caputo_workload *workload) {
    const int stages = workload->block_count + workload->task_count;
    const size_t terms_each = size_t(workload->task_count) * size_t(workload->samples);
    size_t buffer = 0;
    size_t parameters = 0;
    for (int i = 0; i < stages; i++) {
        buffer = caputo_gpu_max(buffer, buffer_floats(workload->shapes[i], i == 0));
        parameters = caputo_gpu_max(parameters, caputo_parameter_count(&workload->shapes[i]));
    }
    caputo_gpu_scratch &scratch = gpu->scratch;
    scratch.term_capacity =
        caputo_gpu_max(terms_each * WARP, caputo_gpu_min(terms_each * parameters, scratch.budget));
    scratch.jet_capacity = caputo_gpu_max(
        2 * buffer, caputo_gpu_min(2 * buffer * warps_wanted(gpu), JET_BUDGETS * scratch.budget));
    scratch.stages = CAPUTO_GPU_NEW(gpu, caputo_head, size_t(stages));
    scratch.wanted = CAPUTO_GPU_NEW(gpu, uint64_t, size_t(workload->samples));
    scratch.terms = CAPUTO_GPU_NEW(gpu, float, scratch.term_capacity);
    scratch.jets = CAPUTO_GPU_NEW(gpu, float, scratch.jet_capacity);
}

/* Puts the network and the samples' tasks on the device. Returns the size of a buffer of jets. */
static size_t describe(caputo_gpu *gpu, const caputo_exact *exact) {
    const size_t samples = size_t(exact->samples);
    size_t buffer = JET_FLOATS;
    for (int i = 0; i < exact->block_count + exact->task_count; i++) {
        const caputo_head stage = i < exact->block_count
                                      ? caputo_head{exact->blocks[i], nullptr, nullptr}
                                      : exact->heads[i - exact->block_count];
        buffer = caputo_gpu_max(buffer, buffer_floats(stage.block.shape, i == 0));
        LAUNCH(gpu, store_stage, over_elements(gpu, 1), stage, gpu->scratch.stages + i);
    }
    caputo_gpu_clear(&gpu->device, gpu->scratch.wanted, samples * sizeof(uint64_t));
    for (int k = 0; k < exact->sweep_count; k++) {
        LAUNCH(gpu, mark_samples, over_elements(gpu, samples), exact->sweeps[k].coefficients,
               samples, exact->sweeps[k].task, gpu->scratch.wanted);
    }
    return buffer;
}

/* Single warps need no cooperation, so blocks grow only when the jets of enough would not fit. */
static launch_shape shape_for(const caputo_gpu *gpu, const deep_job &job) {
    const size_t pairs = caputo_gpu_pieces(job.count, WARP) * job.samples;
    const size_t fit = gpu->scratch.jet_capacity / (2 * job.buffer_floats);
    const size_t blocks = caputo_gpu_min(caputo_gpu_min(pairs, fit), warps_wanted(gpu));
    return {unsigned(blocks), {WARP, fitted(warps_wanted(gpu) / blocks, 1, WARPS)}};
}

void caputo_gpu_exact_deep(caputo_device *device, const caputo_exact *exact) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (exact->samples == 0 || exact->sweep_count == 0 || !caputo_gpu_ready(gpu)) {
        return;
    }
    const caputo_gpu_scratch &scratch = gpu->scratch;
    const size_t samples = size_t(exact->samples);
    const size_t terms_each = size_t(exact->task_count) * samples;
    const size_t parameters = caputo_parameter_count(&exact->blocks[0].shape);
    const size_t most = scratch.term_capacity / terms_each / WARP * WARP;
    deep_job job = {scratch.stages,
                    exact->block_count,
                    exact->task_count,
                    scratch.wanted,
                    samples,
                    0,
                    0,
                    exact->integral,
                    exact->terminal,
                    scratch.terms,
                    scratch.jets,
                    describe(gpu, exact)};
    for (; job.first < parameters; job.first += job.count) {
        job.count = caputo_gpu_min(most, parameters - job.first);
        caputo_gpu_clear(device, job.terms, terms_each * job.count * sizeof(float));
        LAUNCH(gpu, exact_deep, shape_for(gpu, job), job);
        for (int k = 0; k < exact->sweep_count; k++) {
            const caputo_sweep *sweep = &exact->sweeps[k];
            caputo_gpu_sample_rows terms = {};
            terms.values = job.terms + size_t(sweep->task) * samples * job.count;
            terms.end = samples;
            terms.columns = job.count;
            terms.coefficients = sweep->coefficients;
            terms.adds = true;
            terms.rows = exact->rows;
            terms.offset = exact->blocks[0].offset + job.first;
            caputo_gpu_sum_segments(gpu, sweep, &terms);
        }
    }
}
