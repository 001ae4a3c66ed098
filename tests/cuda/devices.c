/* `caputo devices`, with emulated GPUs and with the real module. */
#include "harness/program.h"

#include <stdlib.h>

static json_t *list_emulated(const char *setting, const char *value) {
    setenv("CAPUTO_CUDA_MODULE", EMULATED_MODULE, 1);
    setenv(setting, value, 1);
    return RUN_OK("devices", "--json")->json;
}

START_TEST(lists_each_gpu) {
    json_t *json = list_emulated("CAPUTO_EMULATED_DEVICES", "2");
    ck_assert_uint_eq(test_length(json, "devices"), 3);
    ck_assert_str_eq(test_string(json, "devices.2.name"), "cuda:1");
    ck_assert(json_is_true(test_member(json, "devices.2.usable")));
    ASSERT_HAS(test_string(json, "devices.2.description"), "sm_80, 2 multiprocessors, 4.3 GB");
    ASSERT_HAS(RUN_OK("devices")->out, "\ncuda:1  Emulated GPU");
}
END_TEST

START_TEST(says_why_a_gpu_is_unusable) {
    json_t *json = list_emulated("CAPUTO_EMULATED_ARCHITECTURE", "70");
    ck_assert(json_is_false(test_member(json, "devices.1.usable")));
    ASSERT_HAS(test_string(json, "devices.1.reason"), "is sm_70");
    RUN_FAILS(1, "is sm_70", "selftest", "--device", "cuda");
}
END_TEST

#ifdef REAL_MODULE
/* It is found beside the program and all its symbols resolve, so that its own runtime answers. */
START_TEST(the_real_module_loads) {
    unsetenv("CAPUTO_CUDA_MODULE");
    setenv("CUDA_VISIBLE_DEVICES", "", 1);
    ASSERT_HAS(test_string(RUN_OK("devices", "--json")->json, "devices.1.reason"), "NVIDIA driver");
    ASSERT_HAS(RUN_OK("--version")->out, "cuBLAS 1");
}
END_TEST
#endif

void add_tests(TCase *tests) {
    tcase_add_test(tests, lists_each_gpu);
    tcase_add_test(tests, says_why_a_gpu_is_unusable);
#ifdef REAL_MODULE
    tcase_add_test(tests, the_real_module_loads);
#endif
}
