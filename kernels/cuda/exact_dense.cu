/* The exact Caputo integrals of a dense block that feeds an output layer; see math/series.h.
 *
 * Once each sample and unit has its polynomial, the kernel is tiled like a matrix product whose
 * inner dimension is the samples and whose multiply is that polynomial. Lanes run over units, so a
 * warp shares each input and skips a zero as one. */
#include "kernels/cuda/dense_table.cuh"

constexpr unsigned THREAD_ROWS = 4; /* of weights, in a thread's registers */
constexpr unsigned TILE_ROWS = WARPS * THREAD_ROWS;
constexpr unsigned TILE_SAMPLES = 8;
static_assert(TILE_ROWS == WARP, "a warp loads one sample's inputs");

size_t caputo_gpu_series_floats(const caputo_block_shape *shape, size_t samples) {
    return (samples * PLANES + 1) * size_t(shape->linear.channels) + 2 * samples;
}

/* A lane's column of the table is one bank, whichever sample it reads. */
struct sample_tile {
    float table[TILE_SAMPLES][PLANES][WARP];
    alignas(16) float inputs[TILE_SAMPLES][TILE_ROWS]; /* 0 where the sample does not count */
};

/* Rows past the weights are the bias, the gain and the shift, and get an input of 1. */
static __device__ void load_tile(const dense_job &job, size_t first, unsigned count, size_t top_row,
                                 size_t unit, sample_tile &tile) {
    const size_t row = top_row + threadIdx.x;
    const size_t rows = size_t(caputo_parameter_rows(&job.block.shape));
    for (const unsigned i : warps(count)) {
        const size_t s = first + i;
        float x = 0;
        if (job.group.coefficients[s] != 0) {
            x = row < job.fan_in ? job.block.input[s * job.fan_in + row] : row < rows ? 1 : 0;
            const float *entry = job.entry(s, unit);
            const unsigned last = PLANE_TERMS + unsigned(entry[PLANE_DEGREE * job.units]);
            for (unsigned plane = 0; plane <= last; plane++) {
                tile.table[i][plane][threadIdx.x] = entry[plane * job.units];
            }
        }
        tile.inputs[i][threadIdx.x] = x;
    }
}

struct moved_weight {
    float distance, scale;
    bool is_gain;
    float smooth; /* sum of tangent^2 P(y) */
    float rest;   /* kinks and closed forms */
    /* The tile's samples that need more than the polynomial. */
    unsigned crossing, far;

    /* How fast the pre-activation moves with this parameter. */
    __device__ float tangent(float input, float normalised) const {
        return is_gain ? normalised : input * scale;
    }
};

/* The hot loop. What it cannot do is only noted, so that the lanes stay together. */
static __device__ void add_polynomials(const dense_job &job, const sample_tile &tile,
                                       unsigned count, moved_weight (&weights)[THREAD_ROWS]) {
    const bool kinked = job.block.shape.activation == CAPUTO_RELU;
    for (unsigned i = 0; i < count; i++) {
        const float *x = &tile.inputs[i][(size_t)threadIdx.y * THREAD_ROWS];
        bool any = false;
#pragma unroll
        for (unsigned r = 0; r < THREAD_ROWS; r++) {
            any |= x[r] != 0;
        }
        if (!any) {
            continue;
        }
        const float a = tile.table[i][PLANE_A][threadIdx.x];
        const float normalised = tile.table[i][PLANE_NORMALISED][threadIdx.x];
        const bool active = !kinked || a > 0;
        const float radius = tile.table[i][PLANE_RADIUS][threadIdx.x];
        const float stretch = radius > 0 ? 1 / radius : 0;
        float values[THREAD_ROWS] = {};
        for (unsigned k = active ? unsigned(tile.table[i][PLANE_DEGREE][threadIdx.x]) : 0; k > 0;
             k--) {
            const float term = job.rule.gains[k] * tile.table[i][PLANE_TERMS + k][threadIdx.x];
#pragma unroll
            for (unsigned r = 0; r < THREAD_ROWS; r++) {
                const moved_weight &w = weights[r];
                values[r] = values[r] * (w.tangent(x[r], normalised) * w.distance * stretch) + term;
            }
        }
#pragma unroll
        for (unsigned r = 0; r < THREAD_ROWS; r++) {
            if (x[r] == 0) {
                continue;
            }
            moved_weight &w = weights[r];
            const float tangent = w.tangent(x[r], normalised);
            const float y = tangent * w.distance;
            const bool crosses = kinked && (a + job.rule.integral.offsets[0] * y > 0) != active;
            const bool far = fabsf(y) > radius || radius == 0;
            w.smooth += far ? 0 : tangent * tangent * stretch * values[r];
            w.crossing |= unsigned(crosses && !far) << i;
            w.far |= unsigned(far && (active || crosses)) << i;
        }
    }
}

