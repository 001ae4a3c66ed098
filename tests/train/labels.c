/* Samples without a label, and the scores of numbers. gradients.c has their gradients. */
#include "trainings/setup.h"

#include "descent/method.h"

enum {
    SAMPLES = 40,
    TASKS = 3
};

static const test_data_plan with_gaps = {
    1, 4, 4, {3, TEST_NUMBER, 2}, .train = SAMPLES, .unlabelled = {2, 5, 20}};

START_TEST(scores_count_only_labelled_samples) {
    const caputo_train_data data = test_make_data(with_gaps);
    caputo_trainer *trainer =
        test_trainer(test_settings("model=mlp:8 batch=7 epochs=3 lr=0.05 loss=%s",
                                   (const char *[]){"cross-entropy", "huber"}[_i]),
                     &data);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_FINISHED);
    float logits[SAMPLES][6];
    int32_t classes[SAMPLES][TASKS];
    ASSERT_OK(caputo_trainer_logits(trainer, &data.train, logits[0], &test_error));
    ASSERT_OK(caputo_trainer_predict(trainer, CAPUTO_TRAINING_SET, classes[0], &test_error));
    double counts[TASKS] = {0};
    double sums[TASKS] = {0}; /* of right answers, or of targets */
    for (int i = 0; i < SAMPLES * TASKS; i++) {
        const int task = i % TASKS;
        if (data.train.labels[i] != CAPUTO_NO_LABEL) {
            counts[task]++;
            sums[task] += task == 1 ? (double)data.train_targets[i]
                                    : classes[i / TASKS][task] == data.train.labels[i];
        }
    }
    double misses = 0;
    double spread = 0;
    for (int s = 0; s < SAMPLES; s++) {
        const double target = data.train_targets[s * TASKS + 1];
        misses += isnan(target) ? 0 : pow(logits[s][3] - target, 2);
        spread += isnan(target) ? 0 : pow(sums[1] / counts[1] - target, 2);
    }

    caputo_scores scores;
    double rmse[TASKS];
    double r2[TASKS];
    ASSERT_OK(
        caputo_evaluate(&trainer->evaluator, CAPUTO_TRAINING_SET, &scores, NULL, &test_error));
    ASSERT_OK(caputo_trainer_evaluate_numbers(trainer, CAPUTO_TRAINING_SET, rmse, r2, &test_error));
    ASSERT_NEAR(rmse[1], sqrt(misses / counts[1]), 1e-6);
    ASSERT_NEAR(r2[1], 1 - misses / spread, 1e-6);
    ck_assert(isnan(rmse[0]) && isnan(r2[2]) && isnan(scores.accuracies[1]));
    const double first = sums[0] / counts[0];
    const double last = sums[2] / counts[2];
    ASSERT_NEAR(scores.accuracies[0], first, 1e-12);
    ASSERT_NEAR(scores.accuracies[2], last, 1e-12);
    ASSERT_NEAR(scores.accuracy, (first + last) / 2, 1e-12);
    ASSERT_NEAR(scores.error, 1 - (first + r2[1] + last) / 3, 1e-12);
    caputo_trainer_destroy(trainer);
}
END_TEST

/* A caller's batch with gaps moves the weights as its labelled samples alone do. */
START_TEST(an_unlabelled_sample_changes_no_step) {
    const caputo_train_data data = test_make_data(
        (test_data_plan){1, 4, 4, {_i ? TEST_NUMBER : 3}, .train = 6, .unlabelled = {4}});
    const caputo_train_settings settings = test_settings("model=mlp:8-6 steps=4 lr=0.1");
    caputo_trainer *all = test_trainer(settings, &data);
    caputo_trainer *labelled = test_trainer(settings, &data);
    const caputo_samples tail = {2, data.train.pixels + (ptrdiff_t)4 * 16, NULL,
                                 data.train.labels + 4};
    const caputo_samples head = {4, data.train.pixels, NULL, data.train.labels};
    const caputo_train_step *step = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_OK(caputo_trainer_step(all, &head, data.train_targets, &step, &outcome, &test_error));
    ck_assert(outcome == CAPUTO_RUNNING && isnan(step->values[0]));
    ck_assert(test_same_weights(all, labelled));

    ASSERT_OK(
        caputo_trainer_step(labelled, &head, data.train_targets, NULL, &outcome, &test_error));
    ASSERT_OK(
        caputo_trainer_step(all, &data.train, data.train_targets, NULL, &outcome, &test_error));
    ck_assert(!test_same_weights(all, labelled));
    ASSERT_OK(caputo_trainer_step(labelled, &tail, _i ? data.train_targets + 4 : NULL, NULL,
                                  &outcome, &test_error));
    const caputo_weights *a = test_weights(all);
    const caputo_weights *b = test_weights(labelled);
    for (size_t i = 0; i < a->architecture.parameter_count; i++) {
        ASSERT_NEAR(a->parameters[i], b->parameters[i], 1e-6);
    }
    caputo_trainer_destroy(all);
    caputo_trainer_destroy(labelled);
}
END_TEST

