#include "fixture.h"

#include "problems/quadratics.h"

static const caputo_run_result *run_formulas(const char *formulas, const char *settings,
                                             const double *start) {
    const caputo_run_plan plan = test_plan(test_formulas(formulas), settings);
    return test_runs(&plan, start, 1);
}

/* The examples of Shaw and Ansary, against the values that follow from their definitions. */
START_TEST(published_quadratic_examples) {
    const char *first = "4*x1^2 + x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
    const char *second = "x1^2 + 4*x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
    const struct {
        const char *formula, *settings;
        double x1, x2, value; /* NaN where the end is not the minimum */
    } cases[] = {
        {first, "alpha=0.5 beta=0 tolerance=1e-6", -9.0 / 7, -69.0 / 14, NAN},
        {first, "tolerance=1e-6", -1.0 / 6, -13.0 / 6, -49.0 / 12},
        {second, "alpha=0.5,0.7,0.9 tolerance=1e-6", 4.0 / 3, -1.0 / 6, -7.0 / 3},
        {second, "alpha=0.9 beta=0 tolerance=1e-6", 1.49821, -0.13799, NAN},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        const caputo_run_result *run =
            run_formulas(cases[k].formula, cases[k].settings, POINT(1, 1));
        ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
        ASSERT_NEAR(run->x[0], cases[k].x1, 1e-5);
        ASSERT_NEAR(run->x[1], cases[k].x2, 1e-5);
        if (isnan(cases[k].value)) {
            ck_assert(run->criticality > 0.1);
        } else {
            ASSERT_NEAR(run->values[0], cases[k].value, 1e-10);
            ASSERT_NEAR(run->criticality, 0, 1e-6);
        }
    }
}
END_TEST

START_TEST(published_kinked_example) {
    const caputo_run_result *run =
        run_formulas("max(5*x1 + x2, x1^2 + x2^2)", "alpha=0.5,0.7,0.9 beta=0.01", POINT(3, 3));
    ck_assert(run->outcome == CAPUTO_CONVERGED || run->outcome == CAPUTO_STALLED);
    ASSERT_NEAR(run->values[0], 0, 1e-8);
    ASSERT_NEAR(hypot(run->x[0], run->x[1]), 0, 1e-4);
}
END_TEST

START_TEST(cagrad_reaches_the_mean_minimum_of_the_two_task_landscape) {
    const caputo_run_plan plan =
        test_builtin_plan("two-task", 0, "method=cagrad optimizer=adam lr=1e-3 steps=100000");
    const caputo_run_result *runs = test_runs(&plan, POINT(-8.5, 7.5, -8.5, -5, 9, 9), 3);
    for (size_t k = 0; k < 3; k++) {
        ASSERT_NEAR((runs[k].values[0] + runs[k].values[1]) / 2, -15.0916, 1e-4);
        ASSERT_NEAR(hypot(runs[k].x[0], runs[k].x[1] + 8.3551), 0, 1e-2);
    }
}
END_TEST

START_TEST(order_one_without_smoothing_is_the_ordinary_method) {
    const char *const directions[] = {"min-norm", "mean",     "pcgrad", "cagrad",
                                      "upgrad",   "proximal", "caci"};
    const char *const gradients[] = {"gradient=caputo alpha=1 beta=0 terminal=0.7",
                                     "gradient=memory alpha=1", "gradient=truncated alpha=1",
                                     "gradient=plain"};
    const caputo_run_result *runs[CAPUTO_COUNT_OF(gradients)];
    for (size_t g = CAPUTO_COUNT_OF(gradients); g-- > 0;) {
        const char *settings = caputo_arena_print(
            &test_arena, "%s direction=%s step=armijo steps=20", gradients[g], directions[_i]);
        const caputo_run_plan plan = test_builtin_plan("fds", 4, settings);
        runs[g] = test_runs(&plan, test_starts(&plan, 4, -2, 2), 4);
        ck_assert_int_gt(runs[g]->iterations, 0);
        test_same_runs(plan.function, runs[g], runs[CAPUTO_COUNT_OF(gradients) - 1], 4);
    }
}
END_TEST

enum {
    N = 100
};

