/* The exact Caputo integrals on a route of kernels/route.h that leads straight to an output layer.
 * A thread block takes 32 units and one sample, and tabulates their ramps. Its warps then split the
 * parameter rows, and keep everything else in registers. */
#ifndef CAPUTO_KERNELS_CUDA_ROUTE_CUH
#define CAPUTO_KERNELS_CUDA_ROUTE_CUH

#include "kernels/cuda/jets.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/route.h"

constexpr int OUTPUT_TILE = 10; /* outputs in a thread's registers */

/* One lane's view of a window's entries, each of which is a line of 128 bytes. */
struct window_table {
    enum {
        FLOOR, /* like the addends, as a change from the forward pass */
        FACTOR,
        POSITION,
        TARGET_WEIGHT, /* the mean of the element's weights under a softmax's targets */
        FIRST_RAMP
    };
    enum { /* from a ramp's first entry */
        OFFSET,
        GAIN,
        RAMP_FACTOR,
        ADDEND,
        RAMP_ENTRIES
    };
    float *values;

    __device__ float &operator[](unsigned entry) const {
        return values[size_t(entry) * WARP];
    }
};

/* No route of this block has a larger table. */
static inline size_t route_table_floats(const caputo_block_shape &shape) {
    return caputo_positions(shape.linear) *
           (size_t(window_table::FIRST_RAMP) + window_table::RAMP_ENTRIES) * WARP;
}

struct route_job {
    caputo_route route;
    device_loss loss;
    const float *head_weights;
    int task;
    const uint64_t *wanted;
    size_t samples;
    size_t first, count; /* the parameters of this launch, within the moved block */
    caputo_integral integral;
    const float *terminal;
    float *terms; /* [sample][count] */
    float *tables;
    size_t table_floats; /* for each thread block */

    __device__ unsigned places() const {
        return unsigned(route.window_rows * route.window_columns);
    }

    __device__ window_table table_of(unsigned window) const {
        return {tables + table_floats * blockIdx.x +
                size_t(window) *
                    (window_table::FIRST_RAMP + window_table::RAMP_ENTRIES * places()) * WARP +
                threadIdx.x};
    }

    __device__ const float *weights_of(size_t position, unsigned unit) const {
        return head_weights + (position * size_t(route.blocks[0].shape.linear.channels) + unit) *
                                  size_t(loss.outputs);
    }
};

/* visit(entry, row, column) for each position of z in a window. */
template <typename Visit>
static __device__ void for_each_ramp(const caputo_route &route, unsigned window, Visit visit) {
    const int columns = caputo_route_windows(&route).columns;
    const int top = int(window) / columns * route.window_rows;
    const int left = int(window) % columns * route.window_columns;
    unsigned entry = window_table::FIRST_RAMP;
#pragma unroll 1
    for (int row = top; row < top + route.window_rows; row++) {
#pragma unroll 1
        for (int column = left; column < left + route.window_columns;
             column++, entry += window_table::RAMP_ENTRIES) {
            visit(entry, row, column);
        }
    }
}

static __device__ void tabulate_window(const route_job &job, size_t sample, unsigned unit,
                                       unsigned window) {
    const window_table table = job.table_of(window);
    float floor = -INFINITY;
    float output = -INFINITY;
    for_each_ramp(job.route, window, [&](unsigned entry, int row, int column) {
        const caputo_ramp ramp = caputo_ramp_at(&job.route, sample, row, column, unit);
        table[entry + window_table::OFFSET] = ramp.offset;
        table[entry + window_table::GAIN] = ramp.gain;
        table[entry + window_table::RAMP_FACTOR] = ramp.factor;
        table[entry + window_table::ADDEND] = ramp.addend;
        const float value =
            ramp.factor * caputo_activate(job.route.curve, ramp.offset) + ramp.addend;
        floor = caputo_max(floor, ramp.floor);
        output = caputo_max(output, caputo_max(ramp.floor, value));
    });
    for_each_ramp(job.route, window,
                  [&](unsigned entry, int, int) { table[entry + window_table::ADDEND] -= output; });
    const int columns = caputo_route_windows(&job.route).columns;
    const caputo_outlet outlet =
        caputo_outlet_of(&job.route, sample, int(window) / columns, int(window) % columns, unit);
    const float *weights = job.weights_of(outlet.position, unit);
    const uint32_t position = uint32_t(outlet.position);
    table[window_table::FLOOR] = floor - output;
    table[window_table::FACTOR] = outlet.factor;
    memcpy(&table[window_table::POSITION], &position, sizeof position);
    table[window_table::TARGET_WEIGHT] =
        job.loss.takes_softmax() ? job.loss.target_mean(sample, [&](int c) { return weights[c]; })
                                 : 0;
}

/* The jets of OUTPUT_TILE outputs from `first` on, less their means under a softmax's targets. Past
 * the last output, that one repeats. */