/* At a node that crosses the kink, an inactive unit gains the polynomial's term, and an active one
 * loses it. */
static __device__ float kink_terms(const caputo_integral &integral, const sample_tile &tile,
                                   unsigned i, float tangent, float distance) {
    const float a = tile.table[i][PLANE_A][threadIdx.x];
    const float stretch = 1 / tile.table[i][PLANE_RADIUS][threadIdx.x];
    float sum = 0;
#pragma unroll 1
    for (int node = 0; node < integral.nodes; node++) {
        const float shift = integral.offsets[node] * (tangent * distance);
        if ((a + shift > 0) == (a > 0)) {
            break; /* nor will the nearer nodes cross */
        }
        const float change = stretch * (a > 0 ? shift : a + shift);
        caputo_response outer = {0, 0};
        for (int k = int(tile.table[i][PLANE_DEGREE][threadIdx.x]); k >= 0; k--) {
            outer.curvature = outer.curvature * change + outer.slope;
            outer.slope =
                outer.slope * change + tile.table[i][PLANE_TERMS + unsigned(k)][threadIdx.x];
        }
        outer.curvature *= stretch;
        sum += caputo_term(&integral, node, distance, caputo_chain(outer, {0, tangent, 0}));
    }
    return a > 0 ? -sum : sum;
}

/* For a weight that moves this sample beyond the polynomial's radius. */
static __device__ float closed_form(const dense_job &job, size_t sample, size_t unit, float a,
                                    float tangent, float distance) {
    const caputo_integral &integral = job.rule.integral;
    float sum = 0;
#pragma unroll 1
    for (int node = 0; node < caputo_term_count(&integral); node++) {
        const float shift = caputo_term_offset(&integral, node) * (tangent * distance);
        sum +=
            caputo_term(&integral, node, distance,
                        job.response(sample, unit, job.block.shape.activation, a, shift, tangent));
    }
    return job.group.coefficients[sample] * sum;
}

/* Each lane works through its own noted samples, so a warp takes as long as its busiest lane and
 * not as long as all of them. */
static __device__ void add_noted(const dense_job &job, const sample_tile &tile, size_t first,
                                 size_t unit, unsigned tile_row, moved_weight &w) {
    const auto tangent = [&](unsigned i) {
        return w.tangent(tile.inputs[i][tile_row], tile.table[i][PLANE_NORMALISED][threadIdx.x]);
    };
    for (; w.crossing; w.crossing &= w.crossing - 1) {
        const unsigned i = unsigned(__ffs(int(w.crossing)) - 1);
        w.rest += kink_terms(job.rule.integral, tile, i, tangent(i), w.distance);
    }
    for (; w.far; w.far &= w.far - 1) {
        const unsigned i = unsigned(__ffs(int(w.far)) - 1);
        w.rest += closed_form(job, first + i, unit, tile.table[i][PLANE_A][threadIdx.x], tangent(i),
                              w.distance);
    }
}

