/* The promises of caputo/train.h. */
#include "trainings/setup.h"

#include <pthread.h>

static const test_data_plan plan = {1, 6, 6, {4}, .train = 18, .test = 20};
static const char flags[] = "model=conv:4x3,bn,relu,dense:8,relu batch=5 epochs=3 "
                            "objective=per-class alpha=0.5,0.9 gamma=0.1 stage-steps=5,7";

typedef struct watcher {
    caputo_trainer *trainer;
    int64_t steps, absences;
} watcher;

static int watch(void *context, const caputo_train_step *step) {
    watcher *w = context;
    ck_assert_int_eq(step->step, ++w->steps);
    ck_assert_int_eq(step->steps, 12);
    ck_assert_int_eq(step->epoch, (step->step + 3) / 4);
    ck_assert_int_eq(step->ends_epoch, step->step % 4 == 0);
    ck_assert_int_eq(step->stage, step->step > 5);
    ck_assert_int_eq(step->objective_count, 4);
    ck_assert(step->rate > 0 && step->direction_norm > 0 && step->seconds > 0);
    double total = 0;
    for (int j = 0; j < step->objective_count; j++) {
        total += step->lambda[j];
        w->absences += isnan(step->values[j]) != 0;
        ck_assert(step->values[j] > 0 || step->lambda[j] == 0);
    }
    ASSERT_NEAR(total, 1, 1e-9);
    ASSERT_OK(caputo_trainer_evaluate(w->trainer, CAPUTO_TEST_SET, NULL, NULL, NULL, &test_error));
    ASSERT_OK(caputo_trainer_save(w->trainer, test_path("model.safetensors"), &test_error));
    return step->step % 5 == 0;
}

START_TEST(stopping_evaluating_and_saving_change_nothing) {
    const caputo_train_data data = test_make_data(plan);
    caputo_trainer *alone = test_trainer(test_settings("%s", flags), &data);
    ck_assert_int_eq(test_run_to_end(alone), CAPUTO_FINISHED);

    watcher w = {test_trainer(test_settings("%s", flags), &data), 0, 0};
    for (int call = 1; call <= 4; call++) {
        caputo_outcome outcome = CAPUTO_RUNNING;
        ASSERT_OK(caputo_trainer_run(w.trainer, watch, &w, &outcome, &test_error));
        ck_assert_int_eq(outcome, call < 3 ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
        ck_assert_int_eq(w.steps, call < 3 ? 5 * call : 12);
    }
    ck_assert_int_gt(w.absences, 0);
    ck_assert(test_same_weights(alone, w.trainer));
    caputo_trainer *loaded =
        test_trainer(test_settings("epochs=0 weights=%s", test_path("model.safetensors")), &data);
    ck_assert(test_same_weights(alone, loaded));
    caputo_trainer_destroy(loaded);
    caputo_trainer_destroy(alone);
    caputo_trainer_destroy(w.trainer);
}
END_TEST

typedef struct job {
    caputo_train_settings settings;
    const caputo_train_data *data;
    caputo_trainer *trainer;
    caputo_outcome outcome;
} job;

static void *run_job(void *context) {
    job *j = context;
    if (caputo_trainer_create(&j->settings, j->data, &j->trainer, NULL) == CAPUTO_OK) {
        caputo_trainer_run(j->trainer, NULL, NULL, &j->outcome, NULL);
    }
    return NULL;
}

START_TEST(threads_have_trainers_of_their_own) {
    enum {
        JOBS = 4
    };
    const caputo_train_data data = test_make_data(plan);
    const caputo_train_settings shared = test_settings("%s stage-steps=40,40", flags);
    job jobs[JOBS];
    pthread_t threads[JOBS];
    for (int i = 0; i < JOBS; i++) {
        jobs[i] = (job){shared, &data, NULL, CAPUTO_RUNNING};
        jobs[i].settings.seed = (uint64_t)i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, run_job, &jobs[i]), 0);
    }
    for (int i = 0; i < JOBS; i++) {
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
        ck_assert_int_eq(jobs[i].outcome, CAPUTO_FINISHED);
        caputo_trainer *alone = test_trainer(jobs[i].settings, &data);
        test_run_to_end(alone);
        ck_assert(test_same_weights(alone, jobs[i].trainer));
        caputo_trainer_destroy(alone);
        caputo_trainer_destroy(jobs[i].trainer);
    }
}
END_TEST

static void assert_refused(caputo_train_settings settings, caputo_train_data data,
                           caputo_status status, const char *words) {
    caputo_trainer *trainer = (caputo_trainer *)&settings;
    ck_assert_int_eq(caputo_trainer_create(&settings, &data, &trainer, NULL), status);
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &trainer, &test_error), status, words);
    ck_assert_ptr_null(trainer);
}

static const struct {
    const char *flags, *words;
} wrong_settings[] = {
    {"epochs=-1", "--epochs"},
    {"batch=1 model=dense:3,bn", "single value"},
    {"batch=0", "--batch"},
    {"batch=65537", "--batch"},
    {"correction-batch=-3", "--correction-batch"},
    {"threads=-1", "--threads"},
    {"caputo=exakt", "exact"},
    {"model=conv:4x7", "does not fit"},
    {"objective=los", "loss"},
    {"objective=loss:1", "write it as loss"},
    {"objective=robust", "robust:0.1"},
    {"objective=robust:-1", "negative"},
    {"objective=l2:big", "CEILING"},
    {"objective=classes:", "classes:0-4,7"},
    {"objective=classes:2-1", "rising"},
    {"objective=classes:0,", "classes:0-4,7"},
    {"objective=classes:1-4", "0 to 3"},
    {"objective=l2:10", "sizes alone"},
    {"terminal=1,2", "--terminal"},
    {"step=armijo optimizer=adam", "--optimizer"},
};

