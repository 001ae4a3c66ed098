/* What needs no CUDA toolkit. tests/cuda/devices.c has the rest. */
#include "harness/program.h"

#include <stdlib.h>

START_TEST(lists_the_cpu_and_says_why_there_is_no_gpu) {
    setenv("CAPUTO_CUDA_MODULE", test_path("absent.so"), 1);
    json_t *json = RUN_OK("devices", "--json")->json;
    ck_assert_uint_eq(test_length(json, "devices"), 2);
    ck_assert_str_eq(test_string(json, "devices.0.name"), "cpu");
    ck_assert(json_is_true(test_member(json, "devices.0.usable")));
    ck_assert(json_is_null(test_member(json, "devices.0.reason")));
    ck_assert(json_is_false(test_member(json, "devices.1.usable")));
    ASSERT_HAS(test_string(json, "devices.1.reason"), "absent.so");
    ASSERT_HAS(RUN_OK("devices")->out, "\ncuda    unusable: cannot load libcaputo_cuda.so");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, lists_the_cpu_and_says_why_there_is_no_gpu);
}
