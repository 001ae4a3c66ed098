/* Passes over the Jacobian: its Gram matrix, the direction that blends its rows, and the update.
 *
 * The grid's x slices the parameters and its y picks the part or the row. Each slice writes its own
 * sums, and sum_columns adds the slices. */
#include "kernels/cuda/reduce.cuh"

typedef float caputo_real;
#include "core/update_math.h"

constexpr size_t RUN = 8; /* parameters per thread that make another slice worth having */

/* Calls start(shape, partials) for a kernel whose slices each write `width` sums. */
template <typename Start>
static void reduce(caputo_gpu *gpu, size_t length, size_t jobs, size_t width, double *sums,
                   Start start) {
    if (width == 0) {
        return;
    }
    const unsigned threads = fitted(length / RUN, WARP, THREADS);
    const size_t most =
        caputo_gpu_min(4 * size_t(gpu->multiprocessors), CAPUTO_GPU_PARTIALS / width);
    const size_t slices =
        caputo_gpu_max(1, caputo_gpu_min(caputo_gpu_pieces(length, threads * RUN), most));
    start(launch_shape{grid_for(gpu, slices, jobs), threads},
          slices > 1 ? gpu->scratch.partials : sums);
    if (slices > 1) {
        caputo_gpu_sum_columns(gpu, gpu->scratch.partials, slices, width, sums);
    }
}

static __device__ void store_block_sum(double *to, double value) {
    value = block_sum(value);
    if (threadIdx.x == 0) {
        *to = value;
    }
}

static size_t longest(const caputo_parts &parts) {
    size_t length = 0;
    for (int p = 0; p < parts.count; p++) {
        length = caputo_gpu_max(length, parts.bounds[p + 1] - parts.bounds[p]);
    }
    return length;
}

static __device__ strided<size_t> share_of(const caputo_parts &parts, size_t part) {
    return threads_x(parts.bounds[part + 1], parts.bounds[part]);
}

/* Sums for the centres that there are, and 0 for the rest. */
static __device__ void store_centre_sums(double *to, const double (&sums)[CAPUTO_MAX_CENTRES],
                                         int count) {
#pragma unroll
    for (int k = 0; k < CAPUTO_MAX_CENTRES; k++) {
        if (k < count) {
            store_block_sum(to + k, sums[k]);
        } else if (threadIdx.x == 0) {
            to[k] = 0;
        }
    }
}

/* ---- Sizes ---- */

static __global__ void measure(caputo_span span, const __grid_constant__ caputo_kinks kinks,
                               double *partials) {
    double l1 = 0;
    double l2 = 0;
    size_t zeros = 0;
    double centres[CAPUTO_MAX_CENTRES] = {};
    for (const size_t i : threads_x(span.first + span.count, span.first)) {
        const float x = span.parameters[i];
        l1 += fabsf(x);
        l2 += double(x) * x;
        zeros += x == 0;
#pragma unroll
        for (int k = 0; k < CAPUTO_MAX_CENTRES; k++) {
            if (k < kinks.centre_count) {
                centres[k] += fabsf(x - float(kinks.centres[k]));
            }
        }
    }
    double *sums = partials + size_t(blockIdx.x) * CAPUTO_MEASURES;
    store_block_sum(sums + CAPUTO_MEASURE_L1, l1);
    store_block_sum(sums + CAPUTO_MEASURE_L2, l2);
    store_block_sum(sums + CAPUTO_MEASURE_ZEROS, double(zeros));
    store_centre_sums(sums + CAPUTO_MEASURE_CENTRES, centres, kinks.centre_count);
}

void caputo_gpu_measure(caputo_device *device, const caputo_span *span, const caputo_kinks *kinks,
                        double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    reduce(gpu, span->count, 1, CAPUTO_MEASURES, sums, [&](launch_shape shape, double *partials) {
        LAUNCH(gpu, measure, shape, *span, kinks ? *kinks : caputo_kinks{}, partials);
    });
}

/* ---- The Gram matrix ----
 *
 * Not cuBLAS: the min-norm direction of nearly opposite gradients is a small difference of these
 * entries, and a single-precision sum over a million parameters would lose it. Here a float never
 * holds more than RUN products before it is added to a double. */

