/* Counter-based random numbers: Philox4x32-10, laid out as cuRAND lays it out. Word `index` of
 * (seed, stream) is what curand() returns after curand_init(seed, stream, index). */
#ifndef CAPUTO_CORE_RANDOM_H
#define CAPUTO_CORE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* Each use has streams of its own, so that adding a draw in one place changes no other. The values
 * decide what a seed means, so they never change. */
typedef enum caputo_random_use {
    CAPUTO_RANDOM_WEIGHTS = 0,
    CAPUTO_RANDOM_SHUFFLE = 1,
    CAPUTO_RANDOM_LABELS = 2,
    CAPUTO_RANDOM_PAIRING = 3,
    CAPUTO_RANDOM_HOLDOUT = 4,
    CAPUTO_RANDOM_DIRECTION = 5,
    CAPUTO_RANDOM_STARTS = 6,
    CAPUTO_RANDOM_PROBLEM = 7,
    CAPUTO_RANDOM_SEARCH = 8,
    CAPUTO_RANDOM_DESIGN = 9,
    CAPUTO_RANDOM_DROPOUT = 10,
    CAPUTO_RANDOM_FLIPS = 11,
    CAPUTO_RANDOM_AUGMENTATION = 12,
    CAPUTO_RANDOM_TRAINING_NOISE = 13,
    CAPUTO_RANDOM_SCORING_NOISE = 14,
    CAPUTO_RANDOM_AUDIT = 15
} caputo_random_use;

typedef struct caputo_random {
    uint64_t seed;
    uint64_t stream;
    uint64_t index; /* of the next word */
} caputo_random;

/* `instance` tells apart the streams of one use: an epoch, a step, a start. Below 2^56. */
caputo_random caputo_random_open(uint64_t seed, caputo_random_use use, uint64_t instance);

uint32_t caputo_random_word(caputo_random *random);
void caputo_random_words(caputo_random *random, uint32_t *words, size_t count);
/* In [0, bound), without bias. */
uint32_t caputo_random_below(caputo_random *random, uint32_t bound);
/* In [low, high). */
double caputo_random_uniform(caputo_random *random, double low, double high);
/* With mean 0 and deviation 1. */
double caputo_random_normal(caputo_random *random);
/* Writes a random order of 0 .. count - 1. */
void caputo_random_permutation(caputo_random *random, uint32_t *order, size_t count);

#endif