static int keep_rate(void *context, const caputo_train_step *step) {
    *(double *)context = step->rate;
    return 1;
}

START_TEST(the_default_rate_shrinks_for_wide_normalised_features) {
    static const struct {
        const char *flags;
        double rate;
    } cases[] = {{"model=dense:512,relu", 0.15},
                 {"model=dense:64,bn,relu", 0.15},
                 {"model=dense:512,bn,relu", 0.15 / 4},
                 {"model=dense:512,bn,relu lr=0.3", 0.3},
                 {"model=dense:512,bn,relu optimizer=adam", 1e-3}};
    const caputo_train_data data = test_make_data(plan);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        caputo_trainer *trainer = test_trainer(test_settings("%s", cases[i].flags), &data);
        caputo_outcome outcome = CAPUTO_RUNNING;
        double rate = 0;
        ASSERT_OK(caputo_trainer_run(trainer, keep_rate, &rate, &outcome, &test_error));
        ASSERT_NEAR(rate, cases[i].rate, 1e-12);
        caputo_trainer_destroy(trainer);
    }
}
END_TEST

START_TEST(refuses_wrong_settings) {
    assert_refused(test_settings("%s", wrong_settings[_i].flags), test_make_data(plan),
                   CAPUTO_ERROR_ARGUMENT, wrong_settings[_i].words);
}
END_TEST

START_TEST(refuses_wrong_data) {
    const caputo_train_data sound = test_make_data(plan);
    caputo_train_settings settings = test_settings("model=mlp:4");
    caputo_train_data data = sound;
    data.size--;
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "caputo_train_data.size");
    data = sound;
    data.channels = 0;
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "channels");
    data = sound;
    data.rows = data.columns = 1 << 20;
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "columns");
    data = sound;
    data.classes = NULL;
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "classes");
    data.classes = (const int[]){3};
    assert_refused(settings, data, CAPUTO_ERROR_DATA, "the label 3");
    data.classes = (const int[]){0};
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "the training set needs targets");
    data.train_targets = (const float[18]){[17] = INFINITY};
    assert_refused(settings, data, CAPUTO_ERROR_DATA, "target 0 of training sample 17");
    data = sound;
    data.test.labels = NULL;
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "the test set needs labels");
    data = sound;
    data.train.count = 0;
    assert_refused(settings, data, CAPUTO_ERROR_DATA, "empty");
    data.train = (caputo_samples){1, NULL, (const float[36]){[7] = NAN}, sound.train.labels};
    assert_refused(settings, data, CAPUTO_ERROR_DATA, "feature 7");
    data.train.features = (const float[36]){0};
    assert_refused(settings, data, CAPUTO_ERROR_ARGUMENT, "both have pixels, or both features");
    assert_refused(test_settings("objective=per-class"),
                   test_make_data((test_data_plan){1, 2, 2, {257}, .train = 4}),
                   CAPUTO_ERROR_ARGUMENT, "256 objectives");
    assert_refused(test_settings("weights=%s", test_path("none")), sound, CAPUTO_ERROR_IO, "none");
    settings.size = 0;
    assert_refused(settings, sound, CAPUTO_ERROR_ARGUMENT, "caputo_train_settings.size");
}
END_TEST

START_TEST(refuses_wrong_calls) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_status wrong = CAPUTO_ERROR_ARGUMENT;
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_FAILS(caputo_trainer_create(NULL, &data, &trainer, &test_error), wrong, "NULL");
    ASSERT_FAILS(caputo_trainer_run(NULL, NULL, NULL, &outcome, &test_error), wrong, "trainer");
    ASSERT_FAILS(caputo_trainer_save(NULL, "x", &test_error), wrong, "NULL");
    ck_assert_int_eq(caputo_trainer_objective_count(NULL), 0);
    caputo_trainer_destroy(NULL);

    trainer = test_trainer(test_settings("epochs=0 model=mlp:5"), &data);
    ASSERT_FAILS(caputo_trainer_run(trainer, NULL, NULL, &outcome, &test_error), wrong, "epoch");
    ASSERT_FAILS(caputo_trainer_evaluate(trainer, 2, NULL, NULL, NULL, &test_error), wrong,
                 "range");
    ASSERT_FAILS(caputo_trainer_predict(trainer, CAPUTO_TEST_SET, NULL, &test_error), wrong,
                 "NULL");
    ASSERT_FAILS(caputo_trainer_save(trainer, test_path("no/folder"), &test_error), CAPUTO_ERROR_IO,
                 "no/folder");
    ck_assert_str_eq(caputo_trainer_objective_name(trainer, 0), "loss");
    ck_assert(!caputo_trainer_objective_name(trainer, 1) &&
              !caputo_trainer_objective_name(trainer, -1));
    float values[4];
    size_t count = 4;
    ASSERT_FAILS(caputo_trainer_tensor(trainer, "layers.1.bias", values, &count, &test_error),
                 wrong, "no tensor");
    ASSERT_FAILS(caputo_trainer_tensor(trainer, "layers.0.bias", values, &count, &test_error),
                 wrong, "room for 4");
    ASSERT_OK(caputo_trainer_tensor(trainer, "layers.0.weight", NULL, &count, &test_error));
    ck_assert_uint_eq(count, 180);
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, stopping_evaluating_and_saving_change_nothing);
    tcase_add_test(tests, threads_have_trainers_of_their_own);
    tcase_add_loop_test(tests, refuses_wrong_settings, 0, CAPUTO_COUNT_OF(wrong_settings));
    tcase_add_test(tests, refuses_wrong_data);
    tcase_add_test(tests, the_default_rate_shrinks_for_wide_normalised_features);
    tcase_add_test(tests, refuses_wrong_calls);
}