constexpr unsigned TILE = 4; /* a thread holds TILE by TILE entries */

static __device__ void load_tile(caputo_rows rows, unsigned first, size_t i, float (&to)[TILE]) {
#pragma unroll
    for (unsigned r = 0; r < TILE; r++) {
        to[r] = first + r < unsigned(rows.count) ? rows.values[(first + r) * rows.stride + i] : 0;
    }
}

static __device__ void gram_tile(caputo_rows rows, strided<size_t> mine, unsigned top,
                                 unsigned left, double *gram) {
    double sums[TILE * TILE] = {};
    while (mine.at < mine.stop) {
        float run[TILE * TILE] = {};
        for (size_t n = 0; n < RUN && mine.at < mine.stop; n++, ++mine) {
            float a[TILE];
            float b[TILE];
            load_tile(rows, top, *mine, a);
            load_tile(rows, left, *mine, b);
#pragma unroll
            for (unsigned e = 0; e < TILE * TILE; e++) {
                run[e] += a[e / TILE] * b[e % TILE];
            }
        }
#pragma unroll
        for (unsigned e = 0; e < TILE * TILE; e++) {
            sums[e] += run[e];
        }
    }
    const unsigned count = unsigned(rows.count);
#pragma unroll
    for (unsigned e = 0; e < TILE * TILE; e++) {
        const unsigned row = top + e / TILE;
        const unsigned column = left + e % TILE;
        if (row < count && column <= row) {
            const double sum = block_sum(sums[e]);
            if (threadIdx.x == 0) {
                gram[row * count + column] = sum;
                gram[column * count + row] = sum;
            }
        }
    }
}

static __global__ void gram(caputo_rows rows, const __grid_constant__ caputo_parts parts,
                            double *partials) {
    const size_t count = size_t(rows.count);
    const unsigned tiles = unsigned(caputo_gpu_pieces(count, TILE));
    for (const size_t job : blocks_y(size_t(parts.count) * tiles * tiles)) {
        const unsigned left = unsigned(job) % tiles;
        const unsigned top = unsigned(job) / tiles % tiles;
        const unsigned part = unsigned(job) / tiles / tiles;
        if (left <= top) {
            gram_tile(rows, share_of(parts, part), top * TILE, left * TILE,
                      partials + (blockIdx.x * size_t(parts.count) + part) * count * count);
        }
    }
}

void caputo_gpu_gram(caputo_device *device, caputo_rows rows, const caputo_parts *parts,
                     double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t count = size_t(rows.count);
    const size_t tiles = caputo_gpu_pieces(count, TILE);
    const size_t matrices = size_t(parts->count);
    reduce(gpu, longest(*parts), matrices * tiles * tiles, matrices * count * count, sums,
           [&](launch_shape shape, double *partials) {
               LAUNCH(gpu, gram, shape, rows, *parts, partials);
           });
}

/* ---- Directions ---- */

static __device__ double project_row(const float *row, const float *direction, strided<size_t> mine,
                                     bool curved) {
    double sum = 0;
    for (const size_t i : mine) {
        const float d = direction[i];
        sum += (curved ? caputo_max(0, row[i]) * d : row[i]) * d;
    }
    return sum;
}

static __global__ void project(caputo_rows rows, size_t first, size_t end, const float *direction,
                               bool curved, double *partials) {
    const size_t count = size_t(rows.count);
    for (const size_t j : blocks_y(count)) {
        store_block_sum(
            partials + blockIdx.x * count + j,
            project_row(rows.values + j * rows.stride, direction, threads_x(end, first), curved));
    }
}

void caputo_gpu_project(caputo_device *device, caputo_rows rows, const caputo_parts *parts,
                        const float *direction, bool curved, double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t first = parts->bounds[0];
    const size_t end = parts->bounds[parts->count];
    const size_t count = size_t(rows.count);
    reduce(gpu, end - first, count, count, sums, [&](launch_shape shape, double *partials) {
        LAUNCH(gpu, project, shape, rows, first, end, direction, curved, partials);
    });
}

static __device__ const float *weights_of(const caputo_blend &blend, size_t part) {
    return blend.weights + part * (size_t(blend.rows.count) + CAPUTO_MAX_CENTRES);
}

