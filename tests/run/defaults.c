/* A later release, all of whose method's defaults differ, resumes the runs of earlier ones. */
#include "descent/defaults.h"
#include "core/file.h"
#include "harness/runs.h"

#include <caputo/run.h>

#include <stdio.h>
#include <stdlib.h>

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
const caputo_defaults *__real_caputo_job_defaults(caputo_job job);
const caputo_defaults *__wrap_caputo_job_defaults(caputo_job job);
const caputo_defaults *__wrap_caputo_job_defaults(caputo_job job) {
    static caputo_defaults later = {.stage_count = 2,
                                    .stages = {{0.3, 0.5, 0.6}, {0.8, 0.1, 0.4}},
                                    .nodes = 1,
                                    .step = "constant",
                                    .optimizer = CAPUTO_SGD,
                                    .rates = {0.01, 0.02, 0.03, 0.04, 0.05},
                                    .search_rate = 2,
                                    .momentum = 0.5,
                                    .tolerance = 1e-3};
    later.trials = __real_caputo_job_defaults(job)->trials;
    later.patience = __real_caputo_job_defaults(job)->patience;
    return &later;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void copy_in(const char *run, const char *file, const char *to) {
    char path[PATH_MAX];
    caputo_arena arena = {0};
    char *bytes = NULL;
    size_t size = 0;
    snprintf(path, sizeof path, "%s/%s/%s", TEST_RELEASED, run, file);
    ASSERT_OK(caputo_read_file(path, INT32_MAX, &arena, &bytes, &size, &test_error));
    test_write(to, bytes, size);
    caputo_arena_free(&arena);
}

static void train(const char *name, const char *folder, const char *out) {
    caputo_settings *settings = NULL;
    caputo_report *report = NULL;
    ASSERT_OK(caputo_settings_create("train", &settings, &test_error));
    ASSERT_OK(caputo_settings_set(settings, name, test_path(folder), &test_error));
    ASSERT_OK(caputo_settings_set(settings, "out", test_path(out), &test_error));
    ASSERT_OK(caputo_report_create(NULL, &report, &test_error));
    ASSERT_OK(caputo_train(settings, NULL, report, &test_error));
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
}

static const char *const runs[] = {"1/defaults", "1/adam", "1/one-row", "2/best"};

START_TEST(a_run_resumes_with_the_settings_that_it_ran_under) {
    setenv("CAPUTO_DATA", TEST_RELEASED "/1", 1);
    copy_in(runs[_i], "interrupted/checkpoint.bin", "run/checkpoint.bin");
    copy_in(runs[_i], "finished/model.safetensors", "then");
    train("resume", "run", "run");
    ASSERT_NEAR(test_weights_apart("then", "run/model.safetensors"), 0, 2e-5);
    /* The checkpoint is now of today's version, and still holds them. */
    train("resume", "run", "run");
    ASSERT_NEAR(test_weights_apart("then", "run/model.safetensors"), 0, 2e-5);

    /* A new run does take the new defaults. */
    train("recipe", "run", "new");
    ck_assert_double_gt(test_weights_apart("then", "new/model.safetensors"), 1e-2);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_run_resumes_with_the_settings_that_it_ran_under, 0,
                        CAPUTO_COUNT_OF(runs));
}
