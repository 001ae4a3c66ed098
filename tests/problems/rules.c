/* Where each direction rule ends, and what it says of that place. */
#include "fixture.h"

#include <caputo/direction.h>

#include <stdio.h>

#define PAIR "(x1-1)^2 + 3*x2^2 + 1; 2*x1^2 + (x2-2)^2 + 0.5"

static const caputo_run_result *run_from(const char *formulas, const char *settings,
                                         const double *start) {
    const caputo_run_plan plan = test_plan(test_formulas(formulas), settings);
    return test_runs(&plan, start, 1);
}

/* The distance from 0 to the segment between PAIR's gradients. */
static double criticality(const double *x) {
    const double g[] = {2 * (x[0] - 1), 6 * x[1]};
    const double way[] = {4 * x[0] - g[0], 2 * (x[1] - 2) - g[1]};
    const double t =
        fmin(1, fmax(0, -(g[0] * way[0] + g[1] * way[1]) / (way[0] * way[0] + way[1] * way[1])));
    return hypot(g[0] + t * way[0], g[1] + t * way[1]);
}

START_TEST(every_rule_ends_near_the_pareto_set) {
    const char *name = caputo_direction_name((size_t)_i);
    char settings[80];
    snprintf(settings, sizeof settings, "direction=%s", name);
    const caputo_run_result *run = run_from(PAIR, settings, POINT(3, -2));
    /* One keeps drawing, and the other's d shrinks with J's least singular value. */
    const bool may_go_on = strcmp(name, "random") == 0 || strcmp(name, "aligned") == 0;
    ck_assert_msg(run->outcome == CAPUTO_CONVERGED ? criticality(run->x) < 1e-4
                                                   : may_go_on && criticality(run->x) < 0.5,
                  "%s: outcome %d at %g", name, run->outcome, criticality(run->x));
}
END_TEST

static const struct {
    const char *formulas, *settings;
} traps[] = {
    /* No direction makes the same angle with all three rows. */
    {"x1; x2; x1 + x2", "method=imtl"},
    {"x1; x2; x1 + x2", "method=imtl step=constant"},
    /* Rows that nearly agree make d very short. */
    {"x1; x1 + 1e-6*x2", "method=aligned steps=5"},
    /* Small weights do too. */
    {"x1/100 + 1e6; x2/100 + 1e6", "method=uncertainty rule-lr=10 steps=50"},
    {"x1/100 + 1e9; x2/100", "method=tchebycheff prefer=1,1000 steps=5"},
};

START_TEST(a_short_direction_is_not_convergence) {
    const caputo_run_result *run = run_from(traps[_i].formulas, traps[_i].settings, POINT(1, 1));
    ck_assert_double_lt(run->direction_norm, 1e-4);
    ck_assert_double_gt(run->criticality, 1e-3);
    ck_assert(run->outcome == CAPUTO_STALLED ||
              (run->outcome == CAPUTO_FINISHED && run->direction_norm > 0));
}
END_TEST

START_TEST(rules_that_aim_at_a_point_reach_it) {
    const double *x = run_from(PAIR, "method=weighted prefer=3,1", POINT(3, -2))->x;
    ASSERT_NEAR(x[0], 0.6, 1e-4);
    ASSERT_NEAR(x[1], 0.2, 1e-4);

    /* The start is Pareto-optimal already, at an end of the front. */
    const caputo_run_result *run = run_from(PAIR, "method=epo prefer=3,1", POINT(0, 2));
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(3 * run->values[0] / run->values[1], 1, 0.03);

    run = run_from(PAIR, "method=tchebycheff prefer=3,1 temperature=0.01 steps=20000", POINT(0, 2));
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(3 * run->values[0] / run->values[1], 1, 0.03);

    /* The product (x^2 + 4) ((x - 2)^2 + 4) is least in the middle, whatever the scales. */
    run = run_from("x1^2 + 4; 1000*((x1-2)^2 + 4)", "method=geometric", POINT(0));
    ASSERT_NEAR(run->x[0], 1, 1e-3);
}
END_TEST

START_TEST(a_solver_forgets_its_last_run) {
    const char *const methods[] = {"method=famo", "method=db", "method=gradvac"};
    const caputo_run_plan plan = test_plan(test_formulas(PAIR), methods[_i]);
    const caputo_run_result *second = test_runs(&plan, POINT(-1, 4, 3, -2), 2) + 1;
    test_same_runs(plan.function, second, test_runs(&plan, POINT(3, -2), 1), 1);
}
END_TEST

void add_tests(TCase *tests) {
    int rules = 0;
    while (caputo_direction_name((size_t)rules)) {
        rules++;
    }
    tcase_add_loop_test(tests, every_rule_ends_near_the_pareto_set, 0, rules);
    tcase_add_loop_test(tests, a_short_direction_is_not_convergence, 0, CAPUTO_COUNT_OF(traps));
    tcase_add_test(tests, rules_that_aim_at_a_point_reach_it);
    tcase_add_loop_test(tests, a_solver_forgets_its_last_run, 0, 3);
}
