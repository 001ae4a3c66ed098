#include "bowls.h"

#include <stdio.h>

static const char *const directions[] = {"min-norm", "mean",     "pcgrad", "cagrad",
                                         "upgrad",   "proximal", "caci"};

/* The minimiser of sum_j w_j (f_j + gamma a_j x^2 / 2) + l1 |x|_1. */
static void assert_minimises(const bowls *p, const double *w, double gamma, double l1,
                             double tolerance) {
    for (int i = 0; i < N; i++) {
        double pull = 0, curvature = 0;
        for (int j = 0; j < p->m; j++) {
            pull += w[j] * p->a[j][i] * p->b[j][i];
            curvature += w[j] * p->a[j][i] * (1 + gamma);
        }
        const double expected = copysign(fmax(0, fabs(pull) - l1), pull) / curvature;
        ASSERT_NEAR(p->x[i], expected, expected == 0 ? 0 : tolerance);
    }
}

START_TEST(the_stages_end_on_the_pareto_set) {
    bowls p = make_bowls(3);
    start(&p, CAPUTO_JOB_SOLVE, "tolerance=1e-6");
    ck_assert_int_eq(finish(&p), CAPUTO_CONVERGED);
    ck_assert(p.report.stage == 3 && !p.report.moved && p.report.moves == p.report.steps - 4);
    assert_minimises(&p, p.report.lambda, 0, 0, 1e-5);
    ASSERT_FAILS(caputo_descent_step(p.descent, &p.report, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "ended");
    stop(&p);
}
END_TEST

START_TEST(the_merit_reaches_the_tikhonov_solution) {
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_SOLVE, "alpha=0.5 gamma=10 tolerance=1e-5");
    ck_assert_int_eq(finish(&p), CAPUTO_CONVERGED);
    assert_minimises(&p, p.report.lambda, 10, 0, 1e-5);
    const double biased = p.report.direction_norm;
    const caputo_descent_state before = *caputo_descent_save(p.descent);
    ASSERT_OK(caputo_descent_look(p.descent, true, &p.report, &test_error));
    ck_assert_double_gt(p.report.direction_norm, 0.5);
    ASSERT_OK(caputo_descent_look(p.descent, false, &p.report, &test_error));
    ck_assert_double_eq(p.report.direction_norm, biased);
    ck_assert_mem_eq(&before, caputo_descent_save(p.descent), sizeof before);
    stop(&p);
}
END_TEST

START_TEST(a_stall_ends_the_stage) {
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_SOLVE,
          _i ? "alpha=0.5 gamma=10,0 step=armijo-raw" : "alpha=0.5 gamma=10 step=armijo-raw");
    ck_assert_int_eq(finish(&p), _i ? CAPUTO_CONVERGED : CAPUTO_STALLED);
    stop(&p);
}
END_TEST

START_TEST(batches_stall_only_twenty_in_a_row) {
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_TRAIN, "method=mgda step=armijo");
    for (int i = 0; i < 20; i++) {
        p.trials_fail = i < 19;
        step(&p);
        ck_assert(p.report.moved == !p.trials_fail);
    }
    p.trials_fail = true;
    ck_assert_int_eq(finish(&p), CAPUTO_STALLED);
    ck_assert(p.report.steps == 40 && p.report.moves == 1);
    stop(&p);
}
END_TEST

/* On a x^2 / 2, a step passes when a eta <= 2 (1 - sigma). */
START_TEST(armijo_takes_the_longest_step_that_passes) {
    static const double cases[][2] = {{1.9997, 1}, {1.9999, 0.5}, {20, 0.0625}};
    bowls p = {.m = 1, .a = {{cases[_i][0]}}, .x = {1}};
    start(&p, CAPUTO_JOB_SOLVE, "method=gd");
    step(&p);
    ck_assert_double_eq(p.report.rate, cases[_i][1]);
    stop(&p);
}
END_TEST

START_TEST(common_descent_lowers_every_objective) {
    static const char *const cases[] = {"method=mgda", "method=mgda normalize=unit",
                                        "method=caci-pg radius=1", "method=proximal penalty=l1:0.3",
                                        "method=caci-pg penalty=l1:0.3 prox-weight=0.1"};
    bowls p = make_bowls(3);
    double last[M] = {INFINITY, INFINITY, INFINITY};
    start(&p, CAPUTO_JOB_SOLVE, cases[_i]);
    do {
        step(&p);
        for (int j = 0; j < M; j++) {
            ck_assert_double_lt(p.report.values[j], last[j]);
            last[j] = p.report.values[j];
        }
    } while (p.report.outcome == CAPUTO_RUNNING);
    ck_assert_int_eq(p.report.outcome, CAPUTO_CONVERGED);
    stop(&p);
}
END_TEST

