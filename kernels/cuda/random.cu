/* Arrays of random values: initial weights, noise and dropout masks. */
#include "kernels/cuda/philox.cuh"
#include "kernels/math/samples.h"

/* values[i] = convert(word first + i), shared among the threads along x. */
template <typename Convert>
static __device__ void draw_values(float *values, size_t count, caputo_random random,
                                   uint64_t first, Convert convert) {
    for (const size_t group : threads_x(caputo_gpu_pieces(count, WORDS))) {
        const drawn_words drawn = words_at(random, first + group * WORDS);
#pragma unroll
        for (size_t i = 0; i < WORDS; i++) {
            if (group * WORDS + i < count) {
                values[group * WORDS + i] = convert(drawn.words[i]);
            }
        }
    }
}

static __global__ void fill_uniform(float *__restrict__ values, size_t count, float bound,
                                    caputo_random random) {
    draw_values(values, count, random, 0,
                [&](uint32_t word) { return caputo_symmetric_uniform(word, bound); });
}

void caputo_gpu_fill_uniform(caputo_device *device, float *values, size_t count, float bound,
                             caputo_random random) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, fill_uniform, over_elements(gpu, caputo_gpu_pieces(count, WORDS)), values, count,
           bound, random);
}

static __global__ void draw_noise(const float *from, float *to, size_t count, float deviation,
                                  caputo_random random) {
    for (const size_t group : threads_x(caputo_gpu_pieces(count, WORDS))) {
        const drawn_words drawn = words_at(random, group * WORDS);
        float factors[WORDS];
        caputo_noise_factors(drawn.words, deviation, factors);
        caputo_noise_factors(drawn.words + 2, deviation, factors + 2);
#pragma unroll
        for (size_t i = 0; i < WORDS; i++) {
            const size_t at = group * WORDS + i;
            if (at < count) {
                to[at] = (from ? from[at] : 1) * factors[i];
            }
        }
    }
}

void caputo_gpu_draw_noise(caputo_device *device, const float *from, float *to, size_t count,
                           float deviation, caputo_random random) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, draw_noise, over_elements(gpu, caputo_gpu_pieces(count, WORDS)), from, to, count,
           deviation, random);
}

static __global__ void draw_mask(caputo_mask_draw job) {
    for (const size_t s : threads_y(size_t(job.samples))) {
        draw_values(job.mask + s * job.size, job.size, job.random, job.indices[s] * job.size,
                    [&](uint32_t word) { return caputo_dropout_factor(word, job.drop); });
    }
}

void caputo_gpu_draw_mask(caputo_device *device, const caputo_mask_draw *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, draw_mask,
           over_elements(gpu, caputo_gpu_pieces(job->size, WORDS), size_t(job->samples)), *job);
}
