/* `caputo train --front`, as users run it. */
#include "harness/runs.h"
#include "support/samples.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define OBJECTIVES "--objective", "loss", "--objective", "robust:0.3"
#define SMALL "train", "--data", "data", "--device", "cpu", "--model", "mlp:8", "--batch", "10"
#define TRAIN SMALL, "--threads", "1", "--lr", "0.05", "--epochs", "4", OBJECTIVES

static caputo_train_data make_data(int seed) {
    return test_make_data((test_data_plan){1, 4, 4, {5}, .train = 200, .test = 60, .seed = seed});
}

static void write_data(void) {
    const caputo_train_data data = make_data(0);
    test_write_data("data", &data);
}

START_TEST(each_point_is_a_run_that_other_commands_take) {
    write_data();
    json_t *json = RUN_OK(TRAIN, "--front", "5", "--out", "run", "--json")->json;
    ck_assert_uint_eq(test_length(json, "front"), 5);
    double seconds = 0;
    for (int k = 0; k < 5; k++) {
        json_t *point = test_member(json, "front.%d", k);
        const char *run = test_string(point, "run");
        json_t *scored = RUN_OK("eval", run, "--data", "data", OBJECTIVES, "--json")->json;
        for (int j = 0; j < 2; j++) {
            ASSERT_NEAR(test_number(point, "objectives.%d.test", j),
                        test_number(scored, "objectives.%d.test", j), 1e-5);
        }
        ASSERT_NEAR(test_number(point, "accuracy"), test_number(scored, "accuracy"), 1e-12);
        ck_assert(k == 0 || test_number(json, "front.%d.objectives.0.test", k - 1) <=
                                test_number(point, "objectives.0.test"));
        ASSERT_NEAR(test_number(point, "objectives.0.share") +
                        test_number(point, "objectives.1.share"),
                    1, 1e-9);
        seconds += test_number(point, "seconds");

        char text[64];
        RUN_OK("train", "--recipe", run, "--out", "again", "--overwrite");
        snprintf(text, sizeof text, "%s/model.safetensors", run);
        ck_assert(test_same_bytes(text, "again/model.safetensors"));
        snprintf(text, sizeof text, "<a href=\"%s/report.html\">", run + strlen("run/"));
        ASSERT_HAS(test_read("run/report.html"), text);
    }
    ASSERT_NEAR(test_number(json, "seconds"), seconds, 1e-9);
    /* The ends are those that were asked for. */
    ck_assert_double_gt(test_number(json, "front.0.prefer.0"),
                        test_number(json, "front.0.prefer.1"));
    ck_assert_double_gt(test_number(json, "front.0.objectives.1.test"),
                        test_number(json, "front.4.objectives.1.test"));

    json_t *table = RUN_OK("front", "run/front.csv", "--json")->json;
    for (int k = 0, kept = 0; k < 5; k++) {
        if (!json_is_true(test_member(json, "front.%d.dominated", k))) {
            ASSERT_NEAR(test_number(table, "points.%d.1", kept++),
                        test_number(json, "front.%d.objectives.1.test", k), 0);
        }
    }
    RUN_OK("train", "--recipe", "run", "--out", "whole");
    ck_assert(test_same_bytes("run/point-4/model.safetensors", "whole/point-4/model.safetensors"));
    ASSERT_HAS(RUN_OK("train", "--recipe", "run", "--prefer", "3,1")->err,
               "--prefer sets aside the recipe's --front");
}
END_TEST

START_TEST(the_test_set_changes_no_point) {
    write_data();
    caputo_train_data other = make_data(0);
    other.test = make_data(1).test;
    test_write_data("other", &other);
    json_t *first = RUN_OK(TRAIN, "--front", "7", "--out", "run", "--json")->json;
    json_t *second =
        RUN_OK("train", "--recipe", "run", "--data", "other", "--out", "b", "--json")->json;
    ck_assert_double_ne(test_number(first, "front.0.objectives.0.test"),
                        test_number(second, "front.0.objectives.0.test"));
    for (int k = 0; k < 7; k++) {
        char names[2][64];
        snprintf(names[0], sizeof names[0], "run/point-%d/model.safetensors", k);
        snprintf(names[1], sizeof names[1], "b/point-%d/model.safetensors", k);
        ck_assert(test_same_bytes(names[0], names[1]));
    }
}
END_TEST

START_TEST(several_workers_give_the_same_front_each_time) {
    write_data();
    json_t *fronts[2];
    for (int i = 0; i < 2; i++) {
        fronts[i] = RUN_OK(SMALL, "--model", "dense:8,bn,relu", "--objective", "classes:0-1",
                           "--objective", "classes:2", "--objective", "classes:3-4", "--front", "8",
                           "--threads", "3", "--epochs", "2", "--out", i ? "b" : "a", "--json")
                        ->json;
        ASSERT_NEAR(test_number(fronts[i], "workers"), 3, 0);
    }
    for (int k = 0; k < 8; k++) {
        ck_assert(json_equal(test_member(fronts[0], "front.%d.objectives", k),
                             test_member(fronts[1], "front.%d.objectives", k)));
    }
    /* The losses and the accuracies, for each of three pairs. */
    ck_assert_int_eq(test_count(test_read("a/report.html"), "<svg xmlns"), 6);
}
END_TEST

