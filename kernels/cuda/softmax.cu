/* The heads' softmax, with a warp per sample, and the objectives' values, with a warp each. */
#include "kernels/cuda/reduce.cuh"

static __global__ void softmax(const float *__restrict__ logits, const int32_t *__restrict__ labels,
                               size_t samples, unsigned classes,
                               float *__restrict__ log_probabilities, float *__restrict__ losses,
                               int32_t *__restrict__ predictions) {
    for (const size_t s : threads_y(samples)) {
        const float *own = logits + s * classes;
        float top = -INFINITY;
        for (const unsigned c : threads_x(classes)) {
            top = fmaxf(top, own[c]);
        }
        top = warp_reduce(top, [](float a, float b) { return fmaxf(a, b); });
        float mass = 0;
        unsigned best = classes - 1;
        for (const unsigned c : threads_x(classes)) {
            mass += caputo_exp(own[c] - top);
            best = own[c] == top && c < best ? c : best;
        }
        const float log_mass = logf(warp_sum(mass));
        for (const unsigned c : threads_x(classes)) {
            log_probabilities[s * classes + c] = own[c] - top - log_mass;
        }
        if (predictions) {
            best = warp_reduce(best, [](unsigned a, unsigned b) { return a < b ? a : b; });
        }
        if (threadIdx.x == 0 && predictions) {
            predictions[s] = int32_t(best);
        }
        if (threadIdx.x == 0 && losses) {
            losses[s] = -(own[labels[s]] - top - log_mass);
        }
    }
}

void caputo_gpu_softmax(caputo_device *device, const caputo_head *head, int samples, float *losses,
                        int32_t *predictions) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, softmax, over_elements(gpu, WARP, size_t(samples)), head->block.output,
           head->labels, size_t(samples), unsigned(head->block.shape.output.channels),
           head->log_probabilities, losses, predictions);
}

static __global__ void add_losses(device_sweep sweep, const float *__restrict__ log_probabilities,
                                  const int32_t *__restrict__ labels, size_t classes,
                                  double *__restrict__ values) {
    for (const size_t k : threads_y(sweep.count)) {
        if (!sweep.leads(k)) {
            continue;
        }
        double sum = 0;
        sweep.for_each_run(k, [&](size_t first, size_t end) {
            for (const size_t s : threads_x(end, first)) {
                sum -= double(sweep.coefficients[s]) *
                       log_probabilities[s * classes + size_t(labels[s])];
            }
        });
        sum = warp_sum(sum);
        if (threadIdx.x == 0) {
            values[sweep.segments[k].row] += sum;
        }
    }
}

void caputo_gpu_add_losses(caputo_device *device, const caputo_head *head,
                           const caputo_sweep *sweep, double *values) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_sweep segments(sweep);
    LAUNCH(gpu, add_losses, over_elements(gpu, WARP, segments.count), segments,
           head->log_probabilities, head->labels, size_t(head->block.shape.output.channels),
           values);
}
