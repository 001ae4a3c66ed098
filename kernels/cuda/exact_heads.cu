/* The exact Caputo integrals of the heads' parameters, in closed form. A lane takes a parameter,
 * the warps of its block split the objective's samples, and the grid's y runs over the objectives.
 */
#include "kernels/cuda/block.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/reduce.cuh"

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
    device_group group;
    caputo_integral integral;
    const float *starts; /* what a parameter shifts: the log-odds under a softmax, or the outputs */
    const float *terminal;
    caputo_rows rows;
};

template <bool TAKES_SOFTMAX>
static __device__ float integrate_parameter(const head_job &job, size_t leader, size_t at) {
    const caputo_block &block = job.head.block;
    const size_t classes = size_t(block.shape.output.channels);
    const size_t fan_in = size_t(caputo_fan_in(&block.shape));
    const size_t row = at / classes;
    const size_t chosen = at % classes;
    const float distance = distance_of(block, job.terminal, at);
    const device_loss loss(job.head);
    float total = 0;
    job.group.for_each_run(leader, [&](size_t first, size_t end) {
        for (const size_t s : warps(end, first)) {
            const float x = row < fan_in ? block.input[s * fan_in + row] : 1;
            const float coefficient = job.group.coefficients[s];
            if (x == 0 || coefficient == 0) {
                continue;
            }
            const float start = job.starts[s * classes + chosen];
            const float sign = size_t(loss.labels[s]) == chosen ? -1 : 1;
            const float target = loss.target(s, int(chosen));
            float sum = 0;
            for (int node = 0; node < caputo_term_count(&job.integral); node++) {
                const float moved =
                    start + caputo_term_offset(&job.integral, node) * (x * distance);
                const caputo_response response =
                    TAKES_SOFTMAX ? caputo_head_response(moved, sign, x)
                                  : caputo_add_output({0, 0}, loss.criterion.loss, loss.outputs,
                                                      {moved, x, 0}, target);
                sum += caputo_term(&job.integral, node, distance, response);
            }
            total += coefficient * sum;
        }
    });
    return total;
}

template <bool TAKES_SOFTMAX>
static __global__ void exact_heads(const __grid_constant__ head_job job) {
    const size_t count = caputo_parameter_count(&job.head.block.shape);
    for (const size_t k : blocks_y(job.group.count)) {
        for (const size_t tile :
             blocks_x(job.group.leads(k) ? caputo_gpu_pieces(count, WARP) : 0)) {
            const size_t at = tile * WARP + threadIdx.x;
            const double sum =
                column_sum(at < count ? integrate_parameter<TAKES_SOFTMAX>(job, k, at) : 0);
            if (threadIdx.y == 0 && at < count) {
                job.group.row_of(k, job.rows)[job.head.block.offset + at] += float(sum);
            }
        }
    }
}

void caputo_gpu_exact_heads(caputo_device *device, const caputo_exact *exact) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t samples = size_t(exact->samples);
    for (int k = 0; k < exact->group_count; k++) {
        const caputo_backward_group *group = &exact->groups[k];
        const caputo_head &head = exact->heads[group->task];
        const unsigned classes = unsigned(head.block.shape.output.channels);
        const bool takes_softmax = caputo_takes_softmax(head.criterion.loss);
        if (takes_softmax && (k == 0 || group->task != group[-1].task)) {
            LAUNCH(gpu, tabulate_odds, over_elements(gpu, classes, samples), head.log_probabilities,
                   samples, classes, gpu->scratch.table);
        }
        const float *starts = takes_softmax ? gpu->scratch.table : head.block.output;
        const head_job job = {head,   device_group(group), exact->integral,
                              starts, exact->terminal,     exact->rows};
        const launch_shape shape =
            over_columns(gpu, caputo_parameter_count(&head.block.shape), samples, job.group.count);
        if (takes_softmax) {
            LAUNCH(gpu, exact_heads<true>, shape, job);
        } else {
            LAUNCH(gpu, exact_heads<false>, shape, job);
        }
    }
}
