/* The measured error of approximate corrections, against the whole exact correction. */
#include "trainings/setup.h"

#include <math.h>
#include <stdio.h>

enum {
    MOST_TENSORS = 32,
    MOST_VALUES = 4096
};

static const char rule[] = "alpha=0.5 gamma=0.1";

static void measure(caputo_trainer *trainer, const caputo_samples *batch, double steps,
                    double *errors) {
    ASSERT_OK(caputo_trainer_measure_error(trainer, batch, NULL, steps, errors, &test_error));
}

static caputo_trainer *differentiated(const char *flags, const char *more,
                                      const caputo_train_data *data) {
    caputo_trainer *trainer = test_trainer(test_settings("%s %s", flags, more), data);
    ASSERT_OK(caputo_trainer_differentiate(trainer, NULL, NULL, NULL, &test_error));
    return trainer;
}

static bool is_in_layer(const char *tensor, const char *other) {
    const size_t length = (size_t)(strrchr(tensor, '.') - tensor);
    return strncmp(tensor, other, length + 1) == 0 && !strchr(other + length + 1, '.') &&
           !strstr(other, "running") && !strstr(other, "num_batches");
}

/* From the whole gradients of an approximate, an exact and a plain trainer. */
static double true_error(caputo_trainer *const trainers[3], const char *tensor) {
    double miss = 0;
    double correction = 0;
    const char *name = NULL;
    for (size_t t = 0; (name = caputo_trainer_tensor_name(trainers[0], t)); t++) {
        for (int j = 0; is_in_layer(tensor, name) && j < trainers[0]->session.objectives.count;
             j++) {
            static float values[3][MOST_VALUES];
            size_t count = 0;
            for (int i = 0; i < 3; i++) {
                count = MOST_VALUES;
                ASSERT_OK(
                    caputo_trainer_gradient(trainers[i], j, name, values[i], &count, &test_error));
            }
            for (size_t i = 0; !trainers[0]->session.objectives.list[j].is_size && i < count; i++) {
                miss += pow((double)values[0][i] - values[1][i], 2);
                correction += pow((double)values[1][i] - values[2][i], 2);
            }
        }
    }
    return sqrt(miss / correction);
}

/* Returns how many tensors were approximate. */
static int compare_with_truth(const char *flags, const char *mode, const caputo_train_data *data,
                              double tolerance) {
    char approximate[64];
    char exact[64];
    snprintf(approximate, sizeof approximate, "%s caputo=%s", rule, mode);
    snprintf(exact, sizeof exact, "%s caputo=exact", rule);
    caputo_trainer *const trainers[3] = {differentiated(flags, approximate, data),
                                         differentiated(flags, exact, data),
                                         differentiated(flags, "gradient=plain", data)};
    double truths[MOST_TENSORS];
    double errors[MOST_TENSORS];
    size_t count = 0;
    for (; caputo_trainer_tensor_name(trainers[0], count); count++) {
        truths[count] = true_error(trainers, caputo_trainer_tensor_name(trainers[0], count));
    }
    measure(trainers[0], NULL, INFINITY, errors);
    int approximated = 0;
    for (size_t t = 0; t < count; t++) {
        const char *name = caputo_trainer_tensor_name(trainers[0], t);
        const bool is_exact = strcmp(caputo_trainer_tensor_mode(trainers[0], name), "exact") == 0;
        ck_assert_msg(is_exact ? errors[t] == 0
                               : fabs(errors[t] - truths[t]) <= tolerance * truths[t],
                      "%s: measured %g, and the truth is %g", name, errors[t], truths[t]);
        approximated += !is_exact;
    }
    for (int i = 0; i < 3; i++) {
        caputo_trainer_destroy(trainers[i]);
    }
    return approximated;
}

/* These have so few parameters and samples that the sample is all of them. */
static const struct {
    const char *flags, *mode;
} small[] = {
    {"model=conv:3x3,bn,relu,pool:2,conv:4x2,relu,dense:5,relu", "local"},
    {"model=conv:3x3,tanh,pool:2,conv:4x2,relu head=dense:3,tanh,dense:4,relu", "diagonal"},
    {"model=dense:5,tanh,dense:6,relu", "mixed"},
    {"model=conv:2x3,relu,pool:2,dense:4,relu objective=per-class objective=l2:1", "local"},
    {"model=conv:2x3,tanh,pool:2,dense:4,tanh objective=loss objective=robust:0.1", "diagonal"},
    {"model=conv:2x3,relu,pool:2,dense:4,relu correction-batch=40", "local"},
};