/* In batches of two, each task is often absent, and at times all are. */
START_TEST(every_method_trains_and_resumes_through_gaps) {
    const caputo_train_data data = test_make_data((test_data_plan){
        1, 4, 4, {3, TEST_NUMBER, 2}, .train = SAMPLES, .unlabelled = {10, 10, 20}});
    const char *method = caputo_method_name((size_t)_i);
    /* db descends on the logarithm of a batch's loss, which one sample would send to infinity. */
    const caputo_train_settings settings =
        test_settings("model=mlp:12 batch=%d steps=200 optimizer=adam lr=0.01 method=%s",
                      strcmp(method, "db") == 0 ? 8 : 2, method);
    caputo_trainer *trainer = test_trainer(settings, &data);
    double before[TASKS];
    double after[TASKS];
    ASSERT_OK(
        caputo_trainer_evaluate(trainer, CAPUTO_TRAINING_SET, NULL, before, NULL, &test_error));
    ck_assert_int_eq(test_run_for(trainer, 33), CAPUTO_INTERRUPTED);
    ASSERT_OK(caputo_trainer_checkpoint(trainer, test_path("state"), &test_error));
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_FINISHED);
    ASSERT_OK(
        caputo_trainer_evaluate(trainer, CAPUTO_TRAINING_SET, NULL, after, NULL, &test_error));
    for (int j = 0; j < TASKS; j++) {
        ck_assert_msg(after[j] < before[j], "%s takes task %d from %g to %g", method, j, before[j],
                      after[j]);
    }
    caputo_trainer *resumed = NULL;
    ASSERT_OK(caputo_trainer_resume(&settings, &data, test_path("state"), &resumed, &test_error));
    ck_assert_int_eq(test_run_to_end(resumed), CAPUTO_FINISHED);
    ck_assert(test_same_weights(trainer, resumed));
    caputo_trainer_destroy(trainer);
    caputo_trainer_destroy(resumed);
}
END_TEST

static void assert_refused(const char *flags, test_data_plan plan, caputo_status status,
                           const char *words) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_train_settings settings = test_settings("%s", flags);
    caputo_trainer *trainer = NULL;
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &trainer, &test_error), status, words);
}

START_TEST(what_needs_classes_or_labels_is_refused) {
    const test_data_plan number = {1, 2, 2, {TEST_NUMBER}, .train = 5};
    assert_refused("objective=per-class", with_gaps, CAPUTO_ERROR_ARGUMENT, "task 1 is a number");
    assert_refused("objective=classes:0", number, CAPUTO_ERROR_ARGUMENT, "task 0 is a number");
    assert_refused("label-smoothing=0.1", number, CAPUTO_ERROR_ARGUMENT, "needs classes");
    assert_refused("",
                   (test_data_plan){1, 2, 2, {3, TEST_NUMBER}, .train = 5, .unlabelled = {5, 5}},
                   CAPUTO_ERROR_DATA, "no training sample has a label");

    caputo_train_data data = test_make_data((test_data_plan){1, 2, 2, {3}, .train = 2});
    data.train.labels = (const int32_t[]){0, -2};
    const caputo_train_settings settings = test_settings("epochs=1");
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &(caputo_trainer *){0}, &test_error),
                 CAPUTO_ERROR_DATA, "the label -2");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, scores_count_only_labelled_samples, 0, 2);
    tcase_add_loop_test(tests, an_unlabelled_sample_changes_no_step, 0, 2);
    tcase_add_loop_test(tests, every_method_trains_and_resumes_through_gaps, 0,
                        (int)caputo_published_methods().count);
    tcase_add_test(tests, what_needs_classes_or_labels_is_refused);
}
