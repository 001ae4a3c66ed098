/* Interruptions of a front, from the program and from C. */
#include "harness/runs.h"
#include "support/samples.h"

#include <caputo/run.h>

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define TRAIN                                                                                      \
    "train", "--data", "data", "--device", "cpu", "--threads", "2", "--model", "mlp:8", "--batch", \
        "4", "--lr", "0.01", "--epochs", "12", "--objective", "loss", "--objective", "robust:0.3", \
        "--front", "6"

static caputo_train_data make_data(int seed) {
    return test_make_data((test_data_plan){1, 4, 4, {4}, .train = 200, .test = 40, .seed = seed});
}

static void assert_same_front(json_t *now, json_t *then) {
    ck_assert_uint_eq(test_length(now, "front"), test_length(then, "front"));
    for (size_t k = 0; k < test_length(then, "front"); k++) {
        ck_assert(json_equal(test_member(now, "front.%zu.objectives", k),
                             test_member(then, "front.%zu.objectives", k)));
    }
}

START_TEST(a_resumed_front_ends_as_one_left_alone) {
    const struct {
        const char *name, *point;
        int number;
    } signals[] = {{"KILL", "0", SIGKILL},
                   {"KILL", "1", SIGKILL},
                   {"KILL", "3", SIGKILL},
                   {"INT", "2", SIGINT},
                   {"TERM", "0", SIGTERM}};
    const caputo_train_data data = make_data(0);
    test_write_data("data", &data);
    char script[200];
    snprintf(script, sizeof script,
             "(until test -e run/point-%s/checkpoint.bin; do kill -0 $$ || exit; sleep 0.01; done;"
             " kill -s %s $$) >/dev/null 2>&1 & exec \"$@\"",
             signals[_i].point, signals[_i].name);
    const test_run *stopped =
        test_run_program((test_launch){.launcher = TEST_WORDS("sh", "-c", script, "sh")},
                         TEST_WORDS(TRAIN, "--checkpoint-every", "0", "--out", "run"));
    test_expect(stopped, 128 + signals[_i].number, NULL);
    if (signals[_i].number != SIGKILL) {
        ASSERT_HAS(stopped->out, "interrupted with");
        ASSERT_HAS(stopped->err, "--resume");
    }
    ck_assert_int_eq(rename(test_path("run"), test_path("moved")), 0);
    json_t *resumed =
        RUN_OK("train", "--resume", "moved", "--checkpoint-every", "60", "--json")->json;
    ck_assert_double_lt(test_number(resumed, "resumed"), 6);
    ck_assert_double_ge(test_number(resumed, "resumed"), _i == 2 ? 3 : 0);
    assert_same_front(resumed, RUN_OK(TRAIN, "--out", "alone", "--json")->json);
    ck_assert(
        test_same_bytes("moved/point-5/model.safetensors", "alone/point-5/model.safetensors"));
}
END_TEST

/* Leaves the front as it was when its last round had been planned, and returns its checkpoint. */
static json_t *undo_last_point(void) {
    json_t *json = json_load_file(test_path("run/front-checkpoint.json"), 0, NULL);
    json_object_del(test_member(json, "points.5"), "result");
    ck_assert_int_eq(json_dump_file(json, test_path("run/front-checkpoint.json"), 0), 0);
    return json;
}

START_TEST(a_point_that_diverges_does_not_lose_the_others) {
    const caputo_train_data data = make_data(0);
    test_write_data("data", &data);
    json_t *whole = RUN_OK(TRAIN, "--out", "run", "--json")->json;
    /* A kill may come between a point's last checkpoint and the front's. */
    json_decref(undo_last_point());
    assert_same_front(RUN_OK("train", "--resume", "run", "--json")->json, whole);

    json_t *json = undo_last_point();
    json_object_set_new(test_member(json, "points.5"), "rate_factor", json_real(1e35));
    ck_assert_int_eq(json_dump_file(json, test_path("run/front-checkpoint.json"), 0), 0);
    json_decref(json);
    ck_assert_int_eq(remove(test_path("run/point-5/checkpoint.bin")), 0);
    const test_run *run = RUN_OK("train", "--resume", "run", "--json");
    ASSERT_HAS(run->err, "diverged, and is left out");
    ck_assert_uint_eq(test_length(run->json, "front"), 5);
    ck_assert_str_eq(test_string(run->json, "diverged.0.run"), "run/point-5");
    ASSERT_LACKS(test_read("run/front.csv"), "point-5");
    assert_same_front(RUN_OK("train", "--resume", "run", "--json")->json, run->json);
}
END_TEST

