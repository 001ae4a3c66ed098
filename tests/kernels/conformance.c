/* The quick conformance suite, on the instruction set that CAPUTO_ISA names. */
#include "kernels/device.h"
#include "selftest/selftest.h"
#include "support/test.h"

#ifdef __SANITIZE_ADDRESS__
static const bool has_memory_checker = true;
#else
static const bool has_memory_checker = false;
#endif

static caputo_selftest_report run_suite(const caputo_selftest_options *options) {
    caputo_selftest_report report = {0};
    for (int check = 0; check < caputo_selftest_count(false); check++) {
        ASSERT_OK(caputo_selftest_run(check, options, &report, &test_error));
    }
    return report;
}

START_TEST(one_thread_conforms) {
    const caputo_selftest_report report = run_suite(&(caputo_selftest_options){
        .backend = caputo_cpu_backend(),
        .device.threads = 1,
        .unguarded = has_memory_checker,
    });
    /* Those from `upload` on; the ones before it are what the calls are made with. */
    const size_t table = sizeof(caputo_backend) - offsetof(caputo_backend, upload);
    ck_assert_int_eq(report.count, table / sizeof(void (*)(void)));
}
END_TEST

START_TEST(three_threads_conform_and_repeat_their_bits) {
    run_suite(&(caputo_selftest_options){
        .backend = caputo_cpu_backend(),
        .device.threads = 3,
        .seed = 1,
        .repeats = true,
    });
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, one_thread_conforms);
    tcase_add_test(tests, three_threads_conform_and_repeat_their_bits);
}
