/* The exact Caputo integrals of a dense block that feeds an output layer, by the series of
 * math/series.h.
 *
 * One kernel tabulates each (sample, unit)'s series. The other is tiled like a matrix product whose
 * inner dimension is the samples and whose multiply is a polynomial. Lanes run over units, so a
 * warp shares each input and skips a zero as one. */
#include "kernels/cuda/block.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/reduce.cuh"
#include "kernels/math/series.h"

/* The table is [sample][plane][unit]. The series' coefficients come first. */
constexpr unsigned PLANE_A = CAPUTO_SERIES_DEGREE + 1; /* the pre-activation */
constexpr unsigned PLANE_NORMALISED = PLANE_A + 1;     /* what batch norm's gain multiplies */
constexpr unsigned PLANES = PLANE_NORMALISED + 1;

constexpr unsigned THREAD_ROWS = 4; /* of weights, in a thread's registers */
constexpr unsigned TILE_ROWS = WARPS * THREAD_ROWS;
constexpr unsigned TILE_SAMPLES = 16;
static_assert(TILE_ROWS == WARP, "a warp loads one sample's inputs");

size_t caputo_gpu_series_floats(const caputo_block_shape *shape, size_t samples) {
    return samples * PLANES * size_t(shape->linear.channels);
}

struct dense_job {
    caputo_block block;
    caputo_feed_scale feed;
    const float *output_weights;
    device_loss loss;
    device_group group;
    caputo_integral integral;
    caputo_series_rule rule;
    size_t samples, fan_in, units;
    float *table;
    const float *terminal;
    caputo_rows rows;

    __device__ const float *head_weights(size_t unit) const {
        return output_weights + unit * size_t(loss.outputs);
    }

    /* What the output layer sees of the unit's output. */
    __device__ float fed_share(size_t sample, size_t unit) const {
        return feed.mask ? feed.factor * feed.mask[sample * units + unit] : feed.factor;
    }

    /* To a change of what it sees, which moves the outputs along the unit's weights. */
    __device__ caputo_response response(size_t sample, size_t unit, float change) const {
        const float *weights = head_weights(unit);
        return loss.response(sample, [&](int c) {
            return caputo_jet{change * weights[c], weights[c], 0};
        });
    }
};

static __device__ caputo_power_series output_series(const dense_job &job, size_t sample,
                                                    size_t unit) {
    if (!job.loss.takes_softmax()) {
        return caputo_quadratic_series(job.response(sample, unit, 0));
    }
    const float *log_probabilities = job.loss.scores_of(sample);
    const float *weights = job.head_weights(unit);
    const float label_weight = job.loss.target_mean(sample, [&](int c) { return weights[c]; });
    float mean = 0;
    for (int c = 0; c < job.loss.outputs; c++) {
        mean += caputo_exp(log_probabilities[c]) * (weights[c] - label_weight);
    }
    caputo_moments moments = {};
    for (int c = 0; c < job.loss.outputs; c++) {
        caputo_add_moments(&moments, caputo_exp(log_probabilities[c]),
                           weights[c] - label_weight - mean);
    }
    return caputo_output_series(mean, &moments);
}

static __global__ void tabulate_series(const __grid_constant__ dense_job job) {
    for (const size_t unit : threads_x(job.units)) {
        const caputo_norm norm = norm_of(job.block, unsigned(unit));
        for (const size_t s : threads_y(job.samples)) {
            const float coefficient = job.group.coefficients[s];
            if (coefficient == 0) {
                continue;
            }
            const float z = job.block.linear[s * job.units + unit];
            const float a = caputo_norm_apply(&norm, z);
            caputo_power_series series =
                caputo_fed_series(output_series(job, s, unit), job.fed_share(s, unit));
            if (caputo_is_curved(job.block.shape.activation)) {
                series = caputo_curved_series(&series, job.block.shape.activation, a);
            }
            float *entry = job.table + s * PLANES * job.units + unit;
#pragma unroll
            for (unsigned k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
                entry[k * job.units] = coefficient * series.c[k];
            }
            entry[PLANE_A * job.units] = a;
            entry[PLANE_NORMALISED * job.units] = caputo_normalised(&norm, z);
        }
    }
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
#pragma unroll
            for (unsigned plane = 0; plane < PLANES; plane++) {
                tile.table[i][plane][threadIdx.x] =
                    job.table[(s * PLANES + plane) * job.units + unit];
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
                                       unsigned count, float spread,
                                       moved_weight (&weights)[THREAD_ROWS]) {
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
        float terms[CAPUTO_SERIES_DEGREE];
#pragma unroll
        for (unsigned k = 1; k <= CAPUTO_SERIES_DEGREE; k++) {
            terms[k - 1] = job.rule.gains[k] * tile.table[i][k][threadIdx.x];
        }
#pragma unroll
        for (unsigned r = 0; r < THREAD_ROWS; r++) {
            if (x[r] == 0) {
                continue;
            }
            moved_weight &w = weights[r];
            const float tangent = w.tangent(x[r], normalised);
            const float y = tangent * w.distance;
            const bool crosses = kinked && (a + job.integral.offsets[0] * y > 0) != active;
            const bool far = fabsf(y) * spread > job.rule.limits[CAPUTO_SERIES_DEGREE];
            const float value = caputo_series_sum(terms, CAPUTO_SERIES_DEGREE, y);
            w.smooth += active && !far ? tangent * tangent * value : 0;
            w.crossing |= unsigned(crosses && !far) << i;
            w.far |= unsigned(far && (active || crosses)) << i;
        }
    }
}

