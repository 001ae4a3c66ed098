/* Evaluation and batch norm's running statistics, against the reference network. */
#include "trainings/twin.h"

#include <stdio.h>

enum {
    SAMPLES = 13
};

static int reference_class(const test_twin *twin, const reference_objective *objective, int s) {
    const reference_pass pass = {objective->inputs, 0, SAMPLES, objective->task, REFERENCE_FROZEN,
                                 REFERENCE_NOTHING, 0};
    const int classes = twin->data.classes[objective->task];
    const caputo_double_jet *logits =
        reference_forward(twin->network, &pass, &(caputo_ties){0}) + (ptrdiff_t)s * classes;
    int best = 0;
    for (int c = 1; c < classes; c++) {
        best = logits[c].value > logits[best].value ? c : best;
    }
    return best;
}

START_TEST(scores_match_the_reference) {
    const char *const model = "conv:3x2,tanh,pool:2,dense:5,tanh";
    const test_twin twin = twin_create(test_settings("model=%s", model),
                                       (test_data_plan){3, 5, 5, {3, 4}, .train = SAMPLES}, 4);
    caputo_trainer *trainer = test_trainer(
        test_settings("epochs=0 batch=%d model=%s weights=%s objective=loss objective=classes:1-2 "
                      "objective=robust:0.05",
                      (int[]){1, 5, 200}[_i], model,
                      twin_save(twin.network, twin.network->parameters, "w.safetensors")),
        &twin.data);
    double accuracy = 0;
    double values[6];
    double accuracies[6];
    int32_t classes[SAMPLES][2];
    ck_assert_int_eq(caputo_trainer_objective_count(trainer), 6);
    ASSERT_OK(caputo_trainer_evaluate(trainer, CAPUTO_TRAINING_SET, &accuracy, values, accuracies,
                                      &test_error));
    ASSERT_OK(caputo_trainer_predict(trainer, CAPUTO_TRAINING_SET, classes[0], &test_error));
    for (int j = 0; j < 6; j++) {
        const reference_objective objective =
            twin_objective(&twin, caputo_trainer_objective_name(trainer, j), NULL, SAMPLES);
        ASSERT_NEAR(values[j], reference_loss(twin.network, &objective), 1e-5);
        double right = 0;
        for (int s = 0; s < SAMPLES; s++) {
            const int predicted = reference_class(&twin, &objective, s);
            right += objective.coefficients[s] * (predicted == objective.labels[s]);
            ck_assert(j >= 2 || classes[s][j] == predicted);
        }
        ASSERT_NEAR(accuracies[j], right, 1e-12);
    }
    ASSERT_NEAR(accuracy, (accuracies[0] + accuracies[1]) / 2, 1e-12);

    ASSERT_OK(
        caputo_trainer_evaluate(trainer, CAPUTO_TEST_SET, &accuracy, values, NULL, &test_error));
    ck_assert(isnan(accuracy) && isnan(values[0]));
    caputo_trainer_destroy(trainer);
    reference_destroy(twin.network);
}
END_TEST

/* Scores know nothing of dropout or label smoothing, and a number has no accuracy. */
START_TEST(held_out_scores_are_of_the_plain_network) {
    const caputo_train_settings settings =
        test_settings("steps=2 batch=5 model=conv:3x2,dropout2d:0.5,gelu,res(conv:3x1) "
                      "head=dense:4,silu,dropout:0.5 label-smoothing=0.3 loss=%s",
                      (const char *[]){"cross-entropy", "squared-error", "huber"}[_i]);
    const test_twin twin =
        twin_create(settings, (test_data_plan){1, 3, 3, {3, TEST_NUMBER}, .train = SAMPLES}, 3);
    caputo_trainer *trainer = test_trainer(settings, &twin.data);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_FINISHED);
    twin.network->parameters = twin_read(&twin, trainer);
    twin.network->smoothing = 0;
    double values[2];
    double accuracies[2];
    ASSERT_OK(caputo_trainer_evaluate(trainer, CAPUTO_TRAINING_SET, NULL, values, accuracies,
                                      &test_error));
    for (int j = 0; j < 2; j++) {
        const reference_objective objective =
            twin_objective(&twin, caputo_trainer_objective_name(trainer, j), NULL, SAMPLES);
        ASSERT_NEAR(values[j], reference_loss(twin.network, &objective), 1e-5);
    }
    ck_assert(accuracies[0] >= 0 && isnan(accuracies[1]));
    caputo_trainer_destroy(trainer);
    reference_destroy(twin.network);
}
END_TEST

