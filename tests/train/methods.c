/* Every rule trains, and what the rules promise holds at the end of a run. */
#include "trainings/setup.h"

static const test_data_plan small = {1, 6, 6, {4}, .train = 100, .test = 60};

#define STAGES "alpha=0.5,0.7,0.9 gamma=0.1,0.01,0 nodes=3 "
#define GROUPS " objective=classes:0-1 objective=classes:2-3 "
#define MOMENTUM " step=cosine optimizer=momentum lr=0.1 "

static caputo_scores score(const caputo_trainer *trainer) {
    caputo_scores scores;
    ASSERT_OK(caputo_evaluate(&trainer->evaluator, CAPUTO_TEST_SET, &scores, NULL, &test_error));
    return scores;
}

static caputo_scores train_and_score(caputo_train_settings settings, test_data_plan plan) {
    const caputo_train_data data = test_make_data(plan);
    caputo_trainer *trainer = test_trainer(settings, &data);
    const caputo_outcome outcome = test_run_to_end(trainer);
    ck_assert(outcome == CAPUTO_FINISHED ||
              (outcome == CAPUTO_STALLED && trainer->algorithm->searches));
    const caputo_scores scores = score(trainer);
    caputo_trainer_destroy(trainer);
    return scores;
}

static const char *const gradients[] = {
    "gradient=plain", "gradient=caputo terminal=zero alpha=0.5,0.7,0.9 gamma=0.1,0.01,0 nodes=3",
    "gradient=caputo terminal=lag:2 alpha=0.7 gamma=-0.2",
    "gradient=memory alpha=0.9 terminal=lag:1", "gradient=truncated alpha=0.9 terminal=lag:1"};
static const char *const directions[] = {"min-norm", "mean",     "pcgrad", "cagrad",
                                         "upgrad",   "proximal", "caci"};
static const char *const steps[] = {"step=armijo lr=2", "step=armijo-raw lr=2",
                                    "step=constant optimizer=sgd lr=0.5", MOMENTUM,
                                    "step=cosine optimizer=adam lr=0.03"};

/* Guessing scores 0.25. A line search on each batch is a weak rule, and gets 0.87 at worst. */
START_TEST(every_combination_of_rules_learns) {
    const char *gradient = gradients[(size_t)_i % CAPUTO_COUNT_OF(gradients)];
    const char *direction = directions[(size_t)_i / CAPUTO_COUNT_OF(gradients)];
    for (size_t i = 0; i < CAPUTO_COUNT_OF(steps); i++) {
        const caputo_scores scores = train_and_score(
            test_settings("model=mlp:16-12 batch=32 epochs=25 %s direction=%s %s" GROUPS, gradient,
                          direction, steps[i]),
            small);
        ck_assert_msg(scores.accuracy > 0.8, "%s, %s, %s: %g", gradient, direction, steps[i],
                      scores.accuracy);
    }
}
END_TEST

static const struct {
    const char *flags;
    test_data_plan data;
} jobs[] = {
    {"model=mlp:24 objective=per-class batch=5 lr=0.02 epochs=4",
     {1, 6, 6, {6}, .train = 120, .test = 60}},
    {"model=mlp:32", {1, 8, 8, {3, 2, 2}, .train = 200, .test = 60}},
    {"model=mlp:32 objective=per-class direction=upgrad",
     {1, 8, 8, {3, 2}, .train = 200, .test = 60}},
    {"model=mlp:32 objective=loss objective=l1:150 penalty=l1:1e-4",
     {1, 8, 8, {3, 2}, .train = 200, .test = 60}},
    {"model=conv:6x3:same,relu,pool:2,dense:16,relu caputo=exact epochs=20",
     {1, 7, 6, {3}, .train = 100, .test = 60}},
    {"model=conv:6x3:same,bn,relu,pool:2" GROUPS, {3, 5, 5, {4}, .train = 100, .test = 60}},
    {"model=dense:9,bn,tanh objective=loss objective=robust:0.1",
     {1, 1, 20, {3}, .train = 100, .test = 60, .as_features = true}},
    /* One sample is left over for the last batch. */
    {"model=dense:9,bn,relu batch=33", {1, 6, 6, {3}, .train = 100, .test = 60}},
    {"model=pool:2", {1, 10, 10, {2}, .train = 100, .test = 60}},
};

