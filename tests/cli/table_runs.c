/* Training on a user's table: the defaults that it gets, and how its tasks are reported. */
#include "harness/runs.h"

#include <stdio.h>
#include <stdlib.h>

#define TRAIN "train", "--data", "table", "--threads", "1", "--device", "cpu"
#define BRIEFLY "--optimizer", "adam", "--lr", "0.02", "--batch", "20", "--epochs", "12"
#define TWO_TASKS                                                                                  \
    "--label", "=<i>price", "--label", "side", "--ignore", "corner", "--ignore", "coin"
#define ONLY(label, a, b, c) "--label", label, "--ignore", a, "--ignore", b, "--ignore", c

enum {
    FEATURES = 6
};

static const double NOISE = 20;

/* The price is linear in two features, and so is the side; the corner is not, and the coin is luck.
 * With `gaps`, a third of the prices and sides are missing. */
static void write_split(const char *name, int rows, bool gaps) {
    test_write_text(name, "");
    FILE *file = fopen(test_path(name), "w");
    ck_assert_ptr_nonnull(file);
    caputo_random random = test_random(rows);
    fputs("a,b,c,d,e,f,=<i>price,side,corner,coin\n", file);
    for (int row = 0; row < rows; row++) {
        double x[FEATURES];
        for (int i = 0; i < FEATURES; i++) {
            x[i] = caputo_random_normal(&random);
            fprintf(file, "%.3f,", x[i]);
        }
        const double price = 900 + 40 * x[0] - 25 * x[1] + NOISE * caputo_random_normal(&random);
        if (!gaps || row % 3 != 0) {
            fprintf(file, "%.2f", price);
        }
        fprintf(file, ",%s,%s,%s\n",
                gaps && row % 3 == 1 ? ""
                : x[2] > x[3]        ? "left"
                                     : "right",
                x[0] * x[1] > 0 ? "even" : "odd",
                caputo_random_below(&random, 5) ? "heads" : "tails");
    }
    fclose(file);
}

static void write_table(bool gaps) {
    write_split("table/train.csv", 160, gaps);
    write_split("table/test.csv", 1000, gaps);
}

START_TEST(a_noisy_linear_table_is_not_overfitted) {
    write_table(false);
    const test_run *run =
        RUN_OK(TRAIN, ONLY("=<i>price", "side", "corner", "coin"), "--out", "run", "--json");
    ck_assert_str_eq(test_string(run->json, "model"), "dense:32");
    /* Least squares expects 2% above the noise, and 1,000 rows measure that to 2%. */
    ASSERT_NEAR(test_number(run->json, "objectives.0.rmse"), 1.02 * NOISE, 0.06 * NOISE);
    ASSERT_NEAR(test_number(run->json, "objectives.0.r2"), 2225 / (2225 + NOISE * NOISE), 0.03);
    ASSERT_HAS(run->err, "chosen  --model dense:32 --epochs 200 --batch 32 --optimizer adam");
    ASSERT_LACKS(run->err, "warning");
    ck_assert_int_eq(test_count(run->err, "\nepoch "), 10);
    ck_assert_int_eq(test_count(test_read("run/metrics.csv"), ",loss,"), 200);

    ASSERT_LACKS(RUN_OK("train", "--recipe", "run", "--out", "again")->err, "chosen");
    ck_assert(test_same_bytes("run/model.safetensors", "again/model.safetensors"));
    ASSERT_LACKS(RUN_OK("train", "--resume", "run")->err, "chosen");
}
END_TEST

START_TEST(a_table_that_is_not_linear_gets_a_hidden_layer) {
    write_table(false);
    json_t *json = RUN_OK(TRAIN, ONLY("corner", "=<i>price", "side", "coin"), "--json")->json;
    ck_assert_str_eq(test_string(json, "model"), "mlp:128");
    ck_assert_double_gt(test_number(json, "accuracy"), 0.85);
}
END_TEST