static __device__ void integrate_tile(const dense_job &job, size_t leader, size_t top_row,
                                      size_t left_unit, sample_tile &tile) {
    /* Lanes past the last unit repeat it, and store nothing. */
    const bool has_unit = left_unit + threadIdx.x < job.units;
    const size_t unit = has_unit ? left_unit + threadIdx.x : job.units - 1;
    const size_t rows = size_t(caputo_parameter_rows(&job.block.shape));
    const size_t gain_row = job.fan_in + 1;
    const unsigned tile_row = threadIdx.y * THREAD_ROWS;
    const float scale = norm_of(job.block, unsigned(unit)).scale;
    moved_weight weights[THREAD_ROWS] = {};
#pragma unroll
    for (unsigned r = 0; r < THREAD_ROWS; r++) {
        const size_t row = top_row + tile_row + r;
        weights[r].distance = row < rows ? job.distance(row, unit) : 0;
        weights[r].scale = row < gain_row ? scale : 1;
        weights[r].is_gain = row == gain_row;
    }
    job.group.for_each_run(leader, [&](size_t first, size_t end) {
        for (; first < end; first += TILE_SAMPLES) {
            const unsigned count =
                end - first < TILE_SAMPLES ? unsigned(end - first) : TILE_SAMPLES;
            load_tile(job, first, count, top_row, unit, tile);
            __syncthreads();
            add_polynomials(job, tile, count, weights);
#pragma unroll
            for (unsigned r = 0; r < THREAD_ROWS; r++) {
                add_noted(job, tile, first, unit, tile_row + r, weights[r]);
            }
            __syncthreads();
        }
    });
    float *gradient = job.group.row_of(leader, job.rows) + job.block.offset + unit;
#pragma unroll
    for (unsigned r = 0; r < THREAD_ROWS; r++) {
        const size_t row = top_row + tile_row + r;
        const moved_weight &w = weights[r];
        if (has_unit && row < rows) {
            const float factor = job.rule.integral.quantity == CAPUTO_CORRECTION ? w.distance : 1;
            gradient[row * job.units] += factor * w.smooth + w.rest;
        }
    }
}

static __host__ __device__ size_t tile_count(const dense_job &job) {
    return caputo_gpu_pieces(job.units, WARP) *
           caputo_gpu_pieces(size_t(caputo_parameter_rows(&job.block.shape)), TILE_ROWS);
}

static __global__ void __launch_bounds__(THREADS, 2)
    exact_dense(const __grid_constant__ dense_job job) {
    __shared__ sample_tile tile;
    const size_t across = caputo_gpu_pieces(job.units, WARP);
    for (const size_t k : blocks_y(job.group.count)) {
        for (const size_t t : blocks_x(job.group.leads(k) ? tile_count(job) : 0)) {
            integrate_tile(job, k, t / across * TILE_ROWS, t % across * WARP, tile);
        }
    }
}

void caputo_gpu_exact_dense(caputo_device *device, const caputo_exact *exact) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const caputo_block &block = *exact->moved;
    const caputo_series_rule rule = caputo_series_rule_for(&exact->integral);
    caputo_chebyshev basis;
    caputo_make_chebyshev(&basis);
    for (int k = 0; k < exact->group_count; k++) {
        const int task = exact->groups[k].task;
        const caputo_head &head = exact->heads[task];
        const dense_job job = {block,
                               caputo_feed_of(exact, task),
                               head.block.parameters,
                               device_loss(head),
                               device_group(&exact->groups[k]),
                               rule,
                               size_t(exact->samples),
                               size_t(caputo_fan_in(&block.shape)),
                               size_t(block.shape.linear.channels),
                               gpu->scratch.table,
                               exact->terminal,
                               exact->rows};
        if (k == 0) {
            LAUNCH(gpu, measure_inputs, over_elements(gpu, WARP, job.samples), job);
            LAUNCH(gpu, measure_weights, over_elements(gpu, job.units), job);
        }
        LAUNCH(gpu, tabulate_series, over_elements(gpu, job.units, job.samples), job);
        LAUNCH(gpu, share_tolerance, over_elements(gpu, job.units, job.group.count), job);
        LAUNCH(gpu, settle_polynomials, over_elements(gpu, job.units, job.samples), job, basis);
        LAUNCH(gpu, exact_dense,
               launch_shape{grid_for(gpu, tile_count(job), job.group.count), {WARP, WARPS}}, job);
    }
}
