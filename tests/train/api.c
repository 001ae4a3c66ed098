/* The promises of caputo/train.h. */
#include "reference/tiny.h"
#include "trainings/setup.h"

#include <caputo/quadrature.h>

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
    {"epochs=-1", "`epochs`"},
    {"batch=1 model=dense:3,bn", "single value"},
    {"batch=0", "`batch`"},
    {"batch=65537", "`batch`"},
    {"correction-batch=-3", "`correction-batch`"},
    {"threads=-1", "`threads`"},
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
    {"terminal=1,2", "`terminal`"},
    {"step=armijo optimizer=adam", "`optimizer`"},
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

static caputo_samples samples_from(const caputo_samples *all, size_t first, size_t count) {
    return (caputo_samples){count, all->pixels + first * 36, NULL, all->labels + first};
}

START_TEST(single_steps_and_looks_between_them_change_no_bit) {
    const caputo_train_data data = test_make_data(plan);
    caputo_trainer *alone = test_trainer(test_settings("%s", flags), &data);
    caputo_trainer *trainer = test_trainer(test_settings("%s", flags), &data);
    test_run_to_end(alone);
    const caputo_samples other = samples_from(&data.test, 2, 3);
    caputo_outcome outcome = CAPUTO_RUNNING;
    for (int taken = 1; outcome == CAPUTO_RUNNING; taken++) {
        const caputo_train_step *step = NULL;
        float logits[20][4];
        ASSERT_OK(caputo_trainer_logits(trainer, &data.test, logits[0], &test_error));
        ASSERT_OK(caputo_trainer_differentiate(trainer, taken % 2 ? &other : NULL, NULL, NULL,
                                               &test_error));
        ASSERT_OK(caputo_trainer_step(trainer, NULL, NULL, &step, &outcome, &test_error));
        ck_assert_int_eq(step->step, taken);
    }
    ck_assert(test_same_weights(alone, trainer));
    ASSERT_FAILS(caputo_trainer_step(trainer, NULL, NULL, NULL, &outcome, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "has ended");
    caputo_trainer_destroy(alone);
    caputo_trainer_destroy(trainer);
}
END_TEST

static const float tiny_inputs[] = {1, 0.5F, 0.2F, 0.8F};
static const int32_t tiny_labels[] = {0, 1};
static const caputo_samples tiny_batch = {2, NULL, tiny_inputs, tiny_labels};

/* It has no data of its own, and room for a longer batch than the tiny one. */
static caputo_trainer *tiny_trainer(const reference_network *network, const char *model,
                                    const char *more) {
    const caputo_train_data shapes = {.size = sizeof shapes,
                                      .channels = 1,
                                      .rows = 1,
                                      .columns = 2,
                                      .tasks = 1,
                                      .classes = (const int[]){2}};
    caputo_trainer *trainer = test_trainer(
        test_settings("model=%s batch=3 steps=2 alpha=0.7 beta=0.5 nodes=3 optimizer=sgd lr=0.5 %s",
                      model, more),
        &shapes);
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        float values[TINY_PARAMETERS];
        for (size_t i = 0; i < tensor->count; i++) {
            values[i] = (float)network->parameters[tensor->first + i];
        }
        ck_assert_str_eq(caputo_trainer_tensor_name(trainer, (size_t)t), tensor->name);
        ASSERT_OK(
            caputo_trainer_set_tensor(trainer, tensor->name, values, tensor->count, &test_error));
    }
    ck_assert_ptr_null(caputo_trainer_tensor_name(trainer, (size_t)network->tensor_count));
    return trainer;
}

START_TEST(a_given_batch_gets_the_reference_loss_gradient_and_step) {
    const tiny_case *tiny = &tiny_cases[_i];
    reference_network *network = tiny_network(tiny);
    caputo_trainer *trainer = tiny_trainer(network, tiny->model, "");
    float logits[2][2];
    ASSERT_OK(caputo_trainer_logits(trainer, &tiny_batch, logits[0], &test_error));
    ASSERT_NEAR(
        (log1pf(expf(logits[0][1] - logits[0][0])) + log1pf(expf(logits[1][0] - logits[1][1]))) / 2,
        tiny->loss, 2e-7);
    const caputo_train_step *step = NULL;
    caputo_outcome outcome = CAPUTO_FINISHED;
    ASSERT_OK(caputo_trainer_step(trainer, &tiny_batch, NULL, &step, &outcome, &test_error));
    ck_assert_int_eq(outcome, CAPUTO_RUNNING);
    ASSERT_NEAR(step->values[0], tiny->loss, 2e-7);
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        float gradient[4];
        float moved[4];
        ASSERT_OK(
            caputo_trainer_gradient(trainer, 0, tensor->name, gradient, &(size_t){4}, &test_error));
        ASSERT_OK(caputo_trainer_tensor(trainer, tensor->name, moved, &(size_t){4}, &test_error));
        for (size_t i = 0; i < tensor->count; i++) {
            const double expected = tiny->caputo_gradient[tensor->first + i];
            ASSERT_NEAR(gradient[i], expected, 2e-6);
            ASSERT_NEAR(moved[i], network->parameters[tensor->first + i] - 0.5 * expected, 2e-6);
        }
    }
    caputo_trainer_destroy(trainer);
    reference_destroy(network);
}
END_TEST

/* On its terminal, the Caputo gradient is the ordinary one. */
START_TEST(the_terminal_start_follows_tensors_that_are_set) {
    reference_network *network = tiny_network(&tiny_cases[0]);
    const double *plain = reference_gradient(network, &tiny_objective);
    caputo_trainer *trainer = tiny_trainer(network, tiny_cases[0].model, "terminal=start");
    float gradient[4];
    ASSERT_OK(caputo_trainer_differentiate(trainer, &tiny_batch, NULL, NULL, &test_error));
    ASSERT_OK(caputo_trainer_gradient(trainer, 0, "layers.0.weight", gradient, &(size_t){4},
                                      &test_error));
    for (int i = 0; i < 4; i++) {
        ASSERT_NEAR(gradient[i], plain[i], 2e-6);
    }
    caputo_trainer_destroy(trainer);
    reference_destroy(network);
}
END_TEST