START_TEST(without_a_folder_it_prints_the_front_and_leaves_nothing) {
    write_data();
    ck_assert_int_eq(mkdir(test_path("temporary"), 0777), 0);
    setenv("TMPDIR", test_path("temporary"), 1);
    const test_run *run = RUN_OK(TRAIN, "--front", "3", "--validation", "50");
    ck_assert_int_eq(test_count(run->out, "point-"), 3);
    ASSERT_HAS(run->out, "on the validation samples");
    ck_assert_int_eq(rmdir(test_path("temporary")), 0);
    RUN_FAILS(1, "give --out, or set TMPDIR", TRAIN, "--front", "3");
}
END_TEST

START_TEST(stages_that_the_user_sets_hold_for_the_branches) {
    write_data();
    RUN_OK(TRAIN, "--front", "3", "--alpha", "0.6,0.8", "--gamma", "0.1,0.05", "--out", "run");
    ASSERT_HAS(test_read("run/point-0/recipe.json"), "\"alpha\": [0.6,0.8]");
    ASSERT_HAS(test_read("run/point-2/recipe.json"), "\"alpha\": [0.8]");
    ASSERT_HAS(test_read("run/point-2/recipe.json"), "\"gamma\": [0.05]");
}
END_TEST

START_TEST(other_methods_make_fronts_too) {
    const char *const flags[][2] = {{"--method", "weighted"},
                                    {"--method", "epo"},
                                    {"--penalty", "l1:1e-4"},
                                    {"--step", "armijo"}};
    write_data();
    json_t *json = RUN_OK(TRAIN, "--front", "3", flags[_i][0], flags[_i][1], "--json")->json;
    ck_assert_uint_eq(test_length(json, "front"), 3);
    ck_assert_double_gt(test_number(json, "front.0.prefer.0"),
                        test_number(json, "front.0.prefer.1"));
}
END_TEST

START_TEST(overwriting_removes_only_what_a_front_wrote) {
    write_data();
    RUN_OK(TRAIN, "--front", "5", "--out", "run");
    const char *const own[] = {"run/notes.txt", "run/point-1/notes.txt", "run/point-4/notes.txt",
                               "run/point-5/model.safetensors"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(own); i++) {
        test_write_text(own[i], "mine");
    }
    RUN_FAILS(2, "already holds a front", TRAIN, "--front", "3", "--out", "run");
    RUN_FAILS(2, "already holds", TRAIN, "--out", "run");
    RUN_FAILS(2, "would remove", TRAIN, "--front", "3", "--weights", "run/point-1", "--out", "run",
              "--overwrite");
    RUN_FAILS(2, "--model", TRAIN, "--front", "3", "--model", "mlp:0", "--out", "run",
              "--overwrite");
    ck_assert(test_exists("run/point-3/model.safetensors"));

    RUN_OK(TRAIN, "--front", "3", "--seed", "7", "--out", "run", "--overwrite");
    RUN_OK(TRAIN, "--front", "3", "--seed", "7", "--out", "fresh");
    ck_assert(test_same_bytes("run/point-1/model.safetensors", "fresh/point-1/model.safetensors"));
    ck_assert(!test_exists("run/point-3") && !test_exists("run/point-4/model.safetensors"));
    for (size_t i = 0; i < CAPUTO_COUNT_OF(own); i++) {
        ck_assert_str_eq(test_read(own[i]), "mine");
    }
    /* A resume follows whichever kind of run came last. */
    RUN_OK(TRAIN, "--out", "run", "--overwrite");
    ASSERT_LACKS(RUN_OK("train", "--resume", "run")->out, "point-");
    RUN_OK(TRAIN, "--front", "3", "--out", "run", "--overwrite");
    ASSERT_HAS(RUN_OK("train", "--resume", "run")->out, "point-");
    ck_assert(!test_exists("run/model.safetensors"));
}
END_TEST

START_TEST(what_makes_no_front_is_refused) {
    write_data();
    RUN_FAILS(2, "2 to 4 objectives, and there is 1", SMALL, "--front", "4", "--out", "run");
    RUN_FAILS(2, "there are 5", SMALL, "--front", "8", "--objective", "per-class");
    RUN_FAILS(2, "give 3 or more", TRAIN, "--front", "2");
    RUN_FAILS(2, "100", TRAIN, "--front", "101");
    RUN_FAILS(2, "--prefer asks for one", TRAIN, "--front", "4", "--prefer", "3,1");
    RUN_FAILS(2, "--ceiling asks for one", TRAIN, "--ceiling", "1", "--front", "4");
    RUN_FAILS(2, "--keep best", TRAIN, "--front", "4", "--validation", "9", "--keep", "best");
    RUN_FAILS(2, "from min-norm", TRAIN, "--front", "4", "--method", "pcgrad");
    RUN_FAILS(2, "is a limit", TRAIN, "--front", "4", "--objective", "l2:10");
    ck_assert(!test_exists("run"));
    const test_run *run = RUN_FAILS(1, "diverged", TRAIN, "--front", "4", "--lr", "1e30", "--json");
    ck_assert_str_eq(test_string(run->json, "status"), "diverged");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, each_point_is_a_run_that_other_commands_take);
    tcase_add_test(tests, the_test_set_changes_no_point);
    tcase_add_test(tests, several_workers_give_the_same_front_each_time);
    tcase_add_test(tests, without_a_folder_it_prints_the_front_and_leaves_nothing);
    tcase_add_test(tests, stages_that_the_user_sets_hold_for_the_branches);
    tcase_add_loop_test(tests, other_methods_make_fronts_too, 0, 4);
    tcase_add_test(tests, overwriting_removes_only_what_a_front_wrote);
    tcase_add_test(tests, what_makes_no_front_is_refused);
}
