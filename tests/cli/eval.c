#include "harness/program.h"
#include "support/samples.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TEST_SAMPLES = 47
};

#define COMMON "--data", "data", "--threads", "1", "--json"
#define OBJECTIVES "--objective", "loss", "--objective", "robust:0.1"

static caputo_train_data data;

/* Too briefly to get every sample right. */
static json_t *train(int tasks) {
    data = test_make_data(
        (test_data_plan){1, 7, 7, {4, tasks > 1 ? 3 : 0}, .train = 100, .test = TEST_SAMPLES});
    test_write_data("data", &data);
    return RUN_OK("train", COMMON, OBJECTIVES, "--model", "conv:4x3,bn,relu,pool:2", "--batch",
                  "25", "--steps", "12", "--lr", "0.05", "--out", "run")
        ->json;
}

START_TEST(repeats_the_scores_of_training) {
    json_t *trained = train(2);
    json_t *json = RUN_OK("eval", _i ? "run" : "run/model.safetensors", COMMON, OBJECTIVES)->json;
    ASSERT_NEAR(test_number(json, "accuracy"), test_number(trained, "accuracy"), 0);
    ck_assert_uint_eq(test_length(json, "objectives"), 4);
    for (int j = 0; j < 4; j++) {
        ck_assert_str_eq(test_string(json, "objectives.%d.name", j),
                         test_string(trained, "objectives.%d.name", j));
        ASSERT_NEAR(test_number(json, "objectives.%d.test", j),
                    test_number(trained, "objectives.%d.test", j), 1e-5);
    }
    ck_assert_double_gt(test_number(json, "objectives.2.test"),
                        test_number(json, "objectives.0.test"));
}
END_TEST

START_TEST(writes_the_predictions_behind_its_accuracy) {
    train(_i);
    json_t *json = RUN_OK("eval", "run", COMMON, "--predictions", "classes.csv")->json;
    const char *text = test_read("classes.csv");
    const char *heading = _i == 1 ? "prediction\n" : "prediction0,prediction1\n";
    ck_assert_int_eq(strncmp(text, heading, strlen(heading)), 0);
    text += strlen(heading);
    double right = 0;
    for (int i = 0; i < TEST_SAMPLES * _i; i++) {
        char *end = NULL;
        right += strtol(text, &end, 10) == data.test.labels[i];
        ck_assert(end > text && *end == ((i + 1) % _i ? ',' : '\n'));
        text = end + 1;
    }
    ck_assert_str_eq(text, "");
    ASSERT_NEAR(test_number(json, "accuracy"), right / (TEST_SAMPLES * _i), 1e-12);
}
END_TEST

/* Class c has the feature c alone. */
static void write_table(const char *path, const char *const *names, int first, int end) {
    char text[2048] = "label,a,b,c,d\n";
    for (int i = 0; i < 30; i++) {
        const int c = first + i % (end - first);
        snprintf(text + strlen(text), sizeof text - strlen(text), "%s,%d.5,%d.5,%d.5,%d.5\n",
                 names[c], c == 0, c == 1, c == 2, c == 3);
    }
    test_write_text(path, text);
}

START_TEST(matches_classes_by_name) {
    static const char *const names[][4] = {{"-1", "0", "1", "2"}, {"ant", "bee", "cat", "dog"}};
    write_table("all.csv", names[_i], 0, 3);
    write_table("test.csv", names[_i], 1, 3);
    RUN_OK("train", "--data", "all.csv", "--threads", "1", "--steps", "100", "--out", "run");
    json_t *json =
        RUN_OK("eval", "run", "--data", "test.csv", "--predictions", "classes.csv", "--json")->json;
    ASSERT_NEAR(test_number(json, "accuracy"), 1, 0);
    ASSERT_HAS(test_read("classes.csv"), _i ? "prediction\nbee\ncat\n" : "prediction\n0\n1\n");
    write_table("test.csv", names[_i], 1, 4);
    RUN_FAILS(1, _i ? "'dog' is a class that" : "'2' is a class that", "eval", "run", "--data",
              "test.csv");
}
END_TEST

START_TEST(averages_over_seeded_draws_of_noise) {
    const double clean = test_number(train(1), "objectives.0.test");
    json_t *one = RUN_OK("eval", "run", COMMON, "--weight-noise", "1", "--draws", "1")->json;
    json_t *two = RUN_OK("eval", "run", COMMON, "--weight-noise", "1", "--draws", "2")->json;
    json_t *other =
        RUN_OK("eval", "run", COMMON, "--weight-noise", "1", "--draws", "1", "--seed", "1")->json;
    ck_assert_double_gt(test_number(two, "objectives.0.test"), clean);
    ck_assert_double_ne(test_number(one, "objectives.0.test"),
                        test_number(other, "objectives.0.test"));
    ASSERT_NEAR(test_number(two, "accuracy_deviation"),
                sqrt(2) * fabs(test_number(two, "accuracy") - test_number(one, "accuracy")), 1e-12);
    RUN_FAILS(2, "--draws needs --weight-noise", "eval", "run", COMMON, "--draws", "2");
    RUN_FAILS(2, "each draw", "eval", "run", COMMON, "--weight-noise", "1", "--predictions",
              "p.csv");
}
END_TEST

START_TEST(refuses_what_does_not_fit) {
    train(1);
    RUN_FAILS(2, "RUN|FILE", "eval", COMMON);
    RUN_FAILS(2, "--data is needed", "eval", "run");
    RUN_FAILS(1, "data/model.safetensors", "eval", "data", COMMON);
    RUN_FAILS(1, "not a safetensors file", "eval", "run/metrics.csv", COMMON);
    RUN_FAILS(2, "leave --model out", "eval", "run", COMMON, "--model", "mlp:8");
    RUN_FAILS(1, "no/classes.csv", "eval", "run", COMMON, "--predictions", "no/classes.csv");
    data = test_make_data((test_data_plan){1, 8, 8, {4}, .train = 9, .test = 9});
    test_write_data("other", &data);
    RUN_FAILS(1, "shape 1,7,7", "eval", "run", "--data", "other");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, repeats_the_scores_of_training, 0, 2);
    tcase_add_loop_test(tests, writes_the_predictions_behind_its_accuracy, 1, 3);
    tcase_add_loop_test(tests, matches_classes_by_name, 0, 2);
    tcase_add_test(tests, averages_over_seeded_draws_of_noise);
    tcase_add_test(tests, refuses_what_does_not_fit);
}
