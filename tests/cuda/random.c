/* The kernels' random words against cuRAND's real host generator, which needs no GPU. */
#include "emulated.h"

#include <curand.h>
#include <stdlib.h>

/* The host generator takes four words from each of this many subsequences in turn. */
enum {
    STREAMS = 65536,
    WORDS = 12
};

START_TEST(the_gpu_and_the_host_draw_curands_words) {
    static unsigned expected[WORDS / 4][STREAMS][4];
    const uint64_t seed = 0x123456789ABCDEF;
    curandGenerator_t generator = NULL;
    ck_assert(!curandCreateGeneratorHost(&generator, CURAND_RNG_PSEUDO_PHILOX4_32_10));
    ck_assert(!curandSetPseudoRandomGeneratorSeed(generator, seed));
    ck_assert(!curandGenerate(generator, expected[0][0], (size_t)WORDS * STREAMS));
    ck_assert(!curandDestroyGenerator(generator));

    caputo_device *device = emulated_open(NULL);
    float *values = device->backend->allocate(device, WORDS * sizeof(float));
    for (uint64_t stream = 0; stream < STREAMS; stream += 4369) {
        caputo_random random = {.seed = seed, .stream = stream, .index = stream % 4};
        device->backend->fill_uniform(device, values, WORDS, 1, random);
        const float *drawn = emulated_get(device, values, WORDS * sizeof(float));
        while (random.index < WORDS) {
            const unsigned word = expected[random.index / 4][stream][random.index % 4];
            ASSERT_NEAR(*drawn++, (word >> 8) * 0x1p-23 - 1, 0);
            ck_assert_uint_eq(caputo_random_word(&random), word);
        }
    }
    caputo_device_close(device);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_gpu_and_the_host_draw_curands_words);
}