START_TEST(given_flags_win) {
    write_table(false);
    const test_run *run = RUN_OK(TRAIN, TWO_TASKS, "--model", "mlp:5", "--epochs", "3", "--batch",
                                 "80", "--weight-decay", "0.125");
    ASSERT_HAS(run->err, "chosen  --optimizer adam --lr 0.01 --warmup 0.1, from");
    ASSERT_HAS(run->err, "model   mlp:5");
    ASSERT_HAS(run->err, "weight decay 0.125");
    ASSERT_HAS(run->out, "after 6 steps");

    /* A rate is for the usual optimizer, and nothing is added to it. */
    run = RUN_OK(TRAIN, TWO_TASKS, "--lr", "0.01", "--epochs", "2");
    ASSERT_LACKS(run->err, "chosen");
    ASSERT_HAS(run->err, "from 0.01 with momentum");
    ASSERT_LACKS(run->err, "weight decay");
    ASSERT_HAS(RUN_OK(TRAIN, TWO_TASKS, "--model", "mlp:3", "--step", "armijo")->err,
               "chosen  --epochs 250, from");
}
END_TEST

START_TEST(the_choice_does_not_depend_on_the_test_set) {
    write_table(false);
    RUN_OK(TRAIN, TWO_TASKS, "--epochs", "10", "--out", "run");
    write_split("table/test.csv", 30, true);
    RUN_OK(TRAIN, TWO_TASKS, "--epochs", "10", "--out", "other");
    ck_assert(test_same_bytes("run/recipe.json", "other/recipe.json"));
    ck_assert(test_same_bytes("run/model.safetensors", "other/model.safetensors"));
}
END_TEST

START_TEST(results_name_their_tasks_and_keep_the_names_as_text) {
    write_table(true);
    const test_run *run = RUN_OK(TRAIN, TWO_TASKS, BRIEFLY, "--out", "run", "--json");
    ck_assert_str_eq(test_string(run->json, "objectives.0.name"), "task0/loss");
    ck_assert_str_eq(test_string(run->json, "objectives.0.task"), "=<i>price");
    ck_assert(json_is_null(test_member(run->json, "objectives.0.accuracy")));
    ck_assert(json_is_null(test_member(run->json, "objectives.1.rmse")));
    ck_assert_double_gt(test_number(run->json, "objectives.0.r2"), 0.6);
    ck_assert_double_gt(test_number(run->json, "objectives.1.accuracy"), 0.85);
    ASSERT_NEAR(test_number(run->json, "accuracy"), test_number(run->json, "objectives.1.accuracy"),
                0);
    ASSERT_HAS(test_read("run/metrics.csv"), ",'=<i>price\n");
    ASSERT_HAS(test_read("run/report.html"), "=&#60;i&#62;price/loss");
    ASSERT_HAS(test_read("run/report.html"), "Explained variance on the test set");
    ASSERT_LACKS(test_read("run/report.html"), "<i>");

    json_t *scored = RUN_OK("eval", "run", "--data", "table", "--json")->json;
    ASSERT_NEAR(test_number(scored, "objectives.0.rmse"),
                test_number(run->json, "objectives.0.rmse"), 1e-4);
    ASSERT_HAS(RUN_OK("eval", "run", "--data", "table")->out, "for '=<i>price'");

    test_write_text("metrics", test_read("run/metrics.csv"));
    RUN_OK("train", "--resume", "run");
    ck_assert(test_same_bytes("run/metrics.csv", "metrics"));
    RUN_FAILS(2, "'=<i>price' is a number", TRAIN, TWO_TASKS, "--objective", "per-class");
}
END_TEST

START_TEST(the_best_epoch_counts_numbers_too) {
    write_table(true);
    json_t *json = RUN_OK(TRAIN, TWO_TASKS, BRIEFLY, "--validation", "40", "--keep", "best",
                          "--out", "run", "--json")
                       ->json;
    enum {
        ACCURACY = 7,
        R2 = 11
    };
    double best = -INFINITY;
    double sum = 0;
    char *rest = strchr(test_read("run/metrics.csv"), '\n') + 1;
    for (int row = 0; *rest; row++) {
        char *line = strsep(&rest, "\n");
        for (int column = 0; column < (row % 2 ? ACCURACY : R2); column++) {
            strsep(&line, ",");
        }
        sum = (row % 2 ? sum : 0) + strtod(line, NULL);
        best = row % 2 ? fmax(best, sum) : best;
    }
    ASSERT_NEAR(test_number(json, "objectives.0.r2") + test_number(json, "accuracy"), best, 1e-9);
}
END_TEST

