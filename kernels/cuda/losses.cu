/* The heads' softmax, with a warp per sample; the objectives' values, with a warp each; and the
 * gradients at the heads' outputs. */
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/philox.cuh"
#include "kernels/cuda/reduce.cuh"
#include "kernels/math/samples.h"

static __global__ void softmax(device_loss loss, const float *__restrict__ outputs, size_t samples,
                               float *log_probabilities, float *__restrict__ losses,
                               int32_t *__restrict__ predictions) {
    const unsigned classes = unsigned(loss.outputs);
    for (const size_t s : threads_y(samples)) {
        const float *own = outputs + s * classes;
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
        const auto score = [&](int c) {
            return loss.takes_softmax() ? own[c] - top - log_mass : own[c];
        };
        for (const unsigned c : threads_x(loss.takes_softmax() ? classes : 0)) {
            log_probabilities[s * classes + c] = score(int(c));
        }
        if (predictions) {
            best = warp_reduce(best, [](unsigned a, unsigned b) { return a < b ? a : b; });
        }
        if (threadIdx.x == 0 && predictions) {
            predictions[s] = int32_t(best);
        }
        if (threadIdx.x == 0 && losses) {
            losses[s] = loss.value(s, score);
        }
    }
}

void caputo_gpu_softmax(caputo_device *device, const caputo_head *head, int samples, float *losses,
                        int32_t *predictions) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_loss loss(*head);
    if (loss.takes_softmax() || losses || predictions) {
        LAUNCH(gpu, softmax, over_elements(gpu, WARP, size_t(samples)), loss, head->block.output,
               size_t(samples), head->log_probabilities, losses, predictions);
    }
}

static __global__ void add_losses(device_sweep sweep, device_loss loss,
                                  double *__restrict__ values) {
    for (const size_t k : threads_y(sweep.count)) {
        if (!sweep.leads(k)) {
            continue;
        }
        double sum = 0;
        sweep.for_each_run(k, [&](size_t first, size_t end) {
            for (const size_t s : threads_x(end, first)) {
                sum += double(sweep.coefficients[s]) *
                       loss.value(s, [&](int c) { return loss.scores_of(s)[c]; });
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
    LAUNCH(gpu, add_losses, over_elements(gpu, WARP, segments.count), segments, device_loss(*head),
           values);
}

/* The lanes of a sample all make the same draw, which costs a warp no more than one would. */
static __device__ int chosen_output(const caputo_seed &seed, const device_loss &loss,
                                    size_t sample) {
    if (seed.kind != CAPUTO_SEED_SAMPLED) {
        return seed.chosen_class;
    }
    const uint32_t word = words_at(seed.random, seed.indices[sample]).words[0];
    return loss.takes_softmax() ? caputo_sample_class(loss.scores_of(sample), loss.outputs, word)
                                : caputo_word_below(word, loss.outputs);
}

static __global__ void seed_logits(caputo_seed seed, device_loss loss) {
    for (const size_t s : threads_y(size_t(seed.samples))) {
        const float *own = loss.scores_of(s);
        const float coefficient = seed.coefficients[s];
        const int chosen = chosen_output(seed, loss, s);
        float *gradient = seed.logit_gradient + s * size_t(loss.outputs);
        for (const unsigned output : threads_x(unsigned(loss.outputs))) {
            const int c = int(output);
            if (seed.kind == CAPUTO_SEED_LABEL) {
                gradient[c] = coefficient * loss.term(s, c, own[c]).slope;
            } else if (loss.takes_softmax()) {
                gradient[c] = caputo_seed_factor(seed.kind, coefficient, own[chosen]) *
                              (caputo_exp(own[c]) - (c == chosen ? 1.0F : 0.0F));
            } else {
                gradient[c] = c == chosen ? caputo_output_seed(seed.kind, coefficient, loss.outputs,
                                                               loss.term(s, c, own[c]).bend)
                                          : 0;
            }
        }
    }
}

void caputo_gpu_seed(caputo_device *device, const caputo_head *head, const caputo_seed *seed) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_loss loss(*head);
    LAUNCH(gpu, seed_logits,
           over_elements(gpu, caputo_gpu_min(size_t(loss.outputs), WARP), size_t(seed->samples)),
           *seed, loss);
}
