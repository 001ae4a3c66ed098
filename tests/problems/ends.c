/* Where runs end and what they say of it, against answers worked out on paper. */
#include "fixture.h"

#include "problems/formula.h"

#include <caputo/method.h>

#define ROSENBROCK "100*(x2-x1^2)^2 + (1-x1)^2"

/* Semicolons separate the constraints. */
static const caputo_run_result *solve(const char *objectives, const char *constraints,
                                      const char *settings, const double *start) {
    caputo_function function = *test_formulas(objectives);
    const char *texts[4];
    caputo_formula_texts read = {.constraints = texts, .least_variables = function.variable_count};
    for (char *rest = caputo_arena_print(&test_arena, "%s", constraints); rest && *rest;) {
        texts[read.constraint_count++] = strsep(&rest, ";");
    }
    caputo_formulas formulas;
    if (read.constraint_count > 0) {
        ASSERT_OK(caputo_formulas_read(&read, &test_arena, &formulas, &test_error));
        function.constraints = &formulas.constraints;
        function.is_equality = formulas.is_equality;
    }
    const caputo_run_plan plan = test_plan(&function, settings);
    return test_runs(&plan, start, 1);
}

static const struct {
    const char *objective, *constraints, *settings;
    double start[3], value;
} minima[] = {
    /* Maxima and saddles, with curvature and without. */
    {"cos(x1) - 1", "", "", {0}, -2},
    {"x1^3", "", "bounds=-1,1", {0}, -1},
    {"x1^3 + x2^2", "", "bounds=-2,2", {1, 1}, -8},
    {"x1^6 - x1^4", "", "", {0}, -4.0 / 27},
    {"x1^4 + x2^4 - 4*x1*x2", "", "", {0, 0}, -2},
    {"x1^4 + x2^4 - 3*x1^2*x2^2", "", "bounds=-1,1", {0, 0}, -1},
    {"x1^3 - 3*x1*x2^2 + (x1^2 + x2^2)^2", "", "", {0, 0}, -27.0 / 256},
    /* Peano's: a minimum along every line. */
    {"(x2 - x1^2)*(x2 - 2*x1^2) + x1^6", "", "", {0, 0}, -1.0 / 432},
    {"-x1^2", "", "bounds=-1,0", {0}, -1},
    {"-x1*x2*x3", "", "bounds=0,1", {0, 0, 0}, -1},
    {"x1 + 0*x2", "x1^2 + x2^2 = 1", "", {1, 0}, -1},
    {"-x1*x2", "x1 + x2 <= 4", "bounds=0,inf", {0, 0}, -4},
    /* True minima without curvature. */
    {"x1^4", "", "", {0}, 0},
    {"exp(x1) - 1 - x1", "", "", {0}, 0},
    {"x1^4 - 4*x1^3 + 6*x1^2 - 4*x1", "", "", {3}, -1},
    /* Domains, plateaus, and starts that are nearly 0. */
    {"x1*log(x1)", "", "", {3}, -1 / M_E},
    {"sqrt(x1) + (x2-1)^2", "", "bounds=0,inf", {1, 3}, 0},
    {"1 - exp(-(x1-3)^2)", "", "", {10}, 0},
    {ROSENBROCK, "", "", {1e-9, 1e-17}, 0},
    /* Constraints: missed at the start, flat there, redundant, and of another size. */
    {"x1 + x2", "x1^2 + x2^2 = 2", "", {0, 0}, -2},
    {"x1^2 + x2^2", "x1*x2 >= 1", "", {0, 0}, 2},
    {"x1^2 + x2^2", "x1 + x2 = 2; 2*x1 + 2*x2 = 4", "", {5, -1}, 2},
    {"x1^2 + x1*x2", "x1^2*x2 = 2e3", "bounds=0,inf", {1e-3, 1e-3}, 300},
    {"(x1-1)^2 + x2^2", "sqrt(x1) + sqrt(x2) <= 0.5", "bounds=0,5", {1, 1}, 0.5625},
    {"(x1-3)^2 + (x2-3)^2", "x1 + x2 <= 2", "penalty=l1:1", {-4, 0}, 10},
    {"(x1-3)^2 + (x2-3)^2", "", "bounds=x2=0,1 bounds=-2,2", {0, 0}, 5},
    {"(x1-3)^2 + (x2-3)^2", "", "bounds=x2=0,1 method=proximal tolerance=1e-7", {0, 0}, 4},
    {"(x1-3)^2 + (x2-3)^2", "x1 <= 1", "method=gd", {0, 0}, 4},
};

