#include "fixture.h"

#include "problems/formula.h"
#include "problems/front.h"

#include <caputo/solve.h>

static const caputo_run_result *front_from(const caputo_run_plan *plan, const double *starts,
                                           size_t start_count, size_t wanted, size_t expected) {
    caputo_front_runs front;
    ASSERT_OK(
        caputo_run_front(plan, starts, start_count, wanted, &test_arena, &front, &test_error));
    ck_assert_uint_eq(front.count, expected);
    return front.runs;
}

static const caputo_run_result *find_front(const caputo_run_plan *plan, double low, double high,
                                           size_t wanted) {
    const caputo_run_result *runs =
        front_from(plan, test_starts(plan, 8, low, high), 8, wanted, wanted);
    for (size_t k = 0; k < wanted; k++) {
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
    const caputo_run_result *runs = front_from(&plan, POINT(0, 6), 2, 20, 20);
    size_t jumps = 0;
    for (size_t k = 0; k < 20; k++) {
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
    caputo_run_plan plan = test_builtin_plan("fds", 3, "method=mgda bounds=-2,2");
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
    ASSERT_NEAR(front_from(&agreeing, POINT(1, 2), 2, 10, 1)->x[0], 0, 1e-4);
}
END_TEST

static const caputo_run_result *typed_front(const char *formulas, const char *settings, int seed,
                                            double low, double high, size_t wanted) {
    caputo_run_plan plan = test_plan(test_formulas(formulas), settings);
    plan.seed = (uint64_t)seed;
    return front_from(&plan, test_starts(&plan, 8, low, high), 8, wanted, wanted);
}

/* The Pareto set is the segment from (1, 0) to (0, 1), in units of each variable. */
START_TEST(scales_change_no_point_of_a_front) {
    const caputo_run_result *plain =
        typed_front("(x1-1)^2 + x2^2; x1^2 + (x2-1)^2", "", 0, -2, 2, 9);
    const caputo_run_result *scaled[] = {
        typed_front("1e-6*((x1-1)^2 + x2^2); x1^2 + (x2-1)^2", "", 0, -2, 2, 9),
        typed_front("1e12*((1e5*x1-1)^2 + (x2/1e4)^2); 1e-12*((1e5*x1)^2 + (x2/1e4-1)^2)", "", 0,
                    -2, 2, 9)};
    assert_even(plain, 9);
    for (size_t k = 0; k < 9; k++) {
        ASSERT_NEAR(plain[k].x[0] + plain[k].x[1], 1, 1e-6);
        ASSERT_NEAR(scaled[0][k].x[0], plain[k].x[0], 1e-3);
        ASSERT_NEAR(scaled[0][k].x[1], plain[k].x[1], 1e-3);
        ASSERT_NEAR(scaled[1][k].x[0] * 1e5, plain[k].x[0], 1e-3);
        ASSERT_NEAR(scaled[1][k].x[1] / 1e4, plain[k].x[1], 1e-3);
    }
}
END_TEST

/* No point of a grid over the Pareto set's octant may be better than a run in both objectives. */
START_TEST(kursawe_has_its_four_pieces_and_nothing_above_them) {
    const char *formulas =
        "-10*exp(-0.2*sqrt(x1^2+x2^2)) - 10*exp(-0.2*sqrt(x2^2+x3^2));"
        "abs(x1)^0.8 + abs(x2)^0.8 + abs(x3)^0.8 + 5*(sin(x1^3) + sin(x2^3) + sin(x3^3))";
    const caputo_run_result *runs = typed_front(formulas, "bounds=-5,5", _i, -5, 5, 20);
    double most_above = -INFINITY;
    for (int cell = 0; cell < 40 * 40 * 40; cell++) {
        const int steps[] = {cell % 40, cell / 40 % 40, cell / 1600};
        double f[2] = {0};
        for (size_t i = 0; i < 3; i++) {
            f[0] -= i > 0 ? 10 * exp(-0.2 * 0.04 * hypot(steps[i - 1], steps[i])) : 0;
            f[1] += pow(0.04 * steps[i], 0.8) - 5 * sin(pow(0.04 * steps[i], 3));
        }
        for (size_t k = 0; k < 20; k++) {
            most_above = fmax(most_above, fmin(runs[k].values[0] - f[0], runs[k].values[1] - f[1]));
        }
    }
    ck_assert_double_lt(most_above, 1e-6);
    double nearest = INFINITY;
    for (size_t k = 0; k < 20; k++) {
        nearest = fmin(nearest, hypot(runs[k].values[0] + 17.945, runs[k].values[1] + 3.875));
    }
    ASSERT_NEAR(nearest, 0, 0.01);
    ASSERT_NEAR(runs[0].values[0], -20, 1e-6);
    ASSERT_NEAR(runs[19].values[1], -11.6273, 1e-4);
}
END_TEST

START_TEST(zdt3_has_both_ends_of_its_five_pieces) {
    const caputo_run_result *runs =
        typed_front("x1; (1+3*(x2+x3+x4)) - sqrt(x1*(1+3*(x2+x3+x4))) - x1*sin(10*pi*x1)",
                    "bounds=0,1", _i, 0, 1, 20);
    const double ends[] = {0,      0.0830, 0.1822, 0.2578, 0.4093,
                           0.4539, 0.6184, 0.6525, 0.8233, 0.8518};
    size_t next = 0;
    for (size_t k = 0; k < 20; k++) {
        const double x = runs[k].x[0];
        ASSERT_NEAR(runs[k].values[1], 1 - sqrt(x) - x * sin(10 * M_PI * x), 1e-6);
        const bool is_end = next < 10 && fabs(x - ends[next]) < 1e-3;
        ck_assert_msg(is_end || next % 2 == 1, "x1 = %g is on no piece", x);
        next += is_end;
    }
    ck_assert_uint_eq(next, 10);
    ASSERT_NEAR(runs[19].values[1], -0.7734, 1e-4);
}
END_TEST

/* As in ZDT4, each of 21^4 valleys has a front of its own. */
START_TEST(local_fronts_are_left_behind) {
    const caputo_run_result *runs =
        typed_front("x1^2; (x1-1)^2 + 40 + x2^2 + x3^2 + x4^2 + x5^2 - 10*(cos(4*pi*x2) + "
                    "cos(4*pi*x3) + cos(4*pi*x4) + cos(4*pi*x5))",
                    "bounds=-5,5", _i, -5, 5, 10);
    for (size_t k = 0; k < 10; k++) {
        ASSERT_NEAR(sqrt(runs[k].values[0]) + sqrt(fabs(runs[k].values[1])), 1, 1e-5);
    }
}
END_TEST

/* Tanaka's front lies on its first constraint, whose ripples break it into pieces. */
START_TEST(constraints_hold_all_along_a_front) {
    const caputo_formula_texts texts = {
        .objectives = (const char *const[]){"x", "y"},
        .objective_count = 2,
        .constraints = (const char *const[]){"x^2 + y^2 >= 1 + 0.1*cos(16*atan(x/y))",
                                             "(x-0.5)^2 + (y-0.5)^2 <= 0.5"},
        .constraint_count = 2};
    caputo_formulas formulas;
    ASSERT_OK(caputo_formulas_read(&texts, &test_arena, &formulas, &test_error));
    formulas.objectives.constraints = &formulas.constraints;
    formulas.objectives.is_equality = formulas.is_equality;
    caputo_run_plan plan = test_plan(&formulas.objectives, "bounds=1e-30,3.14");
    plan.seed = (uint64_t)_i;
    const caputo_run_result *runs = front_from(&plan, test_starts(&plan, 8, 0, 3), 8, 30, 30);
    for (size_t k = 0; k < 30; k++) {
        const double *x = runs[k].x;
        ASSERT_NEAR(x[0] * x[0] + x[1] * x[1], 1 + 0.1 * cos(16 * atan2(x[0], x[1])), 1e-6);
        ck_assert_double_lt(pow(x[0] - 0.5, 2) + pow(x[1] - 0.5, 2), 0.5 + 1e-6);
    }
    /* Breaks reach from 0.1996 to 0.4469, and the piece after each is seldom reached by chance. */
    for (size_t k = 0; k + 1 < 30; k++) {
        ck_assert_double_lt(gap_after(runs + k), 0.25);
    }
    ASSERT_NEAR(runs[0].x[0], 0.04166, 1e-5);
    ASSERT_NEAR(runs[29].x[1], 0.04166, 1e-5);
}
END_TEST

/* DTLZ7: each of x1 and x2 is in [0, 0.2514] or [0.6316, 0.8594], which makes four patches. */
START_TEST(a_surface_in_pieces_keeps_no_dominated_point) {
    const caputo_run_result *runs =
        typed_front("x1; x2; 6 + 27*x3 - x1*(1 + sin(3*pi*x1)) - x2*(1 + sin(3*pi*x2))",
                    "bounds=0,1", _i, 0, 1, 40);
    int patches[2][2] = {{0}};
    for (size_t k = 0; k < 40; k++) {
        const double *x = runs[k].x;
        for (size_t i = 0; i < 2; i++) {
            ck_assert_msg(x[i] < 0.252 || (x[i] > 0.631 && x[i] < 0.86), "x = %g", x[i]);
        }
        ASSERT_NEAR(x[2], 0, 1e-6);
        patches[x[0] > 0.5][x[1] > 0.5]++;
    }
    for (size_t k = 0; k < 4; k++) {
        ck_assert_int_ge(patches[k / 2][k % 2], 5);
    }
}
END_TEST

START_TEST(a_start_on_a_ridge_does_not_keep_the_front_there) {
    const caputo_run_plan plan =
        test_plan(test_formulas("x^2 + (y^2-1)^2; (x-1)^2 + (y^2-1)^2"), "");
    const caputo_run_result *runs = front_from(&plan, POINT(0, 0), 1, 5, 5);
    for (size_t k = 0; k < 5; k++) {
        ASSERT_NEAR(fabs(runs[k].x[1]), 1, 1e-5);
    }
}
END_TEST

START_TEST(an_endless_front_is_cut_short_or_reported) {
    const caputo_run_result *runs = typed_front("x^2; exp(-x)", "", 0, -2, 2, 8);
    ASSERT_NEAR(runs[0].x[0], 0, 1e-4);
    ck_assert_double_lt(runs[7].x[0], 20);
    const caputo_run_plan plan = test_plan(test_formulas("x; -x"), "");
    caputo_front_runs front;
    ASSERT_OK(caputo_run_front(&plan, POINT(1), 1, 4, &test_arena, &front, &test_error));
    ck_assert(front.is_unbounded);
}
END_TEST

/* x^2 and (x - 2)^2. The context counts down the calls until a stop is wanted. */
static int pair_values(void *context, const double *x, double *out) {
    --*(int *)context;
    out[0] = x[0] * x[0];
    out[1] = (x[0] - 2) * (x[0] - 2);
    return 0;
}

static int pair_gradients(void *context, const double *x, double *out) {
    (void)context;
    out[0] = 2 * x[0];
    out[1] = 2 * (x[0] - 2);
    return 0;
}

static int has_run_out(void *context) {
    return *(const int *)context <= 0;
}

START_TEST(callbacks_get_a_front_and_keep_its_points_when_stopped) {
    int calls = _i ? 1500 : INT32_MAX;
    const caputo_objectives pair = {.size = sizeof pair,
                                    .variable_count = 1,
                                    .objective_count = 2,
                                    .context = &calls,
                                    .values = pair_values,
                                    .gradients = pair_gradients};
    const caputo_report_options options = {
        .size = sizeof options, .context = &calls, .should_stop = has_run_out};
    caputo_settings *settings = NULL;
    caputo_report *report = NULL;
    ASSERT_OK(caputo_settings_create("solve", &settings, &test_error));
    ASSERT_OK(caputo_settings_set(settings, "front", "3", &test_error));
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    ASSERT_OK(caputo_solve_objectives(settings, &pair, report, &test_error));
    ck_assert_int_eq(caputo_report_outcome(report), _i ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
    for (int k = 0; k < 3; k += 1 + _i) {
        double x = NAN;
        ASSERT_OK(caputo_report_numbers(report, caputo_arena_print(&test_arena, "runs/%d/x", k), &x,
                                        &(size_t){1}, &test_error));
        ASSERT_NEAR(x, k, 1e-3);
    }
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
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
    tcase_add_loop_test(tests, kursawe_has_its_four_pieces_and_nothing_above_them, 0, 2);
    tcase_add_loop_test(tests, zdt3_has_both_ends_of_its_five_pieces, 0, 2);
    tcase_add_loop_test(tests, local_fronts_are_left_behind, 0, 2);
    tcase_add_loop_test(tests, constraints_hold_all_along_a_front, 0, 4);
    tcase_add_loop_test(tests, a_surface_in_pieces_keeps_no_dominated_point, 0, 2);
    tcase_add_test(tests, scales_change_no_point_of_a_front);
    tcase_add_test(tests, a_start_on_a_ridge_does_not_keep_the_front_there);
    tcase_add_test(tests, an_endless_front_is_cut_short_or_reported);
    tcase_add_loop_test(tests, callbacks_get_a_front_and_keep_its_points_when_stopped, 0, 2);
    tcase_add_test(tests, small_fronts_and_fronts_of_one_point);
}
