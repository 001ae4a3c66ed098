#include "fixture.h"

#include "problems/front.h"

static const caputo_run_result *find_front(const caputo_run_plan *plan, double low, double high,
                                           size_t wanted) {
    caputo_run_result *runs = NULL;
    size_t found = 0;
    ASSERT_OK(caputo_run_front(plan, test_starts(plan, 8, low, high), 8, wanted, &test_arena, &runs,
                               &found, &test_error));
    ck_assert_uint_eq(found, wanted);
    for (size_t k = 0; k < found; k++) {
        ASSERT_NEAR(runs[k].criticality, 0, 1e-4);
    }
    return runs;
}

static double gap_after(const caputo_run_result *run) {
    return hypot(run[1].values[0] - run[0].values[0], run[1].values[1] - run[0].values[1]);
}

static void assert_even(const caputo_run_result *runs, size_t count) {
    for (size_t k = 0; k + 1 < count; k++) {
        ck_assert(runs[k].values[0] < runs[k + 1].values[0]);
        ck_assert(runs[k].values[1] > runs[k + 1].values[1]);
        ASSERT_NEAR(gap_after(runs + k) / gap_after(runs + count / 2), 1, 0.15);
    }
}

START_TEST(fonseca_fleming_is_covered_evenly_from_end_to_end) {
    caputo_run_plan plan = test_builtin_plan("fonseca-fleming", 3, _i % 2 ? "method=mgda" : "");
    plan.seed = (uint64_t)_i;
    const caputo_run_result *runs = find_front(&plan, -2, 2, 30);
    assert_even(runs, 30);
    for (size_t k = 0; k < 30; k++) {
        ASSERT_NEAR(runs[k].x[1], runs[k].x[0], 1e-3);
        ASSERT_NEAR(runs[k].x[2], runs[k].x[0], 1e-3);
    }
    ASSERT_NEAR(runs[0].values[0], 0, 1e-8);
    ASSERT_NEAR(runs[29].values[1], 0, 1e-8);
}
END_TEST

/* Every point with x1 = 0 is Pareto-critical, and all but one of them are off the front. */
START_TEST(zdt1_keeps_no_weakly_optimal_point) {
    const caputo_function *typed = test_formulas("x1; (1+9*x2) * (1 - sqrt(x1 / (1+9*x2)))");
    const caputo_run_plan plan = _i == 2
                                     ? test_plan(typed, "bounds=0,1")
                                     : test_builtin_plan("zdt1", 0, _i ? "method=proximal" : "");
    const caputo_run_result *runs = find_front(&plan, 0, 1, 30);
    assert_even(runs, 30);
    for (size_t k = 0; k < 30; k++) {
        ASSERT_NEAR(runs[k].values[1], 1 - sqrt(runs[k].values[0]), 1e-4);
    }
    ASSERT_NEAR(runs[0].values[0], 0, 1e-8);
    ASSERT_NEAR(runs[29].values[0], 1, 1e-8);
}
END_TEST

START_TEST(the_objectives_units_do_not_matter) {
    const caputo_run_plan plan = test_plan(test_formulas("x1^2; 1000*(x1-1)^2"), "");
    const caputo_run_result *runs = find_front(&plan, -2, 2, 11);
    for (size_t k = 0; k < 11; k++) {
        ASSERT_NEAR(runs[k].x[0], 1 - runs[10 - k].x[0], 0.01);
    }
}
END_TEST

START_TEST(projecting_rules_keep_the_extremes) {
    const caputo_run_plan plan =
        test_plan(test_formulas("x1^2; (x1-1)^2"), _i ? "method=pcgrad" : "method=upgrad");
    const caputo_run_result *runs = find_front(&plan, -2, 2, 9);
    assert_even(runs, 9);
    ASSERT_NEAR(runs[0].x[0], 0, 1e-4);
    ASSERT_NEAR(runs[8].x[0], 1, 1e-4);
}
END_TEST

