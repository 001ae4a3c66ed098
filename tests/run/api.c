/* The promises of caputo/run.h and caputo/data.h. */
#include "harness/runs.h"
#include "support/samples.h"

#include <caputo/data.h>
#include <caputo/run.h>

#include <stdio.h>
#include <stdlib.h>

/* `words` are names and values in turn. */
static caputo_settings *settings_of(const char *job, const char *const *words) {
    caputo_settings *settings = NULL;
    ASSERT_OK(caputo_settings_create(job, &settings, &test_error));
    ASSERT_OK(caputo_settings_set(settings, "threads", "1", &test_error));
    for (; *words; words += 2) {
        ASSERT_OK(caputo_settings_set(settings, words[0], words[1], &test_error));
    }
    return settings;
}

typedef struct listener {
    int questions_left; /* until it asks the run to stop; negative for never */
    char notes[4096];
} listener;

static int should_stop(void *context) {
    return ((listener *)context)->questions_left-- == 0;
}

static void keep_note(void *context, caputo_message_kind kind, const char *text) {
    char *notes = ((listener *)context)->notes;
    if (kind == CAPUTO_MESSAGE_NOTE) {
        snprintf(notes + strlen(notes), 4096 - strlen(notes), "%s\n", text);
    }
}

static caputo_report *report_to(listener *to) {
    const caputo_report_options options = {
        .size = sizeof options, .context = to, .on_message = keep_note, .should_stop = should_stop};
    caputo_report *report = NULL;
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    return report;
}

enum {
    SAMPLES = 60,
    HELD_OUT = 20,
    FEATURES = 6,
    EPOCHS = 12
};

/* A weak signal in noise, which a wide network soon overfits. With `classes` 0 it is a number. */
static caputo_train_data noisy_data(const int *classes) {
    static float features[SAMPLES][FEATURES];
    static float targets[SAMPLES];
    static int32_t labels[SAMPLES];
    caputo_random random = test_random(2);
    for (int s = 0; s < SAMPLES; s++) {
        for (int i = 0; i < FEATURES; i++) {
            features[s][i] = (float)caputo_random_normal(&random);
        }
        targets[s] = features[s][0] + (float)caputo_random_normal(&random);
        labels[s] = targets[s] > 0;
    }
    return (caputo_train_data){.size = sizeof(caputo_train_data),
                               .channels = 1,
                               .rows = 1,
                               .columns = FEATURES,
                               .tasks = 1,
                               .classes = classes,
                               .train = {SAMPLES, NULL, features[0], *classes ? labels : NULL},
                               .train_targets = targets};
}

/* Returns the report, and in *loss that of the trainer's weights afterwards. */
static caputo_report *train(const caputo_train_data *data, const char *how, const char *folder,
                            int steps, double *loss) {
    static listener to;
    to = (listener){.questions_left = steps};
    caputo_settings *settings =
        settings_of("train", TEST_WORDS("model", "dense:64,bn,tanh", "batch", "10", "epochs", "12",
                                        "validation", "20", "keep", "best", "optimizer", "adam",
                                        "lr", "0.02", how, test_path(folder)));
    caputo_report *report = report_to(&to);
    caputo_run *run = NULL;
    ASSERT_OK(caputo_run_create(settings, data, NULL, report, &run, &test_error));
    caputo_settings_destroy(settings);
    ASSERT_OK(caputo_run_train(run, &test_error));
    ASSERT_FAILS(caputo_run_train(run, &test_error), CAPUTO_ERROR_ARGUMENT, "`resume`");
    ASSERT_OK(caputo_trainer_evaluate(caputo_run_trainer(run), CAPUTO_TEST_SET, NULL, loss, NULL,
                                      &test_error));
    caputo_run_destroy(run);
    return report;
}

typedef struct metrics_row {
    double epoch, train, test, accuracy;
} metrics_row;

static metrics_row best_row(const char *csv) {
    metrics_row best = {.test = INFINITY};
    for (const char *line = strchr(csv, '\n') + 1; *line; line = strchr(line, '\n') + 1) {
        char *end = strstr(line, ",loss,") + strlen(",loss,");
        metrics_row row = {.epoch = strtod(line, NULL)};
        row.train = strtod(end, &end);
        row.test = strtod(end + 1, &end);
        row.accuracy = strtod(end + 1, NULL);
        if (row.accuracy > best.accuracy ||
            (row.accuracy == best.accuracy && row.test < best.test)) {
            best = row;
        }
    }
    return best;
}