START_TEST(some_rules_head_for_the_mean) {
    static const char *const cases[] = {"method=gd", "method=cagrad", "method=caci-pg",
                                        "method=gd optimizer=momentum",
                                        "method=gd optimizer=adam lr=0.1"};
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_SOLVE, cases[_i]);
    ck_assert_int_eq(finish(&p), CAPUTO_CONVERGED);
    assert_minimises(&p, (double[M]){1, 1}, 0, 0, 1e-3);
    stop(&p);
}
END_TEST

START_TEST(order_one_is_the_ordinary_method) {
    for (caputo_job job = CAPUTO_JOB_SOLVE; job <= CAPUTO_JOB_TRAIN; job++) {
        bowls p[2] = {make_bowls(3), make_bowls(3)};
        for (int k = 0; k < 2; k++) {
            char settings[100];
            snprintf(settings, sizeof settings, "steps=30 direction=%s %s", directions[_i],
                     k ? "gradient=plain" : "alpha=1 beta=0");
            start(&p[k], job, settings);
            finish(&p[k]);
            stop(&p[k]);
        }
        ck_assert_double_lt(p[0].x[1], 4);
        ck_assert_mem_eq(p[0].x, p[1].x, sizeof p[0].x);
    }
}
END_TEST

START_TEST(zeros_are_exact_under_every_optimizer) {
    static const char *const cases[] = {"step=armijo lr=0.3 tolerance=1e-6",
                                        "optimizer=sgd",
                                        "optimizer=momentum",
                                        "optimizer=adam lr=0.05",
                                        "optimizer=sgd prox-weight=0.5",
                                        "optimizer=nesterov",
                                        "optimizer=adamw lr=0.05 weight-decay=0"};
    char settings[100];
    snprintf(settings, sizeof settings, "gradient=plain penalty=l1:0.3 %s", cases[_i]);
    bowls p = make_bowls(1);
    start(&p, CAPUTO_JOB_TRAIN, settings);
    finish(&p);
    ck_assert_int_eq(p.report.dual_passes, 1);
    assert_minimises(&p, (double[M]){1}, 0, 0.3, 1e-5);
    stop(&p);
}
END_TEST

START_TEST(penalised_runs_end_on_the_pareto_set) {
    bowls p = make_bowls(3);
    start(&p, _i ? CAPUTO_JOB_TRAIN : CAPUTO_JOB_SOLVE,
          "method=proximal penalty=l1:0.3 optimizer=sgd lr=0.25 tolerance=1e-5 normalize=none");
    ck_assert_int_eq(finish(&p), CAPUTO_CONVERGED);
    assert_minimises(&p, p.report.lambda, 0, 0.3, 1e-4);
    stop(&p);
}
END_TEST

START_TEST(a_long_first_step_stays_in_the_box) {
    bowls p = make_bowls(1);
    memset(p.x, 0, sizeof p.x);
    start(&p, CAPUTO_JOB_SOLVE, "method=gd bounds=-0.5,0.5 lr=8");
    do {
        step(&p);
        ck_assert(fabs(p.x[0]) <= 0.5 && fabs(p.x[1]) <= 0.5 && fabs(p.x[2]) <= 0.5);
    } while (p.report.outcome == CAPUTO_RUNNING);
    ck_assert_int_eq(p.report.outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(p.x[1], -0.5, 1e-3);
    ASSERT_NEAR(p.x[3], 0.05, 1e-3);
    stop(&p);
}
END_TEST

START_TEST(the_cosine_and_the_stages_span_the_run) {
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_TRAIN, "alpha=0.5,0.7,0.9 stage-steps=2,2,4 step=cosine lr=0.1");
    for (int i = 0; i < 8; i++) {
        step(&p);
        ASSERT_NEAR(p.report.rate, 0.05 * (1 + cos(M_PI * i / 8)), 1e-16);
        ck_assert_int_eq(p.report.stage, i < 4 ? i / 2 : 2);
        ck_assert_int_eq(p.report.outcome, i < 7 ? CAPUTO_RUNNING : CAPUTO_FINISHED);
    }
    stop(&p);
}
END_TEST

START_TEST(the_schedule_follows_the_warm_up) {
    static const double rates[] = {0.2, 0.4, 0.6, 0.6, 0.48, 0.36, 0.24, 0.12};
    bowls p = make_bowls(2);
    start(&p, CAPUTO_JOB_TRAIN, "steps=8 step=linear lr=0.6 warmup=0.375 optimizer=sgd");
    for (size_t i = 0; i < CAPUTO_COUNT_OF(rates); i++) {
        step(&p);
        ASSERT_NEAR(p.report.rate, rates[i], 1e-15);
    }
    stop(&p);
    caputo_algorithm *refused = NULL;
    ck_assert_int_eq(make_algorithm("step=armijo warmup=0.1", CAPUTO_JOB_SOLVE, 2, &refused),
                     CAPUTO_ERROR_ARGUMENT);
}
END_TEST