START_TEST(a_resume_refuses_other_settings_other_data_and_damage) {
    const caputo_train_data data[] = {make_data(0), make_data(1)};
    test_write_data("data", &data[0]);
    test_write_data("other", &data[1]);
    RUN_OK(TRAIN, "--out", "run");
    RUN_FAILS(2, "did not begin with --front", "train", "--resume", "run", "--front", "7");
    RUN_FAILS(1, "differs in the data", "train", "--resume", "run", "--data", "other");
    const char *const damage[][3] = {{"points.4", "parents", "[0, 5]"},
                                     {"points.2", "prefer", "[1, -1]"},
                                     {"points.1", "round", "0"},
                                     {"points.3.result", "objectives", "{}"}};
    const char *const sound = test_read("run/front-checkpoint.json");
    for (size_t i = 0; i < CAPUTO_COUNT_OF(damage); i++) {
        json_t *json = json_loads(sound, 0, NULL);
        json_object_set_new(test_member(json, "%s", damage[i][0]), damage[i][1],
                            json_loads(damage[i][2], JSON_DECODE_ANY, NULL));
        ck_assert_int_eq(json_dump_file(json, test_path("run/front-checkpoint.json"), 0), 0);
        json_decref(json);
        RUN_FAILS(1, "is damaged", "train", "--resume", "run");
    }
    test_write("run/front-checkpoint.json", sound, strlen(sound) / 2);
    RUN_FAILS(1, "is damaged", "train", "--resume", "run");
    test_write_text("run/front-checkpoint.json", "{\"caputo_front\": 2}");
    RUN_FAILS(1, "version 2", "train", "--resume", "run");
}
END_TEST

START_TEST(a_front_of_version_1_ends_where_its_release_took_it) {
    setenv("CAPUTO_DATA", TEST_RELEASED "/1", 1);
    const char *const source = TEST_RELEASED "/2/front/interrupted";
    const test_launch copying = {
        .launcher =
            TEST_WORDS("sh", "-c", "cp -r \"$0\" run && chmod -R u+w run && exec \"$@\"", source)};
    json_t *now =
        test_expect(test_run_program(copying, TEST_WORDS("train", "--resume", "run", "--json")), 0,
                    NULL)
            ->json;
    json_t *then = json_load_file(TEST_RELEASED "/2/front/result.json", 0, NULL);
    ck_assert_uint_eq(test_length(now, "front"), 3);
    for (int i = 0; i < 6; i++) {
        ASSERT_NEAR(test_number(now, "front.%d.objectives.%d.test", i / 2, i % 2),
                    test_number(then, "front.%d.objectives.%d.test", i / 2, i % 2), 2e-5);
    }
    json_decref(then);
}
END_TEST

static int stops_once_a_branch_has_begun(void *context) {
    (void)context;
    return test_exists("run/point-1");
}

static caputo_report *train_on_arrays(const caputo_train_data *data, const char *folder_setting,
                                      int (*should_stop)(void *)) {
    caputo_settings *settings = NULL;
    ASSERT_OK(caputo_settings_from_json(
        "train",
        "{\"front\": 4, \"model\": \"mlp:8\", \"batch\": 20, \"threads\": 1, \"device\": \"cpu\"}",
        &settings, &test_error));
    if (folder_setting) {
        ASSERT_OK(caputo_settings_set(settings, folder_setting, test_path("run"), &test_error));
    }
    const caputo_report_options options = {
        .size = sizeof options, .should_stop = should_stop, .keep_files = true};
    caputo_report *report = NULL;
    if (!folder_setting) {
        caputo_run *run = NULL;
        ASSERT_OK(caputo_report_create(NULL, &report, &test_error));
        ASSERT_FAILS(caputo_run_create(settings, data, NULL, report, &run, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "caputo_train_front");
        caputo_report_destroy(report);
    }
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    ASSERT_OK(caputo_train_front(settings, data, NULL, report, &test_error));
    caputo_settings_destroy(settings);
    return report;
}

START_TEST(c_trains_a_front_on_arrays_without_a_test_set) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 4, 4, {3, TEST_NUMBER}, .train = 100});
    caputo_report *alone = train_on_arrays(&data, NULL, NULL);
    caputo_report *stopped = train_on_arrays(&data, "out", stops_once_a_branch_has_begun);
    caputo_report *resumed = train_on_arrays(&data, "resume", NULL);
    ck_assert_int_eq(caputo_report_outcome(stopped), CAPUTO_INTERRUPTED);
    ck_assert_int_eq(caputo_report_outcome(resumed), CAPUTO_FINISHED);
    ck_assert_uint_eq(caputo_report_length(alone, "front"), 4);
    ck_assert_ptr_null(caputo_report_string(alone, "front/0/run"));
    ASSERT_NEAR(caputo_report_number(resumed, "front/3/objectives/1/train"),
                caputo_report_number(alone, "front/3/objectives/1/train"), 0);
    ASSERT_HAS(caputo_report_file(alone, "report.html"), "The front on the training samples");
    ck_assert_int_eq(test_count(caputo_report_file(alone, "front.csv"), "point-"), 4);
    caputo_report_destroy(alone);
    caputo_report_destroy(stopped);
    caputo_report_destroy(resumed);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_resumed_front_ends_as_one_left_alone, 0, 5);
    tcase_add_test(tests, a_point_that_diverges_does_not_lose_the_others);
    tcase_add_test(tests, a_resume_refuses_other_settings_other_data_and_damage);
    tcase_add_test(tests, a_front_of_version_1_ends_where_its_release_took_it);
    tcase_add_test(tests, c_trains_a_front_on_arrays_without_a_test_set);
}