START_TEST(a_front_reports_numbers) {
    write_table(true);
    const test_run *run =
        RUN_OK(TRAIN, TWO_TASKS, "--epochs", "20", "--front", "3", "--out", "run", "--json");
    ck_assert_int_eq(test_count(run->err, "chosen"), 1);
    for (int point = 0; point < 3; point++) {
        ck_assert_str_eq(test_string(run->json, "front.%d.objectives.0.task", point), "=<i>price");
        json_t *scored = RUN_OK("eval", test_string(run->json, "front.%d.run", point), "--data",
                                "table", "--json")
                             ->json;
        ASSERT_NEAR(test_number(run->json, "front.%d.objectives.0.rmse", point),
                    test_number(scored, "objectives.0.rmse"), 1e-4);
    }
    ASSERT_HAS(test_read("run/front.csv"), ",rmse1,rmse2,r2_1,r2_2\n");
    ASSERT_HAS(test_read("run/report.html"), "=&#60;i&#62;price/loss, r²");
    test_write_text("front", test_read("run/front.csv"));
    RUN_OK("train", "--resume", "run");
    ck_assert(test_same_bytes("run/front.csv", "front"));
}
END_TEST

START_TEST(a_search_counts_numbers_too) {
    write_table(true);
    test_write_text("space.json",
                    "{\"version\": 1, \"layers\": 1, \"layer\": \"dense:{n}\", \"per_layer\": "
                    "{\"n\": [3]}, \"training\": {\"epochs\": 2, \"batch\": 20, \"lr\": 0.02}}");
    json_t *found = RUN_OK("search", "--space", "space.json", "--data", "table", TWO_TASKS,
                           "--strategy", "exhaustive", "--device", "cpu", "--json")
                        ->json;
    char seed[32];
    snprintf(seed, sizeof seed, "%.0f", test_number(found, "front.0.seed"));
    json_t *again = RUN_OK(TRAIN, TWO_TASKS, "--model", "dense:3", "--epochs", "2", "--batch", "20",
                           "--lr", "0.02", "--seed", seed, "--json")
                        ->json;
    ASSERT_NEAR(test_number(found, "front.0.error"),
                1 - (test_number(again, "objectives.0.r2") + test_number(again, "accuracy")) / 2,
                1e-9);
}
END_TEST

START_TEST(a_result_that_one_answer_matches_gets_a_warning) {
    write_table(false);
    const char *const class_warning = "than always answering the most common class, 'heads'";
    const test_run *run = RUN_OK(TRAIN, "--label", "coin", "--label", "side", "--ignore", "corner",
                                 "--ignore", "=<i>price", BRIEFLY, "--out", "run");
    ASSERT_HAS(run->err, class_warning);
    ASSERT_LACKS(run->err, "for 'side'");
    ASSERT_HAS(RUN_OK("eval", "run", "--data", "table")->err, class_warning);
    ASSERT_HAS(RUN_OK(TRAIN, TWO_TASKS, "--ignore", "a", "--ignore", "b", BRIEFLY)->err,
               "than always answering the mean of the 1000 test samples");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_noisy_linear_table_is_not_overfitted);
    tcase_add_test(tests, a_table_that_is_not_linear_gets_a_hidden_layer);
    tcase_add_test(tests, given_flags_win);
    tcase_add_test(tests, the_choice_does_not_depend_on_the_test_set);
    tcase_add_test(tests, results_name_their_tasks_and_keep_the_names_as_text);
    tcase_add_test(tests, the_best_epoch_counts_numbers_too);
    tcase_add_test(tests, a_front_reports_numbers);
    tcase_add_test(tests, a_search_counts_numbers_too);
    tcase_add_test(tests, a_result_that_one_answer_matches_gets_a_warning);
}
