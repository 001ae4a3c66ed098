/* Preferences, ceilings and shares in training. */
#include "harness/runs.h"
#include "support/samples.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define NETWORK                                                                                    \
    "--data", "data.csv", "--threads", "1", "--device", "cpu", "--batch", "100", "--model",        \
        "dense:4,tanh", "--lr", "0.05"
#define TRAIN "train", "--json", NETWORK
#define LONG TRAIN, "--epochs", "60"
#define UNEVEN "--objective", "classes:0", "--objective", "loss"
#define TWO "--objective", "classes:0", "--objective", "classes:1"

/* The input says nothing of the class, so a network can only learn one probability q_c for each.
 * Then f_c = -log q_c, and the weighted sum p . f is least at q = p. */
static void write_noise(int classes) {
    FILE *file = fopen(test_path("data.csv"), "w");
    ck_assert_ptr_nonnull(file);
    fputs("x,label\n", file);
    for (int i = 0; i < 1200; i++) {
        fprintf(file, "%g,%d\n", 0.5 + 1e-3 * (i / classes % 2), i % classes);
    }
    ck_assert_int_eq(fclose(file), 0);
}

static double held_out(json_t *json, int j) {
    return test_number(json, "objectives.%d.test", j);
}

START_TEST(a_preference_ends_where_its_weighted_sum_is_least) {
    static const struct {
        const char *text, *flag, *value;
        double parts[3];
    } cases[] = {{"1,1,2", "--method", "moaocfgd", {0.25, 0.25, 0.5}},
                 {"18,1,1", "--method", "mgda", {0.9, 0.05, 0.05}},
                 {"1,6,3", "--bounds", "-9,9", {0.1, 0.6, 0.3}},
                 {"1,6,3", "--step", "armijo", {0.1, 0.6, 0.3}}};
    write_noise(3);
    json_t *json = RUN_OK(LONG, "--objective", "per-class", "--prefer", cases[_i].text,
                          cases[_i].flag, cases[_i].value)
                       ->json;
    for (int j = 0; j < 3; j++) {
        ASSERT_NEAR(exp(-held_out(json, j)), cases[_i].parts[j], 0.01);
        ASSERT_NEAR(test_number(json, "objectives.%d.share", j), cases[_i].parts[j], 0.01);
    }
}
END_TEST

START_TEST(a_preference_orders_tasks_with_heads_of_their_own) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 6, 6, {4, 4}, .train = 400, .test = 40});
    test_write_data("data", &data);
    static const char *const preferences[] = {"20,1", "1,1", "1,20"};
    double before[] = {0, INFINITY};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(preferences); k++) {
        json_t *json = RUN_OK(TRAIN, "--data", "data", "--model", "dense:2,tanh", "--epochs", "40",
                              "--prefer", preferences[k])
                           ->json;
        ck_assert_double_gt(test_number(json, "objectives.0.train"), before[0]);
        ck_assert_double_lt(test_number(json, "objectives.1.train"), before[1]);
        before[0] = test_number(json, "objectives.0.train");
        before[1] = test_number(json, "objectives.1.train");
    }
}
END_TEST

/* With f_1 at V, f_0 can be no less than -log(1 - e^-V). */
START_TEST(a_ceiling_is_held_at_the_least_cost_under_any_rule) {
    static const char *const variants[][2] = {{"--method", "moaocfgd"}, {"--method", "gd"},
                                              {"--method", "pcgrad"},   {"--direction", "famo"},
                                              {"--bounds", "-9,9"},     {"--step", "armijo"}};
    write_noise(2);
    const test_run *run = RUN_OK(LONG, TWO, "--ceiling", "0.4", variants[_i][0], variants[_i][1]);
    const double value = test_number(run->json, "objectives.1.ceiling_value");
    ASSERT_NEAR(value, 0.4, 0.02);
    ASSERT_NEAR(held_out(run->json, 0), -log(1 - exp(-value)), 0.01);
    ASSERT_NEAR(test_number(run->json, "objectives.1.ceiling"), 0.4, 0);
    ck_assert(json_is_true(test_member(run->json, "objectives.1.ceiling_met")));
    ck_assert(json_is_null(test_member(run->json, "objectives.0.ceiling_met")));
    ASSERT_LACKS(run->err, "did not meet");
}
END_TEST

START_TEST(several_ceilings_leave_the_rest_to_the_preference) {
    write_noise(4);
    json_t *json = RUN_OK(LONG, "--objective", "per-class", "--ceiling", "inf,1.2,inf,0.9",
                          "--prefer", "3,9,1,9")
                       ->json;
    ASSERT_NEAR(held_out(json, 1), 1.2, 0.06);
    ASSERT_NEAR(held_out(json, 3), 0.9, 0.045);
    ck_assert_double_lt(held_out(json, 0), held_out(json, 2) - 0.5);
}
END_TEST

START_TEST(a_slack_ceiling_changes_no_weight) {
    write_noise(2);
    RUN_OK(TRAIN, "--objective", "loss", "--objective", "robust:0.1", "--ceiling", "5", "--out",
           "slack");
    RUN_OK(TRAIN, "--out", "alone");
    ASSERT_NEAR(test_weights_apart("slack/model.safetensors", "alone/model.safetensors"), 0, 1e-6);
}
END_TEST

/* No network has a mean loss under log 2 here. */
START_TEST(a_ceiling_out_of_reach_is_reported) {
    write_noise(2);
    const test_run *run = RUN_OK(LONG, UNEVEN, "--ceiling", "0.5");
    ASSERT_HAS(run->err, "warning: loss did not meet its ceiling of 0.5");
    ck_assert(json_is_false(test_member(run->json, "objectives.1.ceiling_met")));
    ASSERT_NEAR(test_number(run->json, "objectives.1.ceiling_value"), log(2), 0.01);
}
END_TEST

