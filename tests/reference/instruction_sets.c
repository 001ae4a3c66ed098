#include "reference/instruction_sets.h"

#include <stdio.h>
#include <stdlib.h>

/* Asked of the compiler, so that a backend which wrongly refuses a set fails its tests. */
static bool is_supported(int set) {
#ifdef __x86_64__
    if (set == 1) {
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
               __builtin_cpu_supports("bmi2");
    }
    if (set == 2) {
        return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512bw");
    }
#endif
    return set == 0;
}

bool test_use_instruction_set(int set) {
    static const char *const names[TEST_INSTRUCTION_SETS] = {"portable", "avx2", "avx512"};
    if (!is_supported(set)) {
        fprintf(stderr, "not tested: this CPU lacks %s\n", names[set]);
        return false;
    }
    ck_assert_int_eq(setenv("CAPUTO_ISA", names[set], 1), 0);
    return true;
}
