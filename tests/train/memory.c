#include "train/memory.h"

#include "trainings/setup.h"

#include <stdio.h>
#include <stdlib.h>

static void put(const char *name, const char *text) {
    test_write(name, text, strlen(text));
}

START_TEST(takes_the_tightest_limit) {
    ck_assert(isinf(caputo_memory_left(test_path(""))));
    put("proc/meminfo", "MemTotal:  9000 kB\nMemAvailable:    7000 kB\nSwapFree:  1000 kB\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 8000 * 1024, 0);

    put("proc/self/cgroup", "5:cpu:/other\n4:memory:/old/job\n0::/slurm/job/step\n");
    put("sys/fs/cgroup/slurm/job/step/memory.max", "max\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 8000 * 1024, 0);
    put("sys/fs/cgroup/slurm/job/memory.max", "5000000\n");
    put("sys/fs/cgroup/slurm/job/memory.stat", "anon 1000000\nfile 3900000\ninactive_anon 7\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 4e6, 0);

    /* A container sees its own group at the top. */
    put("sys/fs/cgroup/memory.max", "3000000\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 3e6, 0);

    put("sys/fs/cgroup/memory/old/job/memory.limit_in_bytes", "2000000\n");
    put("sys/fs/cgroup/memory/old/job/memory.stat", "rss 9\ntotal_rss 500000\ntotal_rss_huge 1\n");
    ASSERT_NEAR(caputo_memory_left(test_path("")), 1.5e6, 0);
}
END_TEST

/* Each layer's buffer is small enough for the system to grant, and none is ever touched. */
START_TEST(refuses_a_run_that_would_not_fit) {
    enum {
        LAYERS = 60,
        BYTES_PER_SAMPLE = 32 * 32 * 4096 * sizeof(float)
    };
    const double left = caputo_memory_left("");
    ck_assert(isfinite(left));
    const int batch = (int)(3 * left / LAYERS / BYTES_PER_SAMPLE) + 1;
    char model[CAPUTO_MAX_MODEL_TEXT] = "conv:4096x1";
    for (int layer = 0; layer < LAYERS; layer++) {
        snprintf(model + strlen(model), sizeof model - strlen(model), ",relu");
    }
    const caputo_train_data data = test_make_data((test_data_plan){1, 32, 32, {2}, .train = batch});
    const caputo_train_settings settings =
        test_settings("model=%s,pool:16 batch=%d gradient=plain", model, batch);
    caputo_trainer *trainer = NULL;
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &trainer, &test_error),
                 CAPUTO_ERROR_MEMORY, "the run needs ");
    const double megabytes = strtod(strstr(test_error.message, "needs ") + strlen("needs "), NULL);
    ck_assert_double_gt(1e6 * megabytes, (double)batch * (LAYERS - 1) * BYTES_PER_SAMPLE);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, takes_the_tightest_limit);
    tcase_add_test(tests, refuses_a_run_that_would_not_fit);
}