/* Schaffer's second problem, whose Pareto set has x in [1, 2) or [4, 5]. */
START_TEST(both_pieces_of_a_broken_front_are_covered) {
    const caputo_run_plan plan =
        test_plan(test_formulas("min(abs(x1-1) - 1, abs(x1-4)); (x1-5)^2"), "method=mgda");
    caputo_run_result *runs = NULL;
    size_t found = 0;
    ASSERT_OK(caputo_run_front(&plan, POINT(0, 6), 2, 20, &test_arena, &runs, &found, &test_error));
    ck_assert_uint_eq(found, 20);
    size_t jumps = 0;
    for (size_t k = 0; k < found; k++) {
        const double x = runs[k].x[0];
        ck_assert_msg((x > 0.999 && x < 2.1) || (x > 3.999 && x < 5.001), "x = %g", x);
        jumps += k > 0 && x - runs[k - 1].x[0] > 0.2;
    }
    ck_assert_uint_eq(jumps, 1);
}
END_TEST

/* The squared distances to three corners have their triangle as the Pareto set. */
START_TEST(three_objectives_are_covered_to_the_edges) {
    caputo_run_plan plan = test_plan(
        test_formulas("x1^2 + x2^2 + x3^2; (x1-1)^2 + x2^2 + x3^2; x1^2 + (x2-1)^2 + x3^2"), "");
    plan.seed = (uint64_t)_i;
    const caputo_run_result *runs = find_front(&plan, -2, 2, 45);
    for (size_t k = 0; k < 45; k++) {
        ck_assert(runs[k].x[0] > -1e-4 && runs[k].x[1] > -1e-4 &&
                  runs[k].x[0] + runs[k].x[1] < 1 + 1e-4);
    }
    /* 45 points make a grid of step 1/8 on it; nowhere may be farther than that from a run. */
    for (int a = 0; a <= 20; a++) {
        for (int b = 0; a + b <= 20; b++) {
            double nearest = INFINITY;
            for (size_t k = 0; k < 45; k++) {
                nearest = fmin(nearest, hypot(runs[k].x[0] - a / 20.0, runs[k].x[1] - b / 20.0));
            }
            ASSERT_NEAR(nearest, 0, 0.125);
        }
    }
}
END_TEST

START_TEST(neither_threads_nor_traces_change_a_front) {
    caputo_run_plan plan = test_builtin_plan("fds", 3, "method=mgda");
    plan.threads = 1;
    const caputo_run_result *alone = find_front(&plan, -2, 2, 10);
    plan.threads = 3;
    plan.traced_runs = 10;
    plan.trace_samples = 8;
    const caputo_run_result *traced = find_front(&plan, -2, 2, 10);
    test_same_runs(plan.function, alone, traced, 10);
    ck_assert_uint_gt(traced[9].trace.count, 0);
}
END_TEST

START_TEST(small_fronts_and_fronts_of_one_point) {
    const caputo_run_plan plan = test_builtin_plan("jos1", 2, "");
    for (size_t wanted = 1; wanted <= 3; wanted++) {
        ASSERT_NEAR(find_front(&plan, -2, 4, wanted)->values[0], 0, 1e-8);
    }
    const caputo_run_plan agreeing = test_plan(test_formulas("x1^2; 2*x1^2"), "");
    caputo_run_result *runs = NULL;
    size_t found = 0;
    ASSERT_OK(
        caputo_run_front(&agreeing, POINT(1, 2), 2, 10, &test_arena, &runs, &found, &test_error));
    ck_assert_uint_eq(found, 1);
    ASSERT_NEAR(runs[0].x[0], 0, 1e-4);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, fonseca_fleming_is_covered_evenly_from_end_to_end, 0, 12);
    tcase_add_loop_test(tests, zdt1_keeps_no_weakly_optimal_point, 0, 3);
    tcase_add_test(tests, the_objectives_units_do_not_matter);
    tcase_add_loop_test(tests, projecting_rules_keep_the_extremes, 0, 2);
    tcase_add_test(tests, both_pieces_of_a_broken_front_are_covered);
    tcase_add_loop_test(tests, three_objectives_are_covered_to_the_edges, 0, 4);
    tcase_add_test(tests, neither_threads_nor_traces_change_a_front);
    tcase_add_test(tests, small_fronts_and_fronts_of_one_point);
}