START_TEST(a_run_converges_to_the_minimum) {
    const caputo_run_result *run =
        solve(minima[_i].objective, minima[_i].constraints, minima[_i].settings, minima[_i].start);
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(run->values[0], minima[_i].value, 1e-10);
    ASSERT_NEAR(run->violation, 0, 1e-10);
}
END_TEST

static const struct {
    const char *objective, *constraints, *settings;
    double start[2];
    caputo_outcome outcome;
    double value; /* NaN for any */
} other_ends[] = {
    {"x1", "", "", {0}, CAPUTO_UNBOUNDED, NAN},
    {"x1^3", "", "", {0}, CAPUTO_UNBOUNDED, NAN},
    {"-x1^4", "", "", {0}, CAPUTO_UNBOUNDED, NAN},
    {"log(x1)", "", "", {1}, CAPUTO_UNBOUNDED, NAN},
    {"1/x1", "", "", {-1}, CAPUTO_UNBOUNDED, NAN},
    {"exp(-x1)", "", "", {0}, CAPUTO_UNBOUNDED, 0},
    {"x1 + x2", "x1 - x2 = 1", "", {0, 0}, CAPUTO_UNBOUNDED, NAN},
    {"x1^2 + x2^2", "x1 + x2 >= 3; x1 + x2 <= 1", "", {0, 0}, CAPUTO_INFEASIBLE, NAN},
    {"x1^2 + x2^2", "x1^2 + x2^2 <= -1e-6", "", {1, 2}, CAPUTO_INFEASIBLE, 0},
    {"x1", "x1 >= 5", "bounds=0,2", {1}, CAPUTO_INFEASIBLE, 2},
    {"abs(x1-1) + abs(x2+2)", "", "", {0, 0}, CAPUTO_STALLED, 0},
    {"max(x1, x2, 3 - x1 - x2)", "", "", {0, 0}, CAPUTO_STALLED, 1},
    {"(x1-2)^2 + (x2-2)^2", "max(x1, x2) <= 1", "", {3, 0}, CAPUTO_STALLED, 2},
    {"x1 + x2", "x1^2 + x2^2 = 1", "steps=2", {3, 1}, CAPUTO_FINISHED, NAN},
};

START_TEST(other_ends_say_what_they_are) {
    const caputo_run_result *run = solve(other_ends[_i].objective, other_ends[_i].constraints,
                                         other_ends[_i].settings, other_ends[_i].start);
    ck_assert_int_eq(run->outcome, other_ends[_i].outcome);
    if (!isnan(other_ends[_i].value)) {
        ASSERT_NEAR(run->values[0], other_ends[_i].value, 1e-8);
    }
    if (run->outcome != CAPUTO_UNBOUNDED) {
        ck_assert(run->outcome == CAPUTO_INFEASIBLE ? run->violation > 0 : run->violation < 1e-9);
    }
}
END_TEST

/* The constant leaves the values four digits. */
START_TEST(slopes_see_what_a_constant_hides) {
    const caputo_run_result *run = solve(ROSENBROCK " + 1e12", "", "", POINT(-1.2, 1));
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(hypot(run->x[0] - 1, run->x[1] - 1), 0, 1e-8);
}
END_TEST

/* The first constraint's slope is about 1e30 at the corner, which misses it by about 1. */
START_TEST(a_pole_hides_no_violation) {
    caputo_random random = test_random(0);
    for (int k = 0; k < 20; k++) {
        const caputo_run_result *run = solve(
            "x1 + 3*x2", "x1^2 + x2^2 >= 1 + 0.1*cos(16*atan(x1/x2))", "bounds=1e-30,3",
            POINT(caputo_random_uniform(&random, 0, 3), caputo_random_uniform(&random, -1, 3)));
        ck_assert(run->outcome == CAPUTO_INFEASIBLE || run->violation < 1e-6);
    }
}
END_TEST

START_TEST(no_end_is_dominated_by_its_start) {
    static const char *const cases[] = {"", "steps=3", "steps=12", "prefer=1,4", "ceiling=inf,9"};
    const caputo_run_plan plan =
        test_plan(test_formulas("1 - exp(-(x1-3)^2 - (x2-2)^2); sin(3*x1) + abs(x2-2)"), cases[_i]);
    const double *starts = test_starts(&plan, 30, 0, 5);
    const caputo_run_result *runs = test_runs(&plan, starts, 30);
    for (size_t k = 0; k < 30; k++) {
        double first[2];
        ASSERT_OK(caputo_function_tabulate(plan.function, starts + 2 * k, 1, first, &test_error));
        const double *last = runs[k].values;
        ck_assert(last[0] < first[0] || last[1] < first[1] ||
                  (last[0] == first[0] && last[1] == first[1]));
    }
}
END_TEST