START_TEST(every_kind_of_job_learns) {
    const caputo_scores scores = train_and_score(
        test_settings("batch=20 epochs=10 terminal=zero " STAGES MOMENTUM "%s", jobs[_i].flags),
        jobs[_i].data);
    ck_assert_msg(scores.accuracy > 0.9, "%s: %g", jobs[_i].flags, scores.accuracy);
}
END_TEST

START_TEST(every_method_runs_with_its_defaults) {
    for (size_t i = 0; caputo_method_name(i); i++) {
        /* A loss reaches 0 on this data, and famo would then give it all the weight. */
        const char *bound = strcmp(caputo_method_name(i), "famo") == 0 ? "lower-bound=-1" : "";
        const caputo_scores scores = train_and_score(
            test_settings("method=%s batch=10 epochs=8" GROUPS "%s", caputo_method_name(i), bound),
            small);
        ck_assert_msg(scores.accuracy > 0.9, "%s: %g", caputo_method_name(i), scores.accuracy);
    }
}
END_TEST

START_TEST(a_size_settles_at_its_ceiling) {
    const char *const sizes[] = {"l2", "l1"};
    const char *const common =
        "model=mlp:16 batch=5 epochs=20 terminal=zero " STAGES MOMENTUM "lr=0.02";
    const caputo_scores loose = train_and_score(
        test_settings("%s objective=loss objective=%s:1e9", common, sizes[_i]), small);
    const double ceiling = loose.values[1] / 2;
    const caputo_scores tight = train_and_score(
        test_settings("%s objective=loss objective=%s:%g", common, sizes[_i], ceiling), small);
    ASSERT_NEAR(tight.values[1], ceiling, 0.05 * ceiling);
    ck_assert_double_gt(tight.accuracy, 0.9);
}
END_TEST

START_TEST(robust_training_withstands_fgsm) {
    const caputo_train_data data = test_make_data(small);
    const char *const objectives[] = {"", "objective=robust:0.15"};
    double losses[2];
    for (int i = 0; i < 2; i++) {
        caputo_trainer *trainer =
            test_trainer(test_settings("model=mlp:16 batch=20 epochs=20 objective=loss %s" MOMENTUM,
                                       objectives[i]),
                         &data);
        ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_FINISHED);
        ASSERT_OK(caputo_trainer_save(trainer, test_path("model.safetensors"), &test_error));
        caputo_trainer_destroy(trainer);
        trainer = test_trainer(test_settings("epochs=0 objective=robust:0.15 weights=%s",
                                             test_path("model.safetensors")),
                               &data);
        losses[i] = score(trainer).values[0];
        caputo_trainer_destroy(trainer);
    }
    ck_assert_double_lt(losses[1], 0.8 * losses[0]);
}
END_TEST

static const char *const proximal_runs[] = {
    "direction=proximal step=constant optimizer=sgd lr=0.5",
    "direction=proximal" MOMENTUM,
    "direction=proximal step=cosine optimizer=adam lr=0.03",
    "direction=proximal step=armijo lr=1",
    "direction=caci" MOMENTUM,
    "direction=caci step=armijo lr=1",
};

START_TEST(an_l1_penalty_leaves_exact_zeros) {
    const caputo_scores scores = train_and_score(
        test_settings(
            "model=mlp:32 batch=50 epochs=60 penalty=l1:0.005 terminal=zero " STAGES GROUPS "%s",
            proximal_runs[_i]),
        small);
    ck_assert_msg(scores.zero_weights > 0.5 && scores.accuracy > 0.9, "%s: %g zeros, accuracy %g",
                  proximal_runs[_i], scores.zero_weights, scores.accuracy);
}
END_TEST

/* The first weights lie outside the box, and neither bound is a float. */
START_TEST(bounds_hold_at_every_step) {
    const double low = -0.1;
    const double high = 0.15;
    const caputo_train_data data = test_make_data(small);
    caputo_trainer *trainer = test_trainer(
        test_settings("model=mlp:16 batch=50 epochs=15 bounds=%g,%g terminal=zero " STAGES GROUPS
                      "%s",
                      low, high, proximal_runs[_i]),
        &data);
    const double before = score(trainer).accuracy;
    size_t touching = 0;
    for (caputo_outcome outcome = CAPUTO_INTERRUPTED; outcome != CAPUTO_FINISHED;) {
        ck_assert_int_eq(outcome, CAPUTO_INTERRUPTED);
        outcome = test_run_for(trainer, 1);
        const caputo_weights *weights = test_weights(trainer);
        touching = 0;
        for (size_t i = 0; i < weights->architecture.parameter_count; i++) {
            const float x = weights->parameters[i];
            ck_assert_msg(x >= (float)low && x <= (float)high, "%s: %.9g", proximal_runs[_i], x);
            touching += x == (float)low || x == (float)high;
        }
    }
    ck_assert_uint_gt(touching, 20);
    ck_assert_double_gt(score(trainer).accuracy, before + 0.3);
    caputo_trainer_destroy(trainer);
}
END_TEST