static __device__ float blend_rows(caputo_rows rows, const float *weights, size_t i) {
    float v = 0;
    for (size_t j = 0; j < size_t(rows.count); j++) {
        if (weights[j] != 0) {
            v += weights[j] * rows.values[j * rows.stride + i];
        }
    }
    return v;
}

static __global__ void form_direction(const __grid_constant__ caputo_blend blend,
                                      const float *parameters, float length, float *direction,
                                      double *partials) {
    const caputo_rows rows = blend.rows;
    const caputo_kinks &kinks = blend.kinks;
    const size_t parts = size_t(blend.parts.count);
    for (const size_t part : blocks_y(parts)) {
        const float *weights = weights_of(blend, part);
        const strided<size_t> mine = share_of(blend.parts, part);
        double norm = 0;
        double centres[CAPUTO_MAX_CENTRES] = {};
        for (const size_t i : mine) {
            const float x = parameters[i];
            const float v = blend_rows(rows, weights, i);
            const float d =
                blend.proximal
                    ? caputo_prox(&kinks, weights + rows.count, length, x - length * v) - x
                    : -v;
            direction[i] = d;
            norm += d * d;
#pragma unroll
            for (int k = 0; k < CAPUTO_MAX_CENTRES; k++) {
                if (k < kinks.centre_count) {
                    const float before = x - float(kinks.centres[k]);
                    centres[k] += fabsf(before + d) - fabsf(before);
                }
            }
        }
        double *sums =
            partials + (blockIdx.x * parts + part) * (CAPUTO_DIRECTION_SLOPES + size_t(rows.count));
        store_block_sum(sums + CAPUTO_DIRECTION_NORM, norm);
        store_centre_sums(sums + CAPUTO_DIRECTION_CENTRES, centres, kinks.centre_count);
        /* A thread reads back only what it wrote itself. */
        for (size_t j = 0; j < size_t(rows.count); j++) {
            store_block_sum(sums + CAPUTO_DIRECTION_SLOPES + j,
                            project_row(rows.values + j * rows.stride, direction, mine, false));
        }
    }
}

void caputo_gpu_direction(caputo_device *device, const caputo_blend *blend, const float *parameters,
                          float length, float *direction, double *sums) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t parts = size_t(blend->parts.count);
    const size_t width = parts * (CAPUTO_DIRECTION_SLOPES + size_t(blend->rows.count));
    reduce(gpu, longest(blend->parts), parts, width, sums,
           [&](launch_shape shape, double *partials) {
               LAUNCH(gpu, form_direction, shape, *blend, parameters, length, direction, partials);
           });
}

/* The direction is never stored: it goes from the rows to the optimizer in a register. */
static __global__ void update(const __grid_constant__ caputo_blend blend,
                              caputo_optimizer_step step, float *__restrict__ parameters,
                              float *__restrict__ first, float *__restrict__ second) {
    const bool has_first = caputo_has_first_moment(step.kind);
    const bool has_second = caputo_has_second_moment(step.kind);
    for (const size_t part : blocks_y(size_t(blend.parts.count))) {
        const float *weights = weights_of(blend, part);
        for (const size_t i : share_of(blend.parts, part)) {
            const caputo_moved moved = caputo_optimizer_move(
                &step, step.kind, parameters[i], blend_rows(blend.rows, weights, i),
                has_first ? first[i] : 0, has_second ? second[i] : 0);
            parameters[i] = blend.proximal ? caputo_prox(&blend.kinks, weights + blend.rows.count,
                                                         moved.length, moved.x)
                                           : moved.x;
            if (has_first) {
                first[i] = moved.first;
            }
            if (has_second) {
                second[i] = moved.second;
            }
        }
    }
}

void caputo_gpu_update(caputo_device *device, const caputo_blend *blend,
                       const caputo_optimizer_step *step, float *parameters, float *first,
                       float *second) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const dim3 grid = grid_for(gpu, caputo_gpu_pieces(longest(blend->parts), THREADS),
                               size_t(blend->parts.count));
    LAUNCH(gpu, update, launch_shape{grid, THREADS}, *blend, *step, parameters, first, second);
}