START_TEST(keeps_the_best_epoch_through_any_interruption) {
    const int classes[] = {_i ? 0 : 2};
    const caputo_train_data data = noisy_data(classes);
    double loss = 0;
    caputo_report *report = train(&data, "out", "alone", -1, &loss);
    const metrics_row best = best_row(test_read("alone/metrics.csv"));
    ck_assert_msg(best.epoch < EPOCHS - 2, "the last epochs must not be the best");
    ASSERT_NEAR(caputo_report_number(report, "kept_epoch"), best.epoch, 0);
    ASSERT_NEAR(caputo_report_number(report, "objectives/0/test"), best.test, 0);
    ASSERT_NEAR(caputo_report_number(report, "objectives/0/train"), best.train, 0);
    ASSERT_NEAR(loss, best.test, 0);
    const char *text = NULL;
    ASSERT_OK(caputo_report_text(report, &text, &test_error));
    ASSERT_HAS(text, ", the best of 12; these are its scores");
    caputo_report_destroy(report);

    caputo_train_data held = data;
    held.train.count = 0;
    held.test = (caputo_samples){HELD_OUT, NULL,
                                 data.train.features + (size_t)(SAMPLES - HELD_OUT) * FEATURES,
                                 _i ? NULL : data.train.labels + SAMPLES - HELD_OUT};
    held.test_targets = data.train_targets + SAMPLES - HELD_OUT;
    caputo_train_settings saved = CAPUTO_TRAIN_DEFAULTS;
    saved.epochs = 0;
    saved.weights = test_path("alone/model.safetensors");
    caputo_trainer *trainer = NULL;
    ASSERT_OK(caputo_trainer_create(&saved, &held, &trainer, &test_error));
    ASSERT_OK(caputo_trainer_evaluate(trainer, CAPUTO_TEST_SET, NULL, &loss, NULL, &test_error));
    ASSERT_NEAR(loss, best.test, 1e-6);
    caputo_trainer_destroy(trainer);

    /* Three steps at a time, of four in an epoch. */
    for (int part = 0; part < EPOCHS * 4 / 3; part++) {
        report = train(&data, part ? "resume" : "out", "run", 3, &loss);
        ck_assert_int_eq(caputo_report_outcome(report),
                         part < 15 ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
        ASSERT_NEAR(caputo_report_number(report, "objectives/0/test"), loss, 0);
        caputo_report_destroy(report);
    }
    ck_assert(test_same_bytes("run/model.safetensors", "alone/model.safetensors"));
}
END_TEST

START_TEST(a_report_keeps_the_files_of_a_run_without_a_folder) {
    const caputo_train_data data = noisy_data((const int[]){2});
    caputo_settings *settings = settings_of("train", TEST_WORDS("epochs", "3"));
    const caputo_report_options options = {.size = sizeof options, .keep_files = 1};
    caputo_report *report = NULL;
    caputo_run *run = NULL;
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    ASSERT_OK(caputo_run_create(settings, &data, NULL, report, &run, &test_error));
    ASSERT_OK(caputo_run_train(run, &test_error));
    ASSERT_HAS(caputo_report_file(report, "report.html"), "Status: finished, after 6 of 6 steps");
    ck_assert_int_eq(test_count(caputo_report_file(report, "metrics.csv"), ",loss,"), 3);
    caputo_run_destroy(run);
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
}
END_TEST

START_TEST(loads_data_and_tells_of_its_choices) {
    char text[512] = "label,a,b\n";
    for (int i = 0; i < 20; i++) {
        snprintf(text + strlen(text), sizeof text - strlen(text), "%s,%d.5,1\n",
                 i % 2 ? "bee" : "ant", i);
    }
    listener to = {-1, ""};
    caputo_report *report = report_to(&to);
    caputo_settings *settings = settings_of(
        "train", TEST_WORDS("data", test_write_text("table.csv", text), "scale", "none"));
    caputo_data *all = NULL;
    caputo_data *part = NULL;
    ASSERT_OK(caputo_data_load(settings, report, &all, &test_error));
    ASSERT_HAS(to.notes, "held out");
    ck_assert_uint_eq(caputo_data_arrays(all)->train.count, 18);
    ck_assert_str_eq(caputo_data_class_name(all, 0, 1), "bee");
    ck_assert(!caputo_data_class_name(all, 0, 2) && !caputo_data_class_name(all, 1, 0));

    ASSERT_OK(caputo_settings_set(settings, "validation", "5", &test_error));
    ASSERT_OK(caputo_settings_set(settings, "train-size", "4", &test_error));
    ASSERT_OK(caputo_data_load(settings, NULL, &part, &test_error));
    const caputo_train_data *arrays = caputo_data_arrays(part);
    ck_assert(arrays->train.count == 4 && arrays->test.count == 5);
    ASSERT_NEAR(arrays->test.features[0], caputo_data_arrays(all)->train.features[13], 0);
    caputo_data_destroy(part);
    ASSERT_OK(caputo_settings_set(settings, "train-size", "14", &test_error));
    ASSERT_FAILS(caputo_data_load(settings, NULL, &part, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "`train-size`");
    ck_assert_ptr_null(part);
    caputo_data_destroy(all);
    caputo_settings_destroy(settings);
    caputo_report_destroy(report);
}
END_TEST

START_TEST(refuses_wrong_calls) {
    const caputo_status wrong = CAPUTO_ERROR_ARGUMENT;
    listener to = {-1, ""};
    caputo_report *report = report_to(&to);
    caputo_settings *settings = settings_of("train", TEST_WORDS("epochs", "1"));
    ASSERT_FAILS(caputo_train(settings, NULL, NULL, &test_error), wrong, "report");
    ASSERT_FAILS(caputo_train(settings, NULL, report, &test_error), wrong, "`data` is needed");
    ck_assert_int_eq(caputo_train(NULL, NULL, report, NULL), wrong);
    ASSERT_FAILS(caputo_eval("weights", settings, report, &test_error), wrong, "eval");
    ASSERT_FAILS(caputo_data_describe(NULL, settings, report, &test_error), wrong, "NULL");
    ASSERT_FAILS(caputo_run_train(NULL, &test_error), wrong, "needs a run");
    caputo_run_destroy(NULL);
    caputo_settings_destroy(settings);
    caputo_report_destroy(report);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, keeps_the_best_epoch_through_any_interruption, 0, 2);
    tcase_add_test(tests, a_report_keeps_the_files_of_a_run_without_a_folder);
    tcase_add_test(tests, loads_data_and_tells_of_its_choices);
    tcase_add_test(tests, refuses_wrong_calls);
}
