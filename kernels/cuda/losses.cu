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

void caputo_gpu_loss_forward(caputo_device *device, const caputo_head *head, int samples,
                             float *losses, int32_t *predictions) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_loss loss(*head);
    if (loss.takes_softmax() || losses || predictions) {
        LAUNCH(gpu, softmax, over_elements(gpu, WARP, size_t(samples)), loss, head->block.output,
               size_t(samples), head->log_probabilities, losses, predictions);
    }
}

static __global__ void add_losses(device_group group, device_loss loss,
                                  double *__restrict__ values) {
    for (const size_t k : threads_y(group.count)) {
        if (!group.leads(k)) {
            continue;
        }
        double sum = 0;
        group.for_each_run(k, [&](size_t first, size_t end) {
            for (const size_t s : threads_x(end, first)) {
                sum += double(group.coefficients[s]) *
                       loss.value(s, [&](int c) { return loss.scores_of(s)[c]; });
            }
        });
        sum = warp_sum(sum);
        if (threadIdx.x == 0) {
            values[group.segments[k].row] += sum;
        }
    }
}

void caputo_gpu_add_losses(caputo_device *device, const caputo_head *head,
                           const caputo_backward_group *group, double *values) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_group segments(group);
    LAUNCH(gpu, add_losses, over_elements(gpu, WARP, segments.count), segments, device_loss(*head),
           values);
}

/* The lanes of a sample all make the same draw, which costs a warp no more than one would. */
static __device__ int chosen_output(const caputo_cotangent &cotangent, const device_loss &loss,
                                    size_t sample) {
    if (cotangent.kind != CAPUTO_COTANGENT_SAMPLED) {
        return cotangent.chosen_class;
    }
    const uint32_t word = words_at(cotangent.random, cotangent.indices[sample]).words[0];
    return loss.takes_softmax() ? caputo_sample_class(loss.scores_of(sample), loss.outputs, word)
                                : caputo_word_below(word, loss.outputs);
}

static __global__ void write_cotangents(caputo_cotangent cotangent, device_loss loss) {
    for (const size_t s : threads_y(size_t(cotangent.samples))) {
        const float *own = loss.scores_of(s);
        const float coefficient = cotangent.coefficients[s];
        const int chosen = chosen_output(cotangent, loss, s);
        float *gradient = cotangent.logit_gradient + s * size_t(loss.outputs);
        for (const unsigned output : threads_x(unsigned(loss.outputs))) {
            const int c = int(output);
            if (cotangent.kind == CAPUTO_COTANGENT_LABEL) {
                gradient[c] = coefficient * loss.term(s, c, own[c]).slope;
            } else if (loss.takes_softmax()) {
                gradient[c] = caputo_softmax_root(cotangent.kind, coefficient, own[chosen]) *
                              (caputo_exp(own[c]) - (c == chosen ? 1.0F : 0.0F));
            } else {
                gradient[c] = c == chosen
                                  ? caputo_curvature_root(cotangent.kind, coefficient, loss.outputs,
                                                          loss.term(s, c, own[c]).curvature)
                                  : 0;
            }
        }
    }
}

void caputo_gpu_loss_backward(caputo_device *device, const caputo_head *head,
                              const caputo_cotangent *cotangent) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const device_loss loss(*head);
    LAUNCH(
        gpu, write_cotangents,
        over_elements(gpu, caputo_gpu_min(size_t(loss.outputs), WARP), size_t(cotangent->samples)),
        *cotangent, loss);
}
