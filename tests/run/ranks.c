/* A run folder does not depend on the number of ranks. */
#include "launching/launching.h"
#include "support/samples.h"

#include <stdio.h>

#define TRAIN                                                                                      \
    "train", "--data", "data", "--device", "cpu", "--threads", "1", "--model", "dense:16,tanh",    \
        "--head", "dropout:0.2", "--optimizer", "adam", "--lr", "0.03", "--terminal", "lag:2",     \
        "--batch", "9", "--epochs", "100", "--validation", "30", "--keep", "best"

START_TEST(ranks_keep_the_best_epoch_and_another_number_resumes) {
    /* The held-out samples' labels are shifted, so that the best epoch is an early one. */
    caputo_train_data data =
        test_make_data((test_data_plan){1, 4, 4, {4}, .train = 120, .test = 4});
    int32_t labels[120];
    for (int s = 0; s < 120; s++) {
        labels[s] = (data.train.labels[s] + (s >= 105)) % 4;
    }
    data.train.labels = labels;
    test_write_data("data", &data);
    json_t *one = RUN_OK(TRAIN, "--out", "one", "--json")->json;
    ck_assert_double_lt(test_number(one, "kept_epoch"), 20);

    const test_run *stopped =
        test_launch_ranks(TEST_WORDS(TEST_MPIRUN, "-np", "2", TEST_SIGNAL_AFTER_AN_EPOCH("TERM")),
                          TEST_WORDS(TRAIN, "--checkpoint-every", "0", "--out", "run"));
    ASSERT_HAS(stopped->out, "interrupted after");
    const test_run *resumed =
        RUN_RANKS("3", "train", "--resume", "run", "--checkpoint-every", "60", "--json");
    json_t *several = test_expect(resumed, 0, NULL)->json;
    ASSERT_NEAR(test_number(several, "kept_epoch"), test_number(one, "kept_epoch"), 0);
    ASSERT_NEAR(test_number(several, "objectives.0.test"), test_number(one, "objectives.0.test"),
                1e-4);
    ASSERT_NEAR(test_weights_apart("one/model.safetensors", "run/model.safetensors"), 0, 1e-4);

    RUN_OK("train", "--resume", "one", "--epochs", "103");
    json_t *longer =
        test_expect(RUN_RANKS("2", "train", "--resume", "run", "--epochs", "103", "--json"), 0,
                    NULL)
            ->json;
    ASSERT_NEAR(test_number(longer, "steps"), 1030, 0);
    ASSERT_NEAR(test_weights_apart("one/model.safetensors", "run/model.safetensors"), 0, 1e-4);
}
END_TEST

START_TEST(ranks_measure_the_same_caputo_error) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 6, 6, {3}, .train = 40, .test = 4});
    test_write_data("data", &data);
#define MEASURE                                                                                    \
    "train", "--data", "data", "--device", "cpu", "--threads", "1", "--batch", "10", "--steps",    \
        "3", "--model", "conv:3x3,bn,tanh,dense:4,tanh", "--error-budget", "1e6", "--json"
    json_t *one = test_member(RUN_OK(MEASURE)->json, "caputo_error");
    json_t *three =
        test_member(test_expect(RUN_RANKS("3", MEASURE), 0, NULL)->json, "caputo_error");
    const char *const layers[] = {"layers.0", "layers.1"};
    for (size_t i = 0; i < 2; i++) {
        const double expected = json_number_value(json_object_get(one, layers[i]));
        ck_assert_double_gt(expected, 0);
        ASSERT_NEAR(json_number_value(json_object_get(three, layers[i])), expected,
                    0.01 * expected);
    }
}
END_TEST

/* The ranks get unequal numbers of labelled rows, and often none. */
START_TEST(ranks_share_one_choice_and_one_mean_over_the_labelled_rows) {
    char text[4096] = "a,b,cost,kind\n";
    caputo_random random = test_random(3);
    for (int row = 0; row < 90; row++) {
        const double a = caputo_random_normal(&random);
        const double b = caputo_random_normal(&random);
        char cost[16] = "";
        if (row % 4 == 0) {
            snprintf(cost, sizeof cost, "%.2f", 50 + 9 * a - 4 * b);
        }
        snprintf(text + strlen(text), sizeof text - strlen(text), "%.3f,%.3f,%s,%s\n", a, b, cost,
                 row % 3 == 0 ? ""
                 : a > b      ? "up"
                              : "down");
    }
    test_write_text("table.csv", text);
#define ON_TABLE                                                                                   \
    "train", "--data", "table.csv", "--label", "cost:number", "--label", "kind", "--device",       \
        "cpu", "--threads", "1", "--batch", "7", "--epochs", "4", "--validation", "30", "--json"
    json_t *one = RUN_OK(ON_TABLE, "--out", "one")->json;
    const test_run *run = test_expect(RUN_RANKS("3", ON_TABLE, "--out", "three"), 0, NULL);
    ck_assert_int_eq(test_count(run->err, "cross-validation"), 1);
    ck_assert(test_same_bytes("one/recipe.json", "three/recipe.json"));
    ASSERT_NEAR(test_weights_apart("one/model.safetensors", "three/model.safetensors"), 0, 1e-4);
    ASSERT_NEAR(test_number(run->json, "objectives.0.r2"), test_number(one, "objectives.0.r2"),
                1e-4);
    ASSERT_NEAR(test_number(run->json, "accuracy"), test_number(one, "accuracy"), 1e-12);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, ranks_keep_the_best_epoch_and_another_number_resumes);
    tcase_add_test(tests, ranks_measure_the_same_caputo_error);
    tcase_add_test(tests, ranks_share_one_choice_and_one_mean_over_the_labelled_rows);
}
