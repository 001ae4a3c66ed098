#include "train/memory.h"

#include "trainings/setup.h"

#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker sends calls here, to shrink this machine.
 */
double __real_caputo_memory_left(const char *root);
double __wrap_caputo_memory_left(const char *root);
double __wrap_caputo_memory_left(const char *root) {
    return *root ? __real_caputo_memory_left(root) : 1e8;
}
/* NOLINTEND(bugprone-reserved-identifier) */

START_TEST(takes_the_tightest_limit) {
    ck_assert(isinf(caputo_memory_left(test_path(""))));
    test_write_text("proc/meminfo",
                    "MemTotal:  9000 kB\nMemAvailable:    7000 kB\nSwapFree:  1000 kB\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 8000 * 1024, 0);

    test_write_text("proc/self/cgroup", "5:cpu:/other\n4:memory:/old/job\n0::/slurm/job/step\n");
    test_write_text("sys/fs/cgroup/slurm/job/step/memory.max", "max\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 8000 * 1024, 0);
    test_write_text("sys/fs/cgroup/slurm/job/memory.max", "5000000\n");
    test_write_text("sys/fs/cgroup/slurm/job/memory.stat",
                    "anon 1000000\nfile 3900000\ninactive_anon 7\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 4e6, 0);

    /* A container sees its own group at the top. */
    test_write_text("sys/fs/cgroup/memory.max", "3000000\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 3e6, 0);

    test_write_text("sys/fs/cgroup/memory/old/job/memory.limit_in_bytes", "2000000\n");
    test_write_text("sys/fs/cgroup/memory/old/job/memory.stat",
                    "rss 9\ntotal_rss 500000\ntotal_rss_huge 1\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 1.5e6, 0);
}
END_TEST

START_TEST(refuses_a_run_that_would_not_fit) {
    ck_assert(isfinite(__real_caputo_memory_left("")));
    const caputo_train_data data = test_make_data((test_data_plan){1, 10, 10, {2}, .train = 10});
    caputo_trainer_destroy(test_trainer(test_settings("model=mlp:1000 terminal=lag:10"), &data));

    /* A thousand vectors of 103,002 floats, which the system would grant. */
    const caputo_train_settings settings = test_settings("model=mlp:1000 terminal=lag:1000");
    caputo_trainer *trainer = NULL;
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &trainer, &test_error),
                 CAPUTO_ERROR_MEMORY, "100 MB are available");
    ASSERT_NEAR(strtod(strstr(test_error.message, "needs ") + strlen("needs "), NULL), 430, 18);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, takes_the_tightest_limit);
    tcase_add_test(tests, refuses_a_run_that_would_not_fit);
}