/* Neither a line search's trials nor a pass on FGSM inputs may count as a batch. */
START_TEST(a_step_updates_the_running_statistics_once) {
    const char *const model = "conv:3x2,bn,tanh";
    const test_twin twin = twin_create(test_settings("model=%s", model),
                                       (test_data_plan){1, 3, 4, {3}, .train = SAMPLES}, 3);
    caputo_trainer *trainer = test_trainer(
        test_settings("steps=1 model=%s weights=%s objective=loss objective=robust:0.3 step=armijo "
                      "lr=50",
                      model, twin_save(twin.network, twin.network->parameters, "w.safetensors")),
        &twin.data);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_FINISHED);
    const reference_objective objective = twin_objective(&twin, "loss", NULL, SAMPLES);
    reference_loss(twin.network, &objective);
    float mean[3];
    float variance[3];
    ASSERT_OK(
        caputo_trainer_tensor(trainer, "layers.1.running_mean", mean, &(size_t){3}, &test_error));
    ASSERT_OK(caputo_trainer_tensor(trainer, "layers.1.running_var", variance, &(size_t){3},
                                    &test_error));
    const reference_layer *norm = &twin.network->layers[1];
    const double values = SAMPLES * 2 * 3;
    for (int c = 0; c < 3; c++) {
        ASSERT_NEAR(mean[c], 0.1 * norm->mean[c], 1e-6);
        ASSERT_NEAR(variance[c], 0.9 + 0.1 * norm->variance[c] * values / (values - 1), 1e-6);
        norm->mean[c] = mean[c];
        norm->variance[c] = variance[c];
    }

    twin.network->parameters = twin_read(&twin, trainer);
    int32_t classes[SAMPLES];
    ASSERT_OK(caputo_trainer_predict(trainer, CAPUTO_TRAINING_SET, classes, &test_error));
    for (int s = 0; s < SAMPLES; s++) {
        ck_assert_int_eq(classes[s], reference_class(&twin, &objective, s));
    }
    caputo_trainer_destroy(trainer);
    reference_destroy(twin.network);
}
END_TEST

START_TEST(weights_start_as_in_pytorch) {
    const caputo_train_data data = test_make_data((test_data_plan){2, 8, 8, {30}, .train = 4});
    caputo_trainer *trainer = test_trainer(test_settings("model=conv:60x3,bn,pool:3"), &data);
    const struct {
        const char *name;
        double low, high;
    } tensors[] = {{"layers.0.weight", -1 / sqrt(18), 1 / sqrt(18)},
                   {"layers.0.bias", -1 / sqrt(18), 1 / sqrt(18)},
                   {"layers.1.weight", 1, 1},
                   {"layers.1.bias", 0, 0},
                   {"layers.1.running_var", 1, 1},
                   {"heads.0.weight", -1 / sqrt(240), 1 / sqrt(240)}};
    for (size_t t = 0; t < CAPUTO_COUNT_OF(tensors); t++) {
        static float values[240 * 30];
        size_t count = CAPUTO_COUNT_OF(values);
        ASSERT_OK(caputo_trainer_tensor(trainer, tensors[t].name, values, &count, &test_error));
        double low = INFINITY;
        double high = -INFINITY;
        for (size_t i = 0; i < count; i++) {
            ck_assert(values[i] >= tensors[t].low && values[i] <= tensors[t].high);
            low = fmin(low, values[i]);
            high = fmax(high, values[i]);
        }
        ck_assert_double_ge(high - low, 0.8 * (tensors[t].high - tensors[t].low));
    }
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, scores_match_the_reference, 0, 3);
    tcase_add_loop_test(tests, held_out_scores_are_of_the_plain_network, 0, 3);
    tcase_add_test(tests, a_step_updates_the_running_statistics_once);
    tcase_add_test(tests, weights_start_as_in_pytorch);
}
