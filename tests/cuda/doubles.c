/* The doubles must refuse what a GPU would, or passing on them would mean little. */
#include "emulated.h"

#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

START_TEST(fresh_memory_is_nan_and_work_waits_for_the_host) {
    caputo_device *device = emulated_open(NULL);
    float *pinned = device->backend->allocate_pinned(device, sizeof(float));
    const float *fresh = device->backend->allocate(device, sizeof(float));
    *pinned = 1;
    device->backend->download(device, pinned, fresh, sizeof(float));
    ASSERT_NEAR(*pinned, 1, 0);
    ASSERT_OK(device->backend->synchronize(device, &test_error));
    ck_assert(isnan(*pinned));
    caputo_device_close(device);
}
END_TEST

enum {
    NOTHING_WRONG,
    HOST_READS_DEVICE,
    COPY_THE_WRONG_WAY,
    COPY_TOO_MUCH,
    KERNEL_WRITES_TOO_MUCH,
    KERNEL_LEAVES_ITS_PAGE,
    MISUSES
};

static void misuse(int which) {
    caputo_device *device = emulated_open(NULL);
    const caputo_backend *backend = device->backend;
    float *pinned = backend->allocate_pinned(device, 4 * sizeof(float));
    float *values = backend->allocate(device, 3 * sizeof(float));
    const size_t count =
        which == KERNEL_LEAVES_ITS_PAGE ? 65 : 3 + (which == KERNEL_WRITES_TOO_MUCH);
    backend->fill_uniform(device, values, count, 1, test_random(0));
    backend->synchronize(device, NULL);
    *pinned = which == HOST_READS_DEVICE ? *values : 0;
    (which == COPY_THE_WRONG_WAY ? backend->upload : backend->download)(
        device, pinned, values, (which == COPY_TOO_MUCH ? 4U : 3U) * sizeof(float));
    caputo_device_close(device);
}

/* How it ends depends on the sanitizers. */
START_TEST(a_misuse_ends_the_process) {
    const pid_t child = fork();
    if (child == 0) {
        close(STDERR_FILENO);
        misuse(_i);
        _exit(0);
    }
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status == 0, _i == NOTHING_WRONG);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, fresh_memory_is_nan_and_work_waits_for_the_host);
    tcase_add_loop_test(tests, a_misuse_ends_the_process, 0, MISUSES);
}