/* Solves (sum lambda_j (A_j + gamma diag A_j)) x = -sum lambda_j b_j by Gaussian elimination. */
static void tikhonov(const caputo_quadratics *quadratics, double gamma, const double *lambda,
                     double *x) {
    static double system[N][N + 1];
    memset(system, 0, sizeof system);
    for (size_t row = 0; row < (size_t)2 * N; row++) {
        for (size_t k = 0; k < N; k++) {
            system[row % N][k] += lambda[row / N] * quadratics->matrices[row * N + k] *
                                  (k == row % N ? 1 + gamma : 1);
        }
        system[row % N][N] -= lambda[row / N] * quadratics->offsets[row];
    }
    for (size_t pivot = 0; pivot < N; pivot++) {
        for (size_t i = 0; i < N; i++) {
            const double factor = system[i][pivot] / system[pivot][pivot];
            for (size_t k = pivot; i != pivot && k <= N; k++) {
                system[i][k] -= factor * system[pivot][k];
            }
        }
    }
    for (size_t i = 0; i < N; i++) {
        x[i] = system[i][N] / system[i][i];
    }
}

START_TEST(converged_quadratics_are_the_tikhonov_solution_of_their_own_weights) {
    const double gamma = POINT(0.15, 0.25, 0.5, 0.75, 1, 10)[_i];
    const caputo_quadratics *quadratics = NULL;
    ASSERT_OK(caputo_quadratics_create(N, 0, 0, &test_arena, &quadratics, &test_error));
    const caputo_run_plan plan = test_plan(
        &quadratics->function, caputo_arena_print(&test_arena, "alpha=0.5 gamma=%g", gamma));
    const caputo_run_result *runs = test_runs(&plan, test_starts(&plan, 5, 1.01, 10), 5);
    for (size_t k = 0; k < 5; k++) {
        ck_assert_int_eq(runs[k].outcome, CAPUTO_CONVERGED);
        double expected[N];
        tikhonov(quadratics, gamma, runs[k].lambda, expected);
        /* The residual is below 1e-4, and the matrix is at least gamma diag A, above 20 gamma. */
        for (size_t i = 0; i < N; i++) {
            ASSERT_NEAR(runs[k].x[i], expected[i], 1e-4 / (20 * gamma));
        }
    }
}
END_TEST

/* On x^2 / 2 the Caputo gradient is x + gamma (x - c). */
START_TEST(a_lagged_terminal_is_an_earlier_point) {
    double x[8] = {1, 1, 1};
    for (size_t k = 2; k < 7; k++) {
        x[k + 1] = x[k] - 0.1 * (x[k] + 0.5 * (x[k] - x[k - 2]));
    }
    const caputo_run_result *run = run_formulas(
        "x1^2/2", "alpha=0.5 gamma=0.5 terminal=lag:2 step=constant lr=0.1 steps=5", x);
    ck_assert_int_eq(run->outcome, CAPUTO_FINISHED);
    ck_assert_int_eq(run->iterations, 5);
    ASSERT_NEAR(run->x[0], x[7], 1e-14);
    ASSERT_NEAR(run->values[0], x[7] * x[7] / 2, 1e-14);
    ASSERT_NEAR(run->criticality, x[7], 1e-14);
}
END_TEST

START_TEST(penalties_and_bounds_are_met_exactly) {
    const char *const steps[] = {"step=armijo", "optimizer=momentum", "optimizer=adam",
                                 "step=constant"};
    const char *settings = caputo_arena_print(
        &test_arena, "penalty=l1:1 bounds=-2,2 tolerance=1e-6 steps=20000 %s", steps[_i]);
    const caputo_run_result *run =
        run_formulas("(x1-3)^2 + (x2-0.2)^2 + (x3+1)^2", settings, POINT(-7, 1, 1));
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(run->x[0], 2, 0);
    ASSERT_NEAR(run->x[1], 0, 0);
    ASSERT_NEAR(run->x[2], -0.5, 1e-6);
    ASSERT_NEAR(run->values[0], 1 + 0.04 + 0.25 + 2.5, 1e-10);
}
END_TEST