static __device__ void shift_outputs(const route_job &job, size_t sample, unsigned unit, int row,
                                     float shift, int first, caputo_jet (&outputs)[OUTPUT_TILE]) {
    const caputo_block &block = job.route.blocks[0];
    const int last = job.loss.outputs - 1 - first;
    const tangent_source tangent(block, sample, row, unit);
#pragma unroll
    for (int c = 0; c < OUTPUT_TILE; c++) {
        outputs[c] = caputo_zero_jet();
    }
    const unsigned windows = unsigned(caputo_positions(caputo_route_windows(&job.route)));
#pragma unroll 1
    for (unsigned window = 0; window < windows; window++) {
        const window_table table = job.table_of(window);
        caputo_jet best = {table[window_table::FLOOR], 0, 0};
        for_each_ramp(job.route, window, [&](unsigned entry, int r, int c) {
            const float slope = table[entry + window_table::GAIN] * tangent.at(r, c);
            const caputo_jet curved = caputo_jet_activate(
                job.route.curve, {table[entry + window_table::OFFSET] + shift * slope, slope, 0},
                0);
            best = caputo_jet_max(best,
                                  caputo_jet_add({table[entry + window_table::ADDEND], 0, 0},
                                                 table[entry + window_table::RAMP_FACTOR], curved));
        });
        if (best.value == 0 && best.slope == 0 && best.curvature == 0) {
            continue;
        }
        uint32_t position = 0;
        memcpy(&position, &table[window_table::POSITION], sizeof position);
        const float *weights = job.weights_of(position, unit) + first;
        const float target = table[window_table::TARGET_WEIGHT];
        best = caputo_jet_add(caputo_zero_jet(), table[window_table::FACTOR], best);
#pragma unroll
        for (int c = 0; c < OUTPUT_TILE; c++) {
            outputs[c] = caputo_jet_add(outputs[c], weights[c < last ? c : last] - target, best);
        }
    }
}

/* A softmax's sums are kept relative to the largest logit so far. */
static __device__ caputo_response route_response(const route_job &job, size_t sample, unsigned unit,
                                                 int row, float shift) {
    const device_loss &loss = job.loss;
    caputo_class_sums sums = caputo_no_classes();
    caputo_response response = {0, 0};
    float top = -INFINITY;
#pragma unroll 1
    for (int first = 0; first < loss.outputs; first += OUTPUT_TILE) {
        caputo_jet outputs[OUTPUT_TILE];
        shift_outputs(job, sample, unit, row, shift, first, outputs);
#pragma unroll
        for (int c = 0; c < OUTPUT_TILE; c++) {
            if (first + c >= loss.outputs) {
                continue;
            }
            caputo_jet output = outputs[c];
            output.value += loss.scores_of(sample)[first + c];
            if (!loss.takes_softmax()) {
                response = caputo_add_output(response, loss.criterion.loss, loss.outputs, output,
                                             loss.target(sample, first + c));
                continue;
            }
            if (output.value > top) {
                const float kept = caputo_exp(top - output.value);
                sums = {kept * sums.mass, kept * sums.slope, kept * sums.curvature};
                top = output.value;
            }
            caputo_add_class(&sums, output.value - top, output.slope, output.curvature);
        }
    }
    return loss.takes_softmax() ? caputo_class_response(sums) : response;
}

static __global__ void __launch_bounds__(THREADS, 1)
    exact_route(const __grid_constant__ route_job job) {
    const caputo_block &moved = job.route.blocks[0];
    const size_t units = size_t(moved.shape.linear.channels);
    const size_t strips = caputo_gpu_pieces(units, WARP);
    const unsigned windows = unsigned(caputo_positions(caputo_route_windows(&job.route)));
    for (const size_t pair : blocks_x(strips * job.samples)) {
        const size_t sample = pair / strips;
        const unsigned unit = unsigned(pair % strips) * WARP + threadIdx.x;
        if ((job.wanted[sample] >> job.task & 1) == 0) {
            continue;
        }
        for (const unsigned window : warps(unit < units ? windows : 0)) {
            tabulate_window(job, sample, unit, window);
        }
        __syncthreads();
        for (const size_t row :
             warps(caputo_gpu_pieces(job.first + job.count, units), job.first / units)) {
            const size_t at = row * units + unit;
            if (unit >= units || at < job.first || at >= job.first + job.count) {
                continue;
            }
            const float distance = distance_of(moved, job.terminal, at);
            float sum = 0;
#pragma unroll 1
            for (int node = 0; node < caputo_term_count(&job.integral); node++) {
                const float shift = caputo_term_offset(&job.integral, node) * distance;
                sum += caputo_term(&job.integral, node, distance,
                                   route_response(job, sample, unit, int(row), shift));
            }
            job.terms[sample * job.count + at - job.first] = sum;
        }
        __syncthreads();
    }
}

#endif