static __device__ float kink_terms(const caputo_integral &integral, const sample_tile &tile,
                                   unsigned i, float tangent, float distance) {
    caputo_power_series series;
#pragma unroll
    for (unsigned k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        series.c[k] = tile.table[i][k][threadIdx.x];
    }
    const float a = tile.table[i][PLANE_A][threadIdx.x];
    float sum = 0;
#pragma unroll 1
    for (int node = 0; node < integral.nodes; node++) {
        const float shift = integral.offsets[node] * (tangent * distance);
        if ((a + shift > 0) == (a > 0)) {
            break; /* nor will the nearer nodes cross */
        }
        sum += caputo_term(&integral, node, distance,
                           caputo_kink_term(&series, CAPUTO_SERIES_DEGREE, a, shift, tangent));
    }
    return sum;
}

/* For a weight that moves this sample beyond the series' reach. */
static __device__ float closed_form(const dense_job &job, size_t sample, size_t unit, float a,
                                    float tangent, float distance) {
    const caputo_activation activation = job.block.shape.activation;
    const float share = job.fed_share(sample, unit);
    const float output = caputo_activate(activation, a);
    float sum = 0;
#pragma unroll 1
    for (int node = 0; node < caputo_term_count(&job.integral); node++) {
        const float shift = caputo_term_offset(&job.integral, node) * (tangent * distance);
        const caputo_jet y = caputo_jet_activate(activation, {a + shift, tangent, 0}, output);
        const caputo_jet fed = caputo_jet_add(caputo_zero_jet(), share, y);
        sum += caputo_term(&job.integral, node, distance,
                           caputo_chain(job.response(sample, unit, fed.value), fed));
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
        w.rest += kink_terms(job.integral, tile, i, tangent(i), w.distance);
    }
    for (; w.far; w.far &= w.far - 1) {
        const unsigned i = unsigned(__ffs(int(w.far)) - 1);
        w.rest += closed_form(job, first + i, unit, tile.table[i][PLANE_A][threadIdx.x], tangent(i),
                              w.distance);
    }
}

static __device__ float spread_of(const dense_job &job, size_t unit) {
    const float *weights = job.head_weights(unit);
    float lowest = weights[0];
    float highest = weights[0];
#pragma unroll 1
    for (int c = 1; c < job.loss.outputs; c++) {
        lowest = fminf(lowest, weights[c]);
        highest = fmaxf(highest, weights[c]);
    }
    return caputo_series_spread(job.block.shape.activation, job.loss.criterion.loss,
                                (highest - lowest) * job.feed.largest);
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
    const float spread = spread_of(job, unit);
    moved_weight weights[THREAD_ROWS] = {};
#pragma unroll
    for (unsigned r = 0; r < THREAD_ROWS; r++) {
        const size_t row = top_row + tile_row + r;
        weights[r].distance =
            row < rows ? distance_of(job.block, job.terminal, row * job.units + unit) : 0;
        weights[r].scale = row < gain_row ? scale : 1;
        weights[r].is_gain = row == gain_row;
    }
    job.group.for_each_run(leader, [&](size_t first, size_t end) {
        for (; first < end; first += TILE_SAMPLES) {
            const unsigned count =
                end - first < TILE_SAMPLES ? unsigned(end - first) : TILE_SAMPLES;
            load_tile(job, first, count, top_row, unit, tile);
            __syncthreads();
            add_polynomials(job, tile, count, spread, weights);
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
            const float factor = job.integral.quantity == CAPUTO_CORRECTION ? w.distance : 1;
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
    const caputo_series_rule rule =
        caputo_series_rule_for(&exact->integral, block.shape.activation);
    for (int k = 0; k < exact->group_count; k++) {
        const int task = exact->groups[k].task;
        const caputo_head &head = exact->heads[task];
        const dense_job job = {block,
                               caputo_feed_of(exact, task),
                               head.block.parameters,
                               device_loss(head),
                               device_group(&exact->groups[k]),
                               exact->integral,
                               rule,
                               size_t(exact->samples),
                               size_t(caputo_fan_in(&block.shape)),
                               size_t(block.shape.linear.channels),
                               gpu->scratch.table,
                               exact->terminal,
                               exact->rows};
        LAUNCH(gpu, tabulate_series, over_elements(gpu, job.units, job.samples), job);
        LAUNCH(gpu, exact_dense,
               launch_shape{grid_for(gpu, tile_count(job), job.group.count), {WARP, WARPS}}, job);
    }
}
