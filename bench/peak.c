#include "peak.h"

#include "core/clock.h"
#include "core/inline.h"

#include <math.h>
#include <string.h>

/* Twelve independent chains hide the latency of two units, and fit sixteen registers. */
enum {
    CHAINS = 12,
    ROUNDS = 500000,
    ATTEMPTS = 12
};

#define DEFINE_LOOP(name, lanes)                                                                   \
    static int name(void) {                                                                        \
        typedef float vector __attribute__((vector_size((lanes) * sizeof(float))));                \
        volatile float unknown = 0.5F;                                                             \
        const vector factor = unknown - (vector){0};                                               \
        vector sums[CHAINS];                                                                       \
        for (int k = 0; k < CHAINS; k++) {                                                         \
            sums[k] = factor * (float)k;                                                           \
        }                                                                                          \
        for (int round = 0; round < ROUNDS; round++) {                                             \
            CAPUTO_UNROLL                                                                          \
            for (int k = 0; k < CHAINS; k++) {                                                     \
                sums[k] = sums[k] * factor + factor;                                               \
            }                                                                                      \
        }                                                                                          \
        CAPUTO_UNROLL                                                                              \
        for (int k = 0; k < CHAINS; k++) {                                                         \
            unknown = sums[k][0] + sums[k][(lanes)-1];                                             \
        }                                                                                          \
        return lanes;                                                                              \
    }

DEFINE_LOOP(loop_portable, 4)
#ifdef __x86_64__
__attribute__((target("avx2,fma"))) DEFINE_LOOP(loop_avx2, 8) __attribute__((target("avx512f")))
DEFINE_LOOP(loop_avx512, 16)
#endif

    double bench_peak(const char *description, int threads) {
    int (*loop)(void) = loop_portable;
#ifdef __x86_64__
    loop = strstr(description, "AVX-512") ? loop_avx512
           : strstr(description, "AVX2")  ? loop_avx2
                                          : loop;
#else
    (void)description;
#endif
    double best = 0;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        const double start = caputo_seconds();
        int lanes = 0;
#pragma omp parallel num_threads(threads) reduction(+ : lanes)
        lanes += loop();
        best = fmax(best, 2.0 * lanes * CHAINS * ROUNDS / (caputo_seconds() - start));
    }
    return best;
}