/* Under weights (1 - w, w), each variable minimises (1-w) (t^2 + |t|) + w ((t-2)^2 + |t-1| / 2). */
START_TEST(jos1_with_l1_ends_at_the_minimum_for_its_weights) {
    const caputo_run_plan plan = test_builtin_plan("jos1-l1", 0, "method=proximal tolerance=1e-6");
    const caputo_run_result *runs = test_runs(&plan, test_starts(&plan, 4, -2, 4), 4);
    for (size_t k = 0; k < 4; k++) {
        const double w = runs[k].lambda[1];
        const double expected = fmax(fmin(fmax(2.75 * w - 0.5, 0), 1), 2.25 * w - 0.5);
        ck_assert_int_eq(runs[k].outcome, CAPUTO_CONVERGED);
        for (size_t i = 0; i < 50; i++) {
            ASSERT_NEAR(runs[k].x[i], expected, 25e-6);
        }
    }
}
END_TEST

START_TEST(threads_change_neither_results_nor_errors) {
    caputo_run_plan plan = test_builtin_plan("fds", 5, "direction=pcgrad steps=40");
    const double *starts = test_starts(&plan, 12, -2, 2);
    plan.threads = 1;
    const caputo_run_result *alone = test_runs(&plan, starts, 12);
    plan.threads = 3;
    test_same_runs(plan.function, alone, test_runs(&plan, starts, 12), 12);

    plan = test_plan(test_formulas("x1^2 + 1/(x1-1)^2"), "terminal=zero");
    plan.threads = 3;
    caputo_run_result *runs = NULL;
    ASSERT_FAILS(
        caputo_run_starts(&plan, POINT(-1, -2, 5, 6, 7, 8), 6, &test_arena, &runs, &test_error),
        CAPUTO_ERROR_DATA, "x1 = 5 ");
}
END_TEST

/* Each step multiplies x by 0.98. */
START_TEST(a_trace_is_thinned_evenly_and_keeps_both_ends) {
    const int steps = 28 + _i;
    caputo_run_plan plan = test_plan(
        test_formulas("x1^2"),
        caputo_arena_print(&test_arena, "method=gd step=constant lr=0.01 steps=%d", steps));
    plan.traced_runs = 1;
    plan.trace_samples = 7 + (size_t)_i % 2;
    plan.traces_path = true;
    const caputo_run_result *runs = test_runs(&plan, POINT(1, 2), 2);
    const caputo_trace *trace = &runs[0].trace;
    ck_assert_uint_eq(runs[1].trace.count, 0);
    ck_assert(trace->count >= 4 && trace->count <= plan.trace_samples);
    for (size_t k = 0; k < trace->count; k++) {
        ck_assert_int_eq(trace->iterations[k],
                         k + 1 == trace->count ? steps : (int64_t)k * trace->iterations[1]);
        const double x = pow(0.98, (double)trace->iterations[k]);
        ASSERT_NEAR(trace->path[k], x, 1e-14);
        ASSERT_NEAR(trace->values[k], x * x, 1e-14);
        ASSERT_NEAR(trace->direction_norms[k], 2 * x, 1e-14);
    }
}
END_TEST

START_TEST(divergence_is_an_outcome) {
    ck_assert_int_eq(run_formulas("x1^4", "step=constant lr=1", POINT(3))->outcome,
                     CAPUTO_DIVERGED);
    ck_assert_int_eq(run_formulas("log(x1)", "", POINT(-1))->outcome, CAPUTO_DIVERGED);
    /* The last step is the one that leaves the domain. */
    ck_assert_int_eq(
        run_formulas("sqrt(x1)", "method=gd step=constant lr=9 steps=1", POINT(1))->outcome,
        CAPUTO_DIVERGED);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, published_quadratic_examples);
    tcase_add_test(tests, published_kinked_example);
    tcase_add_test(tests, cagrad_reaches_the_mean_minimum_of_the_two_task_landscape);
    tcase_add_loop_test(tests, order_one_without_smoothing_is_the_ordinary_method, 0, 7);
    tcase_add_loop_test(tests, converged_quadratics_are_the_tikhonov_solution_of_their_own_weights,
                        0, 6);
    tcase_add_test(tests, a_lagged_terminal_is_an_earlier_point);
    tcase_add_loop_test(tests, penalties_and_bounds_are_met_exactly, 0, 4);
    tcase_add_test(tests, jos1_with_l1_ends_at_the_minimum_for_its_weights);
    tcase_add_test(tests, threads_change_neither_results_nor_errors);
    tcase_add_loop_test(tests, a_trace_is_thinned_evenly_and_keeps_both_ends, 0, 6);
    tcase_add_test(tests, divergence_is_an_outcome);
}
