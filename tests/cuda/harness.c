/* Shows that the checks can fail: `caputo selftest` must pass the emulated backend, and must not
 * pass it with a fault put in. tests/emulation/CMakeLists.txt makes the faults. */
#include "harness/program.h"

#include <stdlib.h>

static const struct {
    const char *module, *check, *complaint;
} mutants[] = {
    {MUTANT_barrier, "exact/relu", "exact_dense"},
    {MUTANT_overrun, "passes/dense-norm", "wrote to"},
    {MUTANT_transpose, "passes/dense-wide", "emulated CUDA: a range runs past"},
};

static const test_run *selftest(const char *module, const char *check) {
    setenv("CAPUTO_CUDA_MODULE", module, 1);
    return RUN("selftest", "--device", "cuda", "--quick", "--check", check);
}

START_TEST(a_fault_is_caught_in_every_order) {
    test_expect(selftest(EMULATED_MODULE, mutants[_i].check), 0, NULL);
    for (char order[] = "0"; *order <= '2'; ++*order) {
        setenv("CAPUTO_EMULATED_ORDER", order, 1);
        const test_run *run = selftest(mutants[_i].module, mutants[_i].check);
        ck_assert_int_ne(run->status, 0);
        ASSERT_HAS(run->err, mutants[_i].complaint);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_fault_is_caught_in_every_order, 0, CAPUTO_COUNT_OF(mutants));
}
