#include "core/random.h"

#include <Random123/philox.h>
#include <math.h>

enum {
    WORDS_PER_BLOCK = 4
};

caputo_random caputo_random_open(uint64_t seed, caputo_random_use use, uint64_t instance) {
    return (caputo_random){.seed = seed, .stream = (uint64_t)use << 56 | instance};
}

void caputo_random_words(caputo_random *random, uint32_t *words, size_t count) {
    const philox4x32_key_t key = {{(uint32_t)random->seed, (uint32_t)(random->seed >> 32)}};
    for (size_t done = 0; done < count;) {
        const uint64_t block = random->index / WORDS_PER_BLOCK;
        const philox4x32_ctr_t counter = {{(uint32_t)block, (uint32_t)(block >> 32),
                                           (uint32_t)random->stream,
                                           (uint32_t)(random->stream >> 32)}};
        const philox4x32_ctr_t drawn = philox4x32(counter, key);
        do {
            words[done++] = drawn.v[random->index++ % WORDS_PER_BLOCK];
        } while (done < count && random->index % WORDS_PER_BLOCK != 0);
    }
}

uint32_t caputo_random_word(caputo_random *random) {
    uint32_t word = 0;
    caputo_random_words(random, &word, 1);
    return word;
}

uint32_t caputo_random_below(caputo_random *random, uint32_t bound) {
    /* The lowest 2^32 mod bound words would make small results more likely. */
    const uint32_t unfair = (0U - bound) % bound;
    uint32_t word = caputo_random_word(random);
    while (word < unfair) {
        word = caputo_random_word(random);
    }
    return word % bound;
}

double caputo_random_uniform(caputo_random *random, double low, double high) {
    uint32_t words[2];
    caputo_random_words(random, words, 2);
    const uint64_t bits = (uint64_t)words[0] << 21 | words[1] >> 11;
    return low + (high - low) * ((double)bits * 0x1p-53);
}

/* Box and Muller's. */
double caputo_random_normal(caputo_random *random) {
    const double radius = sqrt(-2 * log(1 - caputo_random_uniform(random, 0, 1)));
    return radius * cos(caputo_random_uniform(random, 0, 2 * M_PI));
}

void caputo_random_permutation(caputo_random *random, uint32_t *order, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const uint32_t other = caputo_random_below(random, (uint32_t)i + 1);
        order[i] = other == i ? 0 : order[other];
        order[other] = (uint32_t)i;
    }
}
