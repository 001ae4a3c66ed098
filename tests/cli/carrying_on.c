/* Training on from a run: for more epochs, or on other tasks. */
#include "harness/runs.h"
#include "models/safetensors.h"
#include "support/samples.h"

#include <stdio.h>
#include <stdlib.h>

#define TRAIN "train", "--data", "data", "--threads", "1", "--model", "mlp:6", "--batch", "10"
#define STEADY "--step", "constant", "--alpha", "0.8", "--optimizer", "adam", "--terminal", "lag:2"

static void write_data(void) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 4, 4, {4}, .train = 45, .test = 20});
    test_write_data("data", &data);
}

START_TEST(at_a_constant_rate_more_epochs_end_as_a_longer_run) {
    write_data();
    RUN_OK(TRAIN, STEADY, "--epochs", "7", "--out", "long");
    RUN_OK(TRAIN, STEADY, "--epochs", "2", "--out", "run");
    ASSERT_HAS(RUN_OK("train", "--resume", "run", "--epochs", "4")->err, "the rate stays at");
    json_t *json = RUN_OK(TRAIN, STEADY, "--resume", "run", "--epochs", "7", "--json")->json;
    ASSERT_NEAR(test_number(json, "resumed_at"), 20, 0);
    ASSERT_NEAR(test_number(json, "steps"), 35, 0);
    ck_assert(test_same_bytes("run/model.safetensors", "long/model.safetensors"));
    ck_assert_int_eq(test_count(test_read("run/metrics.csv"), "\n"), 8);
    ASSERT_HAS(test_read("run/recipe.json"), "\"epochs\": 7");
}
END_TEST

START_TEST(the_schedule_is_stretched_over_the_longer_run) {
    write_data();
    RUN_OK(TRAIN, "--step", "linear", "--lr", "0.1", "--epochs", "2", "--out", "run");
    const char *notes = RUN_OK("train", "--resume", "run", "--epochs", "8")->err;
    ASSERT_HAS(notes, "from 2 epochs to 8, or 40 steps: the rate goes from 0.01 to 0.075");
    ASSERT_HAS(notes, "the last stage takes the new steps");
    ASSERT_NEAR(test_number(RUN_OK("train", "--resume", "run", "--json")->json, "resumed_at"), 40,
                0);
    RUN_FAILS(2, "give more than its 8: 11 would add 3", "train", "--resume", "run", "--epochs",
              "3");
}
END_TEST

START_TEST(says_what_cannot_be_lengthened) {
    static const char *const cases[][3] = {
        {"--steps", "7", "length was set by --steps"},
        {"--tolerance", "1000", "the run converged"},
        {"--front", "3", "a new front with --weights run/point-0"}};
    write_data();
    RUN_OK(TRAIN, "--objective", "classes:0-1", "--objective", "classes:2-3", cases[_i][0],
           cases[_i][1], "--epochs", "2", "--out", "run");
    RUN_FAILS(2, cases[_i][2], "train", "--resume", "run", "--epochs", "9");
}
END_TEST

START_TEST(a_run_of_the_first_release_takes_more_epochs) {
    static const char *const runs[] = {TEST_RELEASED "/1/defaults", TEST_RELEASED "/1/adam"};
    setenv("CAPUTO_DATA", TEST_RELEASED "/1", 1);
    const test_launch copying = {
        .launcher = TEST_WORDS(
            "sh", "-c", "cp -r \"$0\"/interrupted run && chmod -R u+w . && exec \"$@\"", runs[_i])};
    json_t *planned =
        test_expect(test_run_program(copying, TEST_WORDS("train", "--resume", "run", "--epochs",
                                                         "401", "--json")),
                    0, NULL)
            ->json;
    ASSERT_HAS(test_read("run/metrics.csv"), "\n401,");
    json_t *again = RUN_OK("train", "--resume", "run", "--epochs", "402", "--json")->json;
    ASSERT_NEAR(test_number(again, "steps") / 402, test_number(planned, "steps") / 401, 0);
}
END_TEST

/* Each class has a corner of the square to itself. */
static void write_table(const char *name, const char *const *classes) {
    char text[4096] = "a,b,label\n";
    for (int row = 0, c = 0; row < 120; row++, c = classes[c + 1] ? c + 1 : 0) {
        snprintf(text + strlen(text), sizeof text - strlen(text), "%.3f,%.3f,%s\n",
                 c % 2 - 0.5 + 0.1 * sin(row), (c > 1) - 0.5 + 0.1 * cos(row), classes[c]);
    }
    test_write_text(name, text);
}

static float first_weight(const char *name, const char *tensor) {
    caputo_safetensors *file = NULL;
    float values[32];
    ASSERT_OK(caputo_safetensors_open(test_path(name), &file, &test_error));
    ASSERT_OK(caputo_safetensors_read(file, tensor, &caputo_safetensors_find(file, tensor)->shape,
                                      values, &test_error));
    caputo_safetensors_close(file);
    return values[0];
}

START_TEST(other_classes_get_a_new_head) {
    const char *const *const others[] = {TEST_WORDS("cat", "dog", "owl", "yak"),
                                         TEST_WORDS("ash", "elm", "oak"),
                                         TEST_WORDS("cat", "dog", "owl")};
    const bool is_new = _i < 2;
    write_table("first.csv", others[2]);
    write_table("second.csv", others[_i]);
    RUN_OK("train", "--data", "first.csv", "--model", "mlp:8", "--threads", "1", "--out", "a");
    const test_run *run = RUN_OK("train", "--data", "second.csv", "--weights", "a", "--lr", "1e-30",
                                 "--steps", "1", "--threads", "1", "--out", "b");
    ck_assert_int_eq(test_count(run->err, "heads.0 is a new head"), is_new);
    ck_assert(first_weight("a/model.safetensors", "layers.0.weight") ==
              first_weight("b/model.safetensors", "layers.0.weight"));
    const float head = first_weight("b/model.safetensors", "heads.0.weight");
    ck_assert(fabsf(head) > 1e-6F);
    ck_assert_int_eq(head != first_weight("a/model.safetensors", "heads.0.weight"), is_new);
    ck_assert_int_eq(RUN("eval", "a", "--data", "second.csv")->status, is_new);
}
END_TEST

START_TEST(a_repeated_flag_gets_a_warning) {
    write_data();
    const test_run *run = RUN_OK("train", "--data", "other", "--objective", "loss", "--objective",
                                 "robust:0.1", "--epochs=1", "--data=data", "--quiet");
    ck_assert_int_eq(test_count(run->err, "times"), 1);
    ASSERT_HAS(run->err, "warning: --data is given 2 times, but only the last counts: data");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, at_a_constant_rate_more_epochs_end_as_a_longer_run);
    tcase_add_test(tests, the_schedule_is_stretched_over_the_longer_run);
    tcase_add_loop_test(tests, says_what_cannot_be_lengthened, 0, 3);
    tcase_add_loop_test(tests, a_run_of_the_first_release_takes_more_epochs, 0, 2);
    tcase_add_loop_test(tests, other_classes_get_a_new_head, 0, 3);
    tcase_add_test(tests, a_repeated_flag_gets_a_warning);
}