START_TEST(a_size_takes_its_ceiling_in_either_spelling) {
    write_noise(2);
    RUN_OK(TRAIN, "--objective", "loss", "--objective", "l2:1", "--out", "colon");
    json_t *json =
        RUN_OK(TRAIN, "--objective", "loss", "--objective", "l2", "--ceiling", "1", "--out", "flag")
            ->json;
    RUN_OK(TRAIN, "--out", "free");
    ASSERT_NEAR(test_weights_apart("colon/model.safetensors", "flag/model.safetensors"), 0, 0);
    ck_assert_double_gt(test_weights_apart("free/model.safetensors", "flag/model.safetensors"),
                        0.01);
    ASSERT_NEAR(test_number(json, "objectives.1.ceiling_value"), held_out(json, 1), 0);
    RUN_OK("eval", "flag", "--data", "data.csv", "--objective", "l2");
}
END_TEST

START_TEST(a_killed_run_keeps_its_ceiling_and_preference_to_the_bit) {
    write_noise(3);
    const test_launch killing = {.launcher = TEST_WORDS(TEST_SIGNAL_AFTER_AN_EPOCH("KILL"))};
    test_expect(
        test_run_program(killing, TEST_WORDS("train", NETWORK, "--epochs", "60", "--objective",
                                             "per-class", "--ceiling", "inf,0.7,inf", "--prefer",
                                             "3,1,1", "--checkpoint-every", "0", "--out", "run")),
        128 + SIGKILL, NULL);
    RUN_FAILS(2, "did not begin with", "train", "--resume", "run", "--ceiling", "0.8");
    json_t *resumed =
        RUN_OK("train", "--resume", "run", "--checkpoint-every", "60", "--json")->json;
    json_t *repeated =
        RUN_OK("train", "--recipe", "run", "--checkpoint-every", "60", "--out", "again", "--json")
            ->json;
    ck_assert_double_lt(test_number(resumed, "resumed_at"), test_number(resumed, "steps"));
    ck_assert(json_equal(test_member(resumed, "objectives"), test_member(repeated, "objectives")));
    ck_assert(test_same_bytes("run/model.safetensors", "again/model.safetensors"));
    ASSERT_NEAR(held_out(resumed, 1), 0.7, 0.035);
    ASSERT_HAS(test_read("run/report.html"), ">ceiling<");
}
END_TEST

/* On unit rows lambda is (1/2, 1/2), so the shares are inverse to the gradients' lengths. */
START_TEST(shares_are_reported_beside_lambda) {
    write_noise(3);
    json_t *first =
        RUN_OK("gradient", "--json", "--data", "data.csv", "--threads", "1", UNEVEN)->json;
    const double lengths[] = {test_number(first, "gradient_norms.0"),
                              test_number(first, "gradient_norms.1")};
    ASSERT_NEAR(test_number(first, "share.0"), lengths[1] / (lengths[0] + lengths[1]), 1e-5);

    const test_run *run = RUN_OK(TRAIN, UNEVEN, "--epochs", "1", "--out", "run");
    const double share = test_number(run->json, "objectives.1.share");
    ASSERT_NEAR(test_number(run->json, "objectives.1.lambda"), 0.5, 1e-6);
    ck_assert_double_gt(fabs(share - 0.5), 0.05);
    ASSERT_NEAR(test_number(run->json, "objectives.0.share") + share, 1, 1e-12);
    char *metrics = test_read("run/metrics.csv");
    metrics[strlen(metrics) - strlen(",,,label\n")] = '\0'; /* no rmse or r2, and the task */
    ASSERT_NEAR(strtod(strrchr(metrics, ',') + 1, NULL), share, 0);
    ASSERT_HAS(run->err, "lambda 0.50 share 0.");
    ASSERT_HAS(test_read("run/report.html"), "Shares of the unscaled gradients");
}
END_TEST

START_TEST(misuse_is_told_what_would_work) {
    write_noise(3);
    RUN_FAILS(2, "got 2 numbers for 3 objectives", TRAIN, "--objective", "per-class", "--prefer",
              "1,2");
    RUN_FAILS(2, "such as inf,1", TRAIN, "--objective", "per-class", "--ceiling", "1");
    RUN_FAILS(2, "never comes down to 0", TRAIN, TWO, "--ceiling", "0");
    RUN_FAILS(2, "choose any other --direction", TRAIN, TWO, "--ceiling", "1", "--direction", "db");
    RUN_FAILS(2, "write it as l2:200", TRAIN, TWO, "--objective", "l2");
    RUN_FAILS(2, "write l2 alone", TRAIN, TWO, "--objective", "l2:5", "--ceiling", "3");
    RUN_FAILS(2, "leave one loss without", TRAIN, "--objective", "l2:5", "--objective", "loss",
              "--ceiling", "3");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_preference_ends_where_its_weighted_sum_is_least, 0, 4);
    tcase_add_test(tests, a_preference_orders_tasks_with_heads_of_their_own);
    tcase_add_loop_test(tests, a_ceiling_is_held_at_the_least_cost_under_any_rule, 0, 6);
    tcase_add_test(tests, several_ceilings_leave_the_rest_to_the_preference);
    tcase_add_test(tests, a_slack_ceiling_changes_no_weight);
    tcase_add_test(tests, a_ceiling_out_of_reach_is_reported);
    tcase_add_test(tests, a_size_takes_its_ceiling_in_either_spelling);
    tcase_add_test(tests, a_killed_run_keeps_its_ceiling_and_preference_to_the_bit);
    tcase_add_test(tests, shares_are_reported_beside_lambda);
    tcase_add_test(tests, misuse_is_told_what_would_work);
}