/* Two steps on x^2 / 2 from 1 with a weight decay of 0.5, by the formulas of torch.optim. */
START_TEST(nesterov_and_adamw) {
    /* g = 1.5, b = 1.5, x = 0.775; then g = 1.1625, b = 1.9125. */
    const double nesterov = 0.775 - 0.1 * (1.1625 + 0.5 * 1.9125);
    /* x = 0.95 - 0.1; then m = 0.09 + 0.085, v = 0.000999 + 0.0007225. */
    const double adamw = 0.95 * 0.85 - 0.1 * (0.175 / 0.19) / sqrt(0.0017215 / 0.001999);
    bowls p = {.m = 1, .a = {{1}}, .x = {1}};
    start(&p, CAPUTO_JOB_SOLVE,
          _i ? "method=gd steps=2 lr=0.1 weight-decay=0.5 optimizer=adamw"
             : "method=gd steps=2 lr=0.1 weight-decay=0.5 optimizer=nesterov momentum=0.5");
    ck_assert_int_eq(finish(&p), CAPUTO_FINISHED);
    ASSERT_NEAR(p.x[0], _i ? adamw : nesterov, 1e-8);
    stop(&p);
}
END_TEST

/* Two steps on x^2 / 2 from 1, worked from the optimizers' definitions. */
START_TEST(momentum_and_adam) {
    const double adam = 0.9 - 0.1 * (0.18 / 0.19) / sqrt((0.000999 + 0.00081) / 0.001999);
    bowls p = {.m = 1, .a = {{1}}, .x = {1}};
    start(&p, CAPUTO_JOB_SOLVE,
          _i ? "method=gd steps=2 lr=0.1 optimizer=adam"
             : "method=gd steps=2 lr=0.1 optimizer=momentum momentum=0.5");
    ck_assert_int_eq(finish(&p), CAPUTO_FINISHED);
    ASSERT_NEAR(p.x[0], _i ? adam : 0.9 - 0.1 * (0.5 + 0.9), 1e-8);
    stop(&p);
}
END_TEST

START_TEST(weight_decay_joins_the_gradient) {
    bowls p = {.m = 1, .a = {{1}}, .x = {1}};
    start(&p, CAPUTO_JOB_SOLVE,
          "method=gd steps=2 lr=0.1 optimizer=momentum momentum=0.5 weight-decay=2");
    ck_assert_int_eq(finish(&p), CAPUTO_FINISHED);
    ASSERT_NEAR(p.x[0], 0.7 - 0.1 * (0.5 * 3 + 3 * 0.7), 1e-12);
    stop(&p);
}
END_TEST

/* Orthogonal gradients of lengths 1, 3 and `third`. */
static bowls orthogonal(double third) {
    return (bowls){.m = 3, .a = {{1}, {0, 3}, {0, 0, third}}, .x = {1, 1, 1}};
}

START_TEST(rows_are_normalised_to_their_mean_length) {
    static const struct {
        double third;
        caputo_role role;
        double share;
    } cases[] = {{2, CAPUTO_ROLE_OBJECTIVE, 1.0 / 3},
                 {0, CAPUTO_ROLE_OBJECTIVE, 0},
                 {50, CAPUTO_ROLE_ABSENT, 0},
                 {50, CAPUTO_ROLE_CEILING, 1.0 / 3}};
    bowls p = orthogonal(cases[_i].third);
    p.roles[2] = cases[_i].role;
    p.private_norm_squared = 5;
    start(&p, CAPUTO_JOB_TRAIN, "method=mgda optimizer=sgd lr=0.1");
    step(&p);
    double square = 5;
    for (int j = 0; j < M; j++) {
        const double share = j == 2 ? cases[_i].share : (1 - cases[_i].share) / 2;
        ASSERT_NEAR(p.report.lambda[j], share, 1e-14);
        ASSERT_NEAR(p.x[j], 1 - 0.1 * 2 * share, 1e-14);
        square += 4 * share * share;
    }
    ASSERT_NEAR(p.report.direction_norm, sqrt(square), 1e-14);
    stop(&p);
}
END_TEST