START_TEST(a_whole_sample_gives_the_true_error) {
    const bool has_one_task = strstr(small[_i].flags, "per-class") != NULL;
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 8, 8, {3, has_one_task ? 0 : 2}, .train = 12});
    char flags[160];
    snprintf(flags, sizeof flags, "%s batch=12", small[_i].flags);
    ck_assert_int_gt(compare_with_truth(flags, small[_i].mode, &data, 2e-3), 0);
}
END_TEST

/* In the diagonal mode, whose misses are spread over many weights. */
START_TEST(a_sample_of_the_weights_comes_near_it) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 12, 12, {4}, .train = 32});
    ck_assert_int_gt(
        compare_with_truth("model=conv:8x3,relu,pool:2,conv:24x3,relu,dense:9,relu batch=32",
                           "mixed", &data, 0.2),
        0);
}
END_TEST

START_TEST(measuring_changes_nothing_of_the_run) {
    static const char *const methods[] = {"terminal=lag:2 optimizer=adam", "direction=mean",
                                          "direction=db weight-noise=0.1", "step=armijo"};
    const caputo_train_data data = test_make_data((test_data_plan){1, 6, 6, {3, 2}, .train = 40});
    caputo_trainer *trainers[2];
    for (int i = 0; i < 2; i++) {
        trainers[i] = test_trainer(
            test_settings("model=conv:3x3,bn,relu,dropout:0.2,dense:4,relu batch=10 epochs=2 %s %s",
                          rule, methods[_i]),
            &data);
    }
    test_run_to_end(trainers[0]);
    caputo_samples batch = data.train;
    batch.count = 7;
    for (int pause = 0; pause < 2; pause++) {
        double errors[MOST_TENSORS];
        test_run_for(trainers[1], 3);
        measure(trainers[1], pause ? &batch : NULL, INFINITY, errors);
        ck_assert(errors[0] >= 0);
    }
    test_run_to_end(trainers[1]);
    ck_assert(test_same_weights(trainers[0], trainers[1]));
    caputo_trainer_destroy(trainers[0]);
    caputo_trainer_destroy(trainers[1]);
}
END_TEST

START_TEST(no_figure_is_made_up) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 6, 6, {3}, .train = 20});
    const char *model = "model=conv:3x3,relu,dense:4,relu batch=10";
    double errors[MOST_TENSORS];
    caputo_trainer *trainer = test_trainer(test_settings("%s", model), &data);
    measure(trainer, NULL, 0.01, errors);
    ck_assert(isnan(errors[0]) && isnan(errors[1]) && errors[2] == 0);
    ck_assert_int_eq(caputo_trainer_measure_error(trainer, NULL, NULL, NAN, errors, NULL),
                     CAPUTO_ERROR_ARGUMENT);
    ck_assert_str_eq(caputo_trainer_tensor_mode(trainer, "layers.0.bias"), "local");
    ck_assert_ptr_null(caputo_trainer_tensor_mode(trainer, "layers.0"));
    caputo_trainer_destroy(trainer);

    /* At the terminal, both corrections are 0. */
    trainer = test_trainer(test_settings("%s %s terminal=start", model, rule), &data);
    measure(trainer, NULL, INFINITY, errors);
    ASSERT_NEAR(errors[0], 0, 0);
    caputo_trainer_destroy(trainer);

    trainer = test_trainer(test_settings("%s gradient=plain", model), &data);
    measure(trainer, NULL, INFINITY, errors);
    ck_assert(isnan(errors[0]));
    ck_assert_str_eq(caputo_trainer_tensor_mode(trainer, "layers.0.bias"), "plain");
    caputo_trainer_destroy(trainer);
}
END_TEST

START_TEST(large_pictures_are_left_out) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 96, 96, {2}, .train = 4});
    caputo_trainer *trainer = test_trainer(
        test_settings("model=conv:16x1,relu,conv:2x1,relu,pool:16,dense:3,tanh batch=4 "
                      "caputo=mixed %s",
                      rule),
        &data);
    double errors[MOST_TENSORS];
    measure(trainer, NULL, INFINITY, errors);
    ck_assert(isnan(errors[0]) && errors[2] > 0);
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_whole_sample_gives_the_true_error, 0, CAPUTO_COUNT_OF(small));
    tcase_add_test(tests, a_sample_of_the_weights_comes_near_it);
    tcase_add_loop_test(tests, measuring_changes_nothing_of_the_run, 0, 4);
    tcase_add_test(tests, no_figure_is_made_up);
    tcase_add_test(tests, large_pictures_are_left_out);
}
