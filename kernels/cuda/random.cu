/* The kernels that draw from cuRAND's Philox. Its state is a counter, so a thread starts anywhere
 * in a stream at no cost, and the words are those of core/random.h. */
#include "kernels/cuda/launch.cuh"
#include "kernels/math/samples.h"

#include <curand_kernel.h>

constexpr size_t WORDS = 4; /* that one round of Philox gives */

static __device__ uint4 words_at(caputo_random random, uint64_t offset) {
    curandStatePhilox4_32_10_t state;
    curand_init(random.seed, random.stream, random.index + offset, &state);
    return curand4(&state);
}

static __global__ void fill_uniform(float *__restrict__ values, size_t count, float bound,
                                    caputo_random random) {
    for (const size_t group : threads_x(caputo_gpu_pieces(count, WORDS))) {
        const uint4 drawn = words_at(random, group * WORDS);
        const uint32_t words[WORDS] = {drawn.x, drawn.y, drawn.z, drawn.w};
#pragma unroll
        for (size_t i = 0; i < WORDS; i++) {
            if (group * WORDS + i < count) {
                values[group * WORDS + i] = caputo_symmetric_uniform(words[i], bound);
            }
        }
    }
}

void caputo_gpu_fill_uniform(caputo_device *device, float *values, size_t count, float bound,
                             caputo_random random) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, fill_uniform, over_elements(gpu, caputo_gpu_pieces(count, WORDS)), values, count,
           bound, random);
}

/* The lanes of a sample all make the same draw, which costs a warp no more than one would. */
static __global__ void seed_logits(caputo_seed seed, const float *__restrict__ log_probabilities,
                                   const int32_t *__restrict__ labels, unsigned classes) {
    for (const size_t s : threads_y(size_t(seed.samples))) {
        const float *own = log_probabilities + s * classes;
        int target = seed.kind == CAPUTO_SEED_LABEL ? labels[s] : seed.chosen_class;
        if (seed.kind == CAPUTO_SEED_SAMPLED) {
            target =
                caputo_sample_class(own, int(classes), words_at(seed.random, seed.indices[s]).x);
        }
        const float factor = caputo_seed_factor(seed.kind, seed.coefficients[s], own[target]);
        for (const unsigned c : threads_x(classes)) {
            seed.logit_gradient[s * classes + c] =
                factor * (caputo_exp(own[c]) - (int(c) == target ? 1.0F : 0.0F));
        }
    }
}

void caputo_gpu_seed(caputo_device *device, const caputo_head *head, const caputo_seed *seed) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const unsigned classes = unsigned(head->block.shape.output.channels);
    LAUNCH(gpu, seed_logits,
           over_elements(gpu, caputo_gpu_min(classes, WARP), size_t(seed->samples)), *seed,
           head->log_probabilities, head->labels, classes);
}