START_TEST(a_ceiling_is_rescaled_without_normalising) {
    bowls p = orthogonal(50);
    p.roles[2] = CAPUTO_ROLE_CEILING;
    start(&p, CAPUTO_JOB_TRAIN, "method=gd optimizer=sgd lr=0.3");
    step(&p);
    ASSERT_NEAR(p.x[0], 0.9, 1e-14);
    ASSERT_NEAR(p.x[2], 0.8, 1e-14);
    stop(&p);
}
END_TEST

START_TEST(without_batches_a_zero_row_is_critical) {
    bowls p = orthogonal(0);
    start(&p, CAPUTO_JOB_SOLVE, "method=mgda normalize=unit");
    ck_assert_int_eq(finish(&p), CAPUTO_CONVERGED);
    ck_assert_int_eq(p.report.moves, 0);
    stop(&p);
}
END_TEST

START_TEST(a_step_without_objectives_does_not_move) {
    bowls p = make_bowls(2);
    p.roles[0] = p.roles[1] = CAPUTO_ROLE_ABSENT;
    start(&p, CAPUTO_JOB_TRAIN, "steps=30 tolerance=1 penalty=l1:1");
    ck_assert_int_eq(finish(&p), CAPUTO_FINISHED);
    ck_assert(p.report.steps == 30 && p.report.moves == 0 && p.x[0] == 4);
    stop(&p);
}
END_TEST

START_TEST(overflow_is_divergence) {
    char settings[100];
    snprintf(settings, sizeof settings, "step=constant lr=100 direction=%s", directions[_i]);
    bowls p = make_bowls(3);
    start(&p, CAPUTO_JOB_SOLVE, settings);
    ck_assert_int_eq(finish(&p), CAPUTO_DIVERGED);
    ck_assert(!p.report.moved);
    stop(&p);
}
END_TEST

START_TEST(resuming_changes_nothing) {
    static const char *const cases[] = {"steps=40 direction=pcgrad optimizer=adam lr=0.3",
                                        "steps=40 direction=caci penalty=l1:0.3"};
    bowls whole = make_bowls(3);
    start(&whole, CAPUTO_JOB_TRAIN, cases[_i]);
    for (int i = 0; i < 13; i++) {
        step(&whole);
    }
    bowls resumed = whole;
    caputo_descent_state state = *caputo_descent_save(whole.descent);
    start(&resumed, CAPUTO_JOB_TRAIN, cases[_i]);
    ASSERT_OK(caputo_descent_restore(resumed.descent, &state, &test_error));
    ck_assert_int_eq(finish(&whole), finish(&resumed));
    ck_assert_mem_eq(whole.x, resumed.x, sizeof whole.x);

    state.stage = 9;
    ASSERT_FAILS(caputo_descent_restore(resumed.descent, &state, &test_error), CAPUTO_ERROR_DATA,
                 "does not fit");
    stop(&whole);
    stop(&resumed);
}
END_TEST

void add_tests(TCase *tests) {
    const int direction_count = CAPUTO_COUNT_OF(directions);
    tcase_add_test(tests, the_stages_end_on_the_pareto_set);
    tcase_add_test(tests, the_merit_reaches_the_tikhonov_solution);
    tcase_add_loop_test(tests, a_stall_ends_the_stage, 0, 2);
    tcase_add_test(tests, batches_stall_only_twenty_in_a_row);
    tcase_add_loop_test(tests, armijo_takes_the_longest_step_that_passes, 0, 3);
    tcase_add_loop_test(tests, common_descent_lowers_every_objective, 0, 5);
    tcase_add_loop_test(tests, some_rules_head_for_the_mean, 0, 5);
    tcase_add_loop_test(tests, order_one_is_the_ordinary_method, 0, direction_count);
    tcase_add_loop_test(tests, zeros_are_exact_under_every_optimizer, 0, 7);
    tcase_add_loop_test(tests, penalised_runs_end_on_the_pareto_set, 0, 2);
    tcase_add_test(tests, a_long_first_step_stays_in_the_box);
    tcase_add_test(tests, the_cosine_and_the_stages_span_the_run);
    tcase_add_test(tests, the_schedule_follows_the_warm_up);
    tcase_add_loop_test(tests, momentum_and_adam, 0, 2);
    tcase_add_loop_test(tests, nesterov_and_adamw, 0, 2);
    tcase_add_test(tests, weight_decay_joins_the_gradient);
    tcase_add_loop_test(tests, rows_are_normalised_to_their_mean_length, 0, 4);
    tcase_add_test(tests, a_ceiling_is_rescaled_without_normalising);
    tcase_add_test(tests, without_batches_a_zero_row_is_critical);
    tcase_add_test(tests, a_step_without_objectives_does_not_move);
    tcase_add_loop_test(tests, overflow_is_divergence, 0, direction_count);
    tcase_add_loop_test(tests, resuming_changes_nothing, 0, 2);
}
