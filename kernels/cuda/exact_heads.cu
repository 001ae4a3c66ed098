/* The exact Caputo integrals of the heads' parameters, in closed form. A lane takes a parameter,
 * the warps of its block split the objective's samples, and the grid's y runs over the objectives.
 */
#include "kernels/cuda/block.cuh"
#include "kernels/cuda/reduce.cuh"
#include "kernels/math/response.h"

static __global__ void tabulate_odds(const float *__restrict__ log_probabilities, size_t samples,
                                     unsigned classes, float *__restrict__ odds) {
    for (const size_t s : threads_y(samples)) {
        for (const unsigned c : threads_x(classes)) {
            odds[s * classes + c] =
                caputo_log_odds(log_probabilities + s * classes, int(classes), int(c));
        }
    }
}

struct head_job {
    caputo_head head;
    device_sweep sweep;
    caputo_integral integral;
    const float *odds, *terminal;
    caputo_rows rows;
};

static __device__ float integrate_parameter(const head_job &job, size_t leader, size_t at) {
    const caputo_block &block = job.head.block;
    const size_t classes = size_t(block.shape.output.channels);
    const size_t fan_in = size_t(caputo_fan_in(&block.shape));
    const size_t row = at / classes;
    const size_t chosen = at % classes;
    const float distance = distance_of(block, job.terminal, at);
    float total = 0;
    job.sweep.for_each_run(leader, [&](size_t first, size_t end) {
        for (const size_t s : warps(end, first)) {
            const float x = row < fan_in ? block.input[s * fan_in + row] : 1;
            const float coefficient = job.sweep.coefficients[s];
            if (x == 0 || coefficient == 0) {
                continue;
            }
            const float odds = job.odds[s * classes + chosen];
            const float sign = size_t(job.head.labels[s]) == chosen ? -1 : 1;
            float sum = 0;
            for (int node = 0; node < caputo_term_count(&job.integral); node++) {
                const float moved = odds + caputo_term_offset(&job.integral, node) * (x * distance);
                sum += caputo_term(&job.integral, node, distance,
                                   caputo_head_response(moved, sign, x));
            }
            total += coefficient * sum;
        }
    });
    return total;
}

static __global__ void exact_heads(const __grid_constant__ head_job job) {
    const size_t count = caputo_parameter_count(&job.head.block.shape);
    for (const size_t k : blocks_y(job.sweep.count)) {
        for (const size_t tile :
             blocks_x(job.sweep.leads(k) ? caputo_gpu_pieces(count, WARP) : 0)) {
            const size_t at = tile * WARP + threadIdx.x;
            const double sum = column_sum(at < count ? integrate_parameter(job, k, at) : 0);
            if (threadIdx.y == 0 && at < count) {
                job.sweep.row_of(k, job.rows)[job.head.block.offset + at] += float(sum);
            }
        }
    }
}

void caputo_gpu_exact_heads(caputo_device *device, const caputo_exact *exact) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t samples = size_t(exact->samples);
    for (int k = 0; k < exact->sweep_count; k++) {
        const caputo_sweep *sweep = &exact->sweeps[k];
        const caputo_head &head = exact->heads[sweep->task];
        const unsigned classes = unsigned(head.block.shape.output.channels);
        if (k == 0 || sweep->task != sweep[-1].task) {
            LAUNCH(gpu, tabulate_odds, over_elements(gpu, classes, samples), head.log_probabilities,
                   samples, classes, gpu->scratch.table);
        }
        const head_job job = {
            head,       device_sweep(sweep), exact->integral, gpu->scratch.table, exact->terminal,
            exact->rows};
        LAUNCH(
            gpu, exact_heads,
            over_columns(gpu, caputo_parameter_count(&head.block.shape), samples, job.sweep.count),
            job);
    }
}
