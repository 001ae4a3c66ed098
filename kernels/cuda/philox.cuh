/* cuRAND's Philox. Its state is a counter, so a thread starts anywhere in a stream at no cost, and
 * the words are those of core/random.h. */
#ifndef CAPUTO_KERNELS_CUDA_PHILOX_CUH
#define CAPUTO_KERNELS_CUDA_PHILOX_CUH

#include "kernels/cuda/launch.cuh"

#include <curand_kernel.h>

constexpr size_t WORDS = 4; /* that one round of Philox gives */

struct drawn_words {
    uint32_t words[WORDS];
};

static inline __device__ drawn_words words_at(caputo_random random, uint64_t offset) {
    curandStatePhilox4_32_10_t state;
    curand_init(random.seed, random.stream, random.index + offset, &state);
    const uint4 drawn = curand4(&state);
    return {{drawn.x, drawn.y, drawn.z, drawn.w}};
}

#endif