START_TEST(logits_give_each_tasks_predictions) {
    const caputo_train_data data =
        test_make_data((test_data_plan){_i, 5, 5, {4, 3}, .train = 30, .test = 17});
    caputo_trainer *trainer = test_trainer(
        test_settings("model=%s batch=6 epochs=2", _i > 1 ? "conv:3x2,bn,relu" : "mlp:9"), &data);
    test_run_to_end(trainer);
    int32_t classes[17][2];
    float logits[17][7];
    const caputo_samples unlabelled = {.count = 17, .pixels = data.test.pixels};
    ASSERT_OK(caputo_trainer_predict(trainer, CAPUTO_TEST_SET, classes[0], &test_error));
    ASSERT_OK(caputo_trainer_logits(trainer, &unlabelled, logits[0], &test_error));
    for (int i = 0; i < 17 * 7; i++) {
        const int task = i % 7 >= 4;
        ck_assert(logits[i / 7][i % 7] <= logits[i / 7][4 * task + classes[i / 7][task]]);
    }
    ck_assert_int_eq(caputo_trainer_output_count(trainer, 1), 3);
    ck_assert_int_eq(caputo_trainer_output_count(trainer, 2), 0);
    caputo_trainer_destroy(trainer);
}
END_TEST

START_TEST(refuses_wrong_batches_and_tensors) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_status wrong = CAPUTO_ERROR_ARGUMENT;
    caputo_trainer *trainer = test_trainer(test_settings("model=dense:2,bn batch=5"), &data);
    caputo_outcome outcome = CAPUTO_RUNNING;
    caputo_samples batch = samples_from(&data.test, 0, 6);
    ASSERT_FAILS(caputo_trainer_step(trainer, &batch, NULL, NULL, &outcome, &test_error), wrong,
                 "takes 1 to 5");
    batch.count = 1;
    ASSERT_FAILS(caputo_trainer_step(trainer, &batch, NULL, NULL, &outcome, &test_error), wrong,
                 "single value");
    batch = (caputo_samples){2, batch.pixels, NULL, (const int32_t[]){0, 4}};
    ASSERT_FAILS(caputo_trainer_differentiate(trainer, &batch, NULL, NULL, &test_error),
                 CAPUTO_ERROR_DATA, "the label 4");

    float values[2] = {1, -1};
    size_t shape[4] = {0};
    ck_assert_int_eq(caputo_trainer_tensor_shape(trainer, "layers.0.weight", shape), 2);
    ck_assert(shape[0] == 2 && shape[1] == 36);
    ck_assert_int_eq(caputo_trainer_tensor_shape(trainer, "layers.2.weight", shape), 0);
    ASSERT_FAILS(
        caputo_trainer_gradient(trainer, 0, "layers.0.bias", values, &(size_t){2}, &test_error),
        wrong, "before a step");
    ASSERT_FAILS(caputo_trainer_set_tensor(trainer, "layers.0.weight", values, 2, &test_error),
                 wrong, "72 values, not 2");
    ASSERT_FAILS(caputo_trainer_set_tensor(trainer, "layers.1.running_var", values, 2, &test_error),
                 CAPUTO_ERROR_DATA, "cannot be -1");
    ASSERT_OK(caputo_trainer_set_tensor(trainer, "layers.1.running_mean", values, 2, &test_error));
    ASSERT_NEAR(test_weights(trainer)->running[1], -1, 0);
    caputo_trainer_destroy(trainer);
}
END_TEST

/* The moments of (1 - u)^-alpha, normalised, are k! / ((2 - alpha) ... (k + 1 - alpha)). */
START_TEST(quadrature_nodes_integrate_polynomials) {
    const double alpha = _i ? 1 : 0.3;
    double nodes[3];
    double weights[3];
    ASSERT_OK(caputo_quadrature_nodes(alpha, 3, nodes, weights, &test_error));
    double moment = 1;
    for (int k = 0; k < 6; k++) {
        double sum = 0;
        for (int q = 0; q < 3; q++) {
            sum += weights[q] * pow(nodes[q], k);
        }
        ASSERT_NEAR(sum, moment, 1e-13);
        moment *= (k + 1) / (k + 2 - alpha);
    }
    ASSERT_FAILS(caputo_quadrature_nodes(alpha, 65, nodes, weights, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "1 to 64");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, single_steps_and_looks_between_them_change_no_bit);
    tcase_add_loop_test(tests, a_given_batch_gets_the_reference_loss_gradient_and_step, 0,
                        TINY_CASES);
    tcase_add_test(tests, the_terminal_start_follows_tensors_that_are_set);
    tcase_add_loop_test(tests, logits_give_each_tasks_predictions, 1, 3);
    tcase_add_test(tests, refuses_wrong_batches_and_tensors);
    tcase_add_loop_test(tests, quadrature_nodes_integrate_polynomials, 0, 2);
    tcase_add_test(tests, stopping_evaluating_and_saving_change_nothing);
    tcase_add_test(tests, threads_have_trainers_of_their_own);
    tcase_add_loop_test(tests, refuses_wrong_settings, 0, CAPUTO_COUNT_OF(wrong_settings));
    tcase_add_test(tests, refuses_wrong_data);
    tcase_add_test(tests, the_default_rate_shrinks_for_wide_normalised_features);
    tcase_add_test(tests, refuses_wrong_calls);
}
