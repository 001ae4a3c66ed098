/* A front on two emulated GPUs of one process. */
#include "harness/runs.h"
#include "support/samples.h"

#include <stdlib.h>

#define TRAIN                                                                                      \
    "train", "--data", "data", "--model", "dense:4,tanh", "--batch", "10", "--epochs", "3",        \
        "--objective", "classes:0-1", "--objective", "classes:2-3", "--front", "4", "--json"

START_TEST(each_gpu_trains_points_that_match_the_cpu_s) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 3, 3, {4}, .train = 40, .test = 20});
    test_write_data("data", &data);
    setenv("CAPUTO_CUDA_MODULE", EMULATED_MODULE, 1);
    setenv("CAPUTO_EMULATED_DEVICES", "2", 1);
    json_t *gpus = RUN_OK(TRAIN, "--device", "cuda", "--out", "run")->json;
    json_t *cpu = RUN_OK(TRAIN, "--device", "cpu", "--threads", "2")->json;
    ASSERT_HAS(test_read("run/point-1/recipe.json"), "cuda:0");
    ASSERT_HAS(test_read("run/point-2/recipe.json"), "cuda:1");
    for (int i = 0; i < 8; i++) {
        ASSERT_NEAR(test_number(gpus, "front.%d.objectives.%d.test", i / 2, i % 2),
                    test_number(cpu, "front.%d.objectives.%d.test", i / 2, i % 2), 1e-4);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, each_gpu_trains_points_that_match_the_cpu_s);
}
