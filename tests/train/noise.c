/* Noise on the weights, in training and in scores. */
#include "trainings/setup.h"

enum {
    SAMPLES = 12
};

static const char *const methods[] = {
    "gradient=plain",
    "gradient=caputo terminal=zero caputo=exact alpha=0.6 gamma=0.4",
    "gradient=caputo terminal=start.safetensors caputo=exact alpha=0.6 gamma=0.4",
};

static void multiply(caputo_trainer *trainer, const float *factors) {
    const caputo_weights *weights = test_weights(trainer);
    for (size_t i = 0; i < weights->architecture.parameter_count; i++) {
        weights->parameters[i] *= factors[i];
    }
    ASSERT_OK(caputo_trainer_upload_weights(trainer, &test_error));
}

/* By the chain rule, from a trainer without noise whose weights and terminal are multiplied. */
START_TEST(a_step_differentiates_through_the_noise) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 2, 3, {3}, .train = SAMPLES});
    const char *const common =
        "model=dense:4,tanh,dense:5,tanh steps=1 step=constant lr=1 optimizer=sgd normalize=none";
    caputo_trainer *terminal = test_trainer(test_settings("%s seed=9", common), &data);
    ASSERT_OK(caputo_trainer_save(terminal, "start.safetensors", &test_error));
    caputo_trainer *noisy =
        test_trainer(test_settings("%s %s weight-noise=0.5", common, methods[_i]), &data);
    ck_assert_int_eq(test_run_to_end(noisy), CAPUTO_FINISHED);
    const float *factors = noisy->session.noise.factors;

    multiply(terminal, factors);
    ASSERT_OK(caputo_trainer_save(terminal, "start.safetensors", &test_error));
    caputo_trainer *start = test_trainer(test_settings("%s", common), &data);
    caputo_trainer *clean = test_trainer(test_settings("%s %s", common, methods[_i]), &data);
    multiply(clean, factors);
    ck_assert_int_eq(test_run_to_end(clean), CAPUTO_FINISHED);

    const caputo_weights *before = test_weights(start);
    const float *after = test_weights(noisy)->parameters;
    const float *clean_after = test_weights(clean)->parameters;
    double largest_noise = 0;
    for (size_t i = 0; i < before->architecture.parameter_count; i++) {
        ASSERT_NEAR(after[i] - before->parameters[i],
                    factors[i] * (clean_after[i] - factors[i] * before->parameters[i]), 1e-6);
        largest_noise = fmax(largest_noise, fabsf(factors[i] - 1));
    }
    ck_assert_double_gt(largest_noise, 0.5);
    caputo_trainer *const all[] = {terminal, noisy, start, clean};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(all); i++) {
        caputo_trainer_destroy(all[i]);
    }
}
END_TEST

/* |m w|^2 has the mean (1 + S^2) |w|^2. */
START_TEST(scores_are_means_over_the_draws) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 2, 3, {3}, .train = SAMPLES});
    const caputo_train_settings settings =
        test_settings("model=mlp:100 objective=loss objective=l2:1 epochs=0");
    caputo_trainer *trainer = test_trainer(settings, &data);
    caputo_trainer *untouched = test_trainer(settings, &data);
    double clean[2];
    double noisy[2];
    double again[2];
    ASSERT_OK(
        caputo_trainer_evaluate(trainer, CAPUTO_TRAINING_SET, NULL, clean, NULL, &test_error));
    ASSERT_OK(caputo_trainer_evaluate_noisy(trainer, CAPUTO_TRAINING_SET, 0.5, 200, NULL, noisy,
                                            NULL, &test_error));
    ASSERT_NEAR(noisy[1] / clean[1], 1.25, 0.015);
    ck_assert(test_same_weights(trainer, untouched));
    ASSERT_OK(caputo_trainer_evaluate_noisy(trainer, CAPUTO_TRAINING_SET, 0.5, 200, NULL, again,
                                            NULL, &test_error));
    ASSERT_NEAR(again[0], noisy[0], 0);
    ASSERT_OK(caputo_trainer_evaluate_noisy(trainer, CAPUTO_TRAINING_SET, 0, 3, NULL, again, NULL,
                                            &test_error));
    ASSERT_NEAR(again[0], clean[0], 0);
    ck_assert_int_eq(caputo_trainer_evaluate_noisy(trainer, CAPUTO_TRAINING_SET, NAN, 3, NULL, NULL,
                                                   NULL, &test_error),
                     CAPUTO_ERROR_ARGUMENT);
    caputo_trainer_destroy(trainer);
    caputo_trainer_destroy(untouched);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_step_differentiates_through_the_noise, 0,
                        CAPUTO_COUNT_OF(methods));
    tcase_add_test(tests, scores_are_means_over_the_draws);
}
