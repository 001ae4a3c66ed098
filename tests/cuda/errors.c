/* What users are told when a GPU cannot be had, and which one they get when it can. */
#include "emulated.h"

#include <stdlib.h>

static caputo_status open_device(const char *choice, caputo_device **device,
                                 caputo_error *fallback) {
    emulated_backend();
    return caputo_device_open(choice, &(caputo_device_options){.threads = 1}, device, fallback,
                              &test_error);
}

static const struct {
    long *setting, value;
    const char *cause, *advice;
} obstacles[] = {
    {&emulation.settings.driver, 0, "no NVIDIA driver is installed", "`device` cpu"},
    {&emulation.settings.driver, 11040, "too old: it supports CUDA 11.4", "update the driver"},
    {&emulation.settings.devices, 0, "finds no GPU", "CUDA_VISIBLE_DEVICES"},
    {&emulation.settings.architecture, 61, "is sm_61", "-DCMAKE_CUDA_ARCHITECTURES=61"},
};

START_TEST(each_obstacle_has_its_own_message) {
    *obstacles[_i].setting = obstacles[_i].value;
    caputo_device *device = NULL;
    ASSERT_FAILS(open_device("cuda", &device, NULL), CAPUTO_ERROR_DEVICE, obstacles[_i].cause);
    ck_assert_ptr_nonnull(strstr(test_error.message, obstacles[_i].advice));
    ck_assert_ptr_null(device);

    caputo_error fallback;
    ASSERT_OK(open_device("auto", &device, &fallback));
    ck_assert_str_eq(device->name, "cpu");
    ck_assert_ptr_nonnull(strstr(fallback.message, obstacles[_i].cause));
    caputo_device_close(device);
    ck_assert_int_eq(emulation.counts.live, 0);
}
END_TEST

START_TEST(opens_the_gpu_that_is_named) {
    static const char *const names[][2] = {
        {"auto", "cuda:0"}, {"cuda", "cuda:0"}, {"cuda:3", "cuda:3"}};
    caputo_device *device = NULL;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(names); i++) {
        ASSERT_OK(open_device(names[i][0], &device, NULL));
        ck_assert_str_eq(device->name, names[i][1]);
        caputo_device_close(device);
    }
    ASSERT_FAILS(open_device("cuda:4", &device, NULL), CAPUTO_ERROR_DEVICE,
                 "no such GPU, the last is cuda:3");
    ASSERT_FAILS(open_device("cuda:-1", &device, NULL), CAPUTO_ERROR_ARGUMENT, "cuda:N");
}
END_TEST

START_TEST(two_gpus_take_turns_in_one_thread) {
    caputo_device *devices[2];
    char *bytes[2];
    for (int i = 0; i < 2; i++) {
        ASSERT_OK(open_device(i ? "cuda:2" : "cuda:1", &devices[i], NULL));
        bytes[i] = devices[i]->backend->allocate(devices[i], 2);
    }
    for (int i = 0; i < 2; i++) {
        emulated_put(devices[i], bytes[i], i ? "b" : "a", 2);
    }
    for (int i = 0; i < 2; i++) {
        ck_assert_str_eq(emulated_get(devices[i], bytes[i], 2), i ? "b" : "a");
        caputo_device_close(devices[i]);
    }
    ck_assert_int_eq(emulation.counts.live, 0);
}
END_TEST

START_TEST(a_lack_of_memory_gives_the_whole_need) {
    const size_t workspace = 4 << 20;
    emulation.settings.megabytes = 16;
    caputo_device *device = NULL;
    ASSERT_OK(open_device("cuda", &device, NULL));
    ck_assert_ptr_nonnull(device->backend->allocate(device, 1000));
    ck_assert_ptr_null(device->backend->allocate(device, 20000000));
    ck_assert_ptr_null(device->backend->allocate(device, 7));
    char need[64];
    snprintf(need, sizeof need, "needs %zu bytes", workspace + 20001007);
    ASSERT_FAILS(device->backend->synchronize(device, &test_error), CAPUTO_ERROR_MEMORY, need);
    ck_assert_ptr_nonnull(strstr(test_error.message, "17 MB were free; lower `batch`"));
    caputo_device_close(device);
    ck_assert_int_eq(emulation.counts.live, 0);
}
END_TEST

START_TEST(a_lack_of_pinned_memory_names_the_host) {
    caputo_device *device = emulated_open(NULL);
    ck_assert_ptr_null(device->backend->allocate_pinned(device, 5000000000));
    ASSERT_FAILS(device->backend->synchronize(device, &test_error), CAPUTO_ERROR_MEMORY,
                 "the host is out of memory: the run needs 5000000000 bytes");
    caputo_device_close(device);
}
END_TEST

START_TEST(refuses_a_sample_that_32_bits_cannot_index) {
    const caputo_extent image = {1 << 15, 1 << 15, 2};
    const caputo_block_shape shape = {.input = image, .linear = image, .output = image, .pool = 1};
    caputo_device *device = NULL;
    ASSERT_OK(open_device("cuda", &device, NULL));
    const long allocations = emulation.counts.allocations;
    device->backend->prepare(device,
                             &(caputo_workload){.shapes = &shape, .block_count = 1, .samples = 1});
    ASSERT_FAILS(device->backend->synchronize(device, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "2147483648 values per sample");
    ck_assert_int_eq(emulation.counts.allocations, allocations);
    caputo_device_close(device);
}
END_TEST

START_TEST(names_a_module_that_does_not_load) {
    const caputo_backend *backend = NULL;
    setenv("CAPUTO_CUDA_MODULE", test_write("broken.so", "text", 4), 1);
    ASSERT_FAILS(caputo_cuda_backend(&backend, &test_error), CAPUTO_ERROR_DEVICE, "broken.so");
    ck_assert_ptr_nonnull(strstr(test_error.message, "LD_LIBRARY_PATH"));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, each_obstacle_has_its_own_message, 0, CAPUTO_COUNT_OF(obstacles));
    tcase_add_test(tests, opens_the_gpu_that_is_named);
    tcase_add_test(tests, two_gpus_take_turns_in_one_thread);
    tcase_add_test(tests, a_lack_of_memory_gives_the_whole_need);
    tcase_add_test(tests, a_lack_of_pinned_memory_names_the_host);
    tcase_add_test(tests, refuses_a_sample_that_32_bits_cannot_index);
    tcase_add_test(tests, names_a_module_that_does_not_load);
}