START_TEST(a_slack_objective_goes_on_falling) {
    const caputo_run_result *run = solve("x1^2; (x1-1)^2 + (x2-3)^2", "", "", POINT(0, 0));
    ASSERT_NEAR(hypot(run->x[0], run->x[1] - 3), 0, 1e-9);
}
END_TEST

START_TEST(a_preference_passes_over_an_objective_in_no_conflict) {
    const double *x = solve("x1^2; (x1-2)^2; exp(x2) - 3*x2", "", "prefer=3,1,2", POINT(5, 4))->x;
    ASSERT_NEAR(hypot(x[0] - 0.5, x[1] - log(3)), 0, 1e-8);
}
END_TEST

/* With the tolerance of 1e-4 alone, each would end at its start. */
START_TEST(no_method_converges_falsely) {
    const char *settings =
        caputo_arena_print(&test_arena, "method=%s steps=200", caputo_method_name((size_t)_i));
    const caputo_run_result *run =
        solve("1e-8*((x1-1)^2 + x2^2); 1e-8*(x1^2 + (x2-1)^2)", "", settings, POINT(3, 2));
    ck_assert(run->outcome != CAPUTO_CONVERGED || fabs(run->x[0] + run->x[1] - 1) < 1e-2);
    run = solve("cos(x1) + 1; cos(x1) + 2", "", settings, POINT(0));
    ck_assert(run->values[0] < 1);
}
END_TEST

START_TEST(given_settings_keep_their_meaning) {
    const caputo_run_result *run = solve("1e-8*(x1-1)^2", "", "tolerance=1e-4", POINT(3));
    ck_assert(run->outcome == CAPUTO_CONVERGED && run->x[0] == 3);
    run = solve(ROSENBROCK, "", "tolerance=1e-2", POINT(-1.2, 1));
    const double across = 200 * (run->x[1] - run->x[0] * run->x[0]);
    ASSERT_NEAR(run->direction_norm, hypot(across, 2 * (run->x[0] - 1 - run->x[0] * across)),
                1e-12);
    ck_assert(run->direction_norm < 1e-2 && run->direction_norm > 1e-8);
    ASSERT_NEAR(solve("x1^2", "", "lr=0.125 steps=2", POINT(1))->x[0], 0.5625, 1e-15);
    ASSERT_NEAR(solve("x1^2/8", "", "step=armijo steps=2", POINT(1))->x[0], 0.5625, 1e-15);
}
END_TEST

/* Each x_i is max(0, c_i - t), with the t that makes them sum to 1: here 1/4 where c_i is 2. */
START_TEST(many_variables_meet_their_bounds_and_a_constraint) {
    enum {
        N = 400
    };
    const char *objective = "0";
    const char *sum = "1 = 0";
    for (int i = 1; i <= N; i++) {
        objective = caputo_arena_print(&test_arena, "%s + (x%d - %g)^2", objective, i,
                                       i % 100 ? (i % 100) / 100.0 : 2);
        sum = caputo_arena_print(&test_arena, "%s + x%d", sum, i);
    }
    static const double start[N];
    const caputo_run_result *run = solve(objective, sum, "bounds=0,inf", start);
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    for (int i = 1; i <= N; i++) {
        ASSERT_NEAR(run->x[i - 1], i % 100 ? 0 : 0.25, 1e-10);
    }
}
END_TEST

void add_tests(TCase *tests) {
    int methods = 0;
    while (caputo_method_name((size_t)methods)) {
        methods++;
    }
    tcase_add_loop_test(tests, a_run_converges_to_the_minimum, 0, CAPUTO_COUNT_OF(minima));
    tcase_add_loop_test(tests, other_ends_say_what_they_are, 0, CAPUTO_COUNT_OF(other_ends));
    tcase_add_test(tests, slopes_see_what_a_constant_hides);
    tcase_add_test(tests, a_pole_hides_no_violation);
    tcase_add_loop_test(tests, no_end_is_dominated_by_its_start, 0, 5);
    tcase_add_test(tests, a_slack_objective_goes_on_falling);
    tcase_add_loop_test(tests, no_method_converges_falsely, 0, methods);
    tcase_add_test(tests, a_preference_passes_over_an_objective_in_no_conflict);
    tcase_add_test(tests, given_settings_keep_their_meaning);
    tcase_add_test(tests, many_variables_meet_their_bounds_and_a_constraint);
}