static const char *const repeated_runs[] = {
    "model=mlp:70-40 objective=per-class direction=pcgrad",
    "model=conv:8x3:same,bn,relu,pool:2,dense:20,relu" GROUPS,
    "model=conv:4x3,tanh,pool:2 caputo=exact objective=loss objective=robust:0.1 step=armijo",
};

START_TEST(a_seed_and_a_thread_count_fix_every_bit) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 10, 10, {4}, .train = 150});
    caputo_trainer *trainers[3];
    for (int i = 0; i < 3; i++) {
        trainers[i] =
            test_trainer(test_settings("batch=64 epochs=2 threads=%d seed=%d " STAGES "%s",
                                       1 + 2 * (_i % 2), 7 + i / 2, repeated_runs[_i / 2]),
                         &data);
        ck_assert_int_eq(test_run_to_end(trainers[i]), CAPUTO_FINISHED);
    }
    ck_assert(test_same_weights(trainers[0], trainers[1]));
    ck_assert(!test_same_weights(trainers[0], trainers[2]));
    for (int i = 0; i < 3; i++) {
        caputo_trainer_destroy(trainers[i]);
    }
}
END_TEST

static const char *const wild_runs[] = {
    "gradient=plain lr=1e12",
    STAGES "lr=1e12 caputo=exact",
    STAGES "lr=1e20 model=conv:4x3,bn,relu,dense:5" GROUPS,
    STAGES "lr=1e12 penalty=l1:1e-20" GROUPS,
    "lr=1e300 steps=1", /* only the last update overflows */
};

START_TEST(divergence_ends_the_run_and_is_never_saved) {
    const caputo_train_data data = test_make_data(small);
    caputo_trainer *trainer = test_trainer(
        test_settings("model=dense:8,dense:8 batch=20 step=constant optimizer=momentum %s",
                      wild_runs[_i]),
        &data);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_DIVERGED);
    ck_assert_int_lt(caputo_descent_save(trainer->descent)->steps, 10);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_DIVERGED);
    ASSERT_FAILS(caputo_trainer_save(trainer, test_path("model.safetensors"), &test_error),
                 CAPUTO_ERROR_DATA, "diverged");
    caputo_trainer_destroy(trainer);
}
END_TEST

START_TEST(a_tolerance_ends_the_run) {
    const caputo_train_data data = test_make_data(small);
    caputo_trainer *trainer = test_trainer(
        test_settings("model=mlp:8 gradient=plain epochs=500 tolerance=0.05" MOMENTUM), &data);
    ck_assert_int_eq(test_run_to_end(trainer), CAPUTO_CONVERGED);
    ck_assert_double_gt(score(trainer).accuracy, 0.9);
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_combination_of_rules_learns, 0,
                        CAPUTO_COUNT_OF(gradients) * CAPUTO_COUNT_OF(directions));
    tcase_add_loop_test(tests, every_kind_of_job_learns, 0, CAPUTO_COUNT_OF(jobs));
    tcase_add_test(tests, every_method_runs_with_its_defaults);
    tcase_add_loop_test(tests, a_size_settles_at_its_ceiling, 0, 2);
    tcase_add_test(tests, robust_training_withstands_fgsm);
    tcase_add_loop_test(tests, an_l1_penalty_leaves_exact_zeros, 0, CAPUTO_COUNT_OF(proximal_runs));
    tcase_add_loop_test(tests, bounds_hold_at_every_step, 0, CAPUTO_COUNT_OF(proximal_runs));
    tcase_add_loop_test(tests, a_seed_and_a_thread_count_fix_every_bit, 0,
                        2 * CAPUTO_COUNT_OF(repeated_runs));
    tcase_add_loop_test(tests, divergence_ends_the_run_and_is_never_saved, 0,
                        CAPUTO_COUNT_OF(wild_runs));
    tcase_add_test(tests, a_tolerance_ends_the_run);
}
