/* A front over ranks: they train point 0 together, and the others apart. */
#include "launching/launching.h"
#include "support/samples.h"

#define TRAIN                                                                                      \
    "train", "--data", "data", "--device", "cpu", "--model", "dense:8,tanh", "--batch", "10",      \
        "--lr", "0.05", "--objective", "classes:0-1", "--objective", "classes:2-3", "--front",     \
        "5", "--epochs", "24"

static void assert_near_front(json_t *now, json_t *then, double tolerance) {
    ck_assert_uint_eq(test_length(now, "front"), 5);
    for (int i = 0; i < 10; i++) {
        ASSERT_NEAR(test_number(now, "front.%d.objectives.%d.test", i / 2, i % 2),
                    test_number(then, "front.%d.objectives.%d.test", i / 2, i % 2), tolerance);
    }
}

START_TEST(ranks_find_the_front_that_threads_do_and_resume_it) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 4, 4, {4}, .train = 200, .test = 40});
    test_write_data("data", &data);
    json_t *ranks = test_expect(RUN_RANKS("2", TRAIN, "--threads", "1", "--json"), 0, NULL)->json;
    ASSERT_NEAR(test_number(ranks, "workers"), 2, 0);
    assert_near_front(ranks, RUN_OK(TRAIN, "--threads", "2", "--json")->json, 1e-4);

    /* Only rank 1 gets the signal. */
    const char *const script =
        "if [ $OMPI_COMM_WORLD_RANK = 1 ]; then (until test -e run/point-2; do kill -0 $$ || exit;"
        " sleep 0.01; done; kill $$) >/dev/null 2>&1 & fi; exec \"$@\"";
    const test_run *stopped = test_launch_ranks(
        TEST_WORDS(TEST_MPIRUN, "-np", "2", "sh", "-c", script, "sh"),
        TEST_WORDS(TRAIN, "--threads", "1", "--checkpoint-every", "0", "--out", "run"));
    ASSERT_HAS(stopped->out, "interrupted with");
    const test_run *resumed = RUN_RANKS("2", "train", "--resume", "run", "--json");
    assert_near_front(test_expect(resumed, 0, NULL)->json, ranks, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, ranks_find_the_front_that_threads_do_and_resume_it);
}
