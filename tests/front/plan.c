/* Where the points of a front go, with made-up results in place of training. */
#include "front/plan.h"
#include "front/shape.h"
#include "support/test.h"

typedef void outcome(const double *preference, int m, double *values);

/* The minimiser of sum p_j f_j on the front prod f_j = 1. */
static void hyperbola(const double *preference, int m, double *values) {
    double product = 1;
    for (int j = 0; j < m; j++) {
        product *= preference[j];
    }
    for (int j = 0; j < m; j++) {
        values[j] = pow(product, 1.0 / m) / preference[j];
    }
}

static void in_other_units(const double *preference, int m, double *values) {
    hyperbola(preference, m, values);
    values[0] = 4096 * values[0] + 1024;
}

/* Only the first objective's end differs from the middle. */
static void lopsided(const double *preference, int m, double *values) {
    const double cut[] = {fmax(preference[0] / preference[1], 1), 1};
    hyperbola(cut, m, values);
}

static void mirrored(const double *preference, int m, double *values) {
    const double cut[] = {1, fmax(preference[1] / preference[0], 1)};
    hyperbola(cut, m, values);
}

static void without_conflict(const double *preference, int m, double *values) {
    (void)preference;
    for (int j = 0; j < m; j++) {
        values[j] = 1;
    }
}

static void only_the_middle(const double *preference, int m, double *values) {
    hyperbola(preference, m, values);
    values[0] = preference[0] == preference[1] ? values[0] : NAN;
}

static caputo_front_plan follow(caputo_front_plan plan, outcome *training, outcome *held_out) {
    plan.run_steps = 1000;
    caputo_plan_centre(&plan);
    for (int k = 0; k < plan.wanted; k++) {
        if (k == plan.count) {
            caputo_plan_round(&plan);
        }
        ck_assert_int_lt(k, plan.count);
        caputo_front_point *point = &plan.points[k];
        double *late = point->result.measures[CAPUTO_POINT_LATE_TRAIN];
        training(point->plan.preference, plan.objective_count, late);
        held_out(point->plan.preference, plan.objective_count,
                 point->result.measures[CAPUTO_POINT_HELD_OUT]);
        point->result.diverged = isnan(late[0]) != 0;
        point->has_ended = true;
    }
    ck_assert_int_eq(plan.count, plan.wanted);
    return plan;
}

static const caputo_front_plan seven = {.objective_count = 2, .wanted = 7, .workers = 1};

static double ratio(const caputo_front_plan *plan, int number) {
    return plan->points[number].plan.preference[0] / plan->points[number].plan.preference[1];
}

START_TEST(gaps_are_halved_by_the_ratio_of_the_preferences) {
    caputo_front_plan start = seven;
    start.workers = 1 + 7 * _i;
    const caputo_front_plan plan = follow(start, hyperbola, hyperbola);
    const double expected[] = {1, 100, 0.01, 10, 0.1};
    for (int k = 0; k < 5; k++) {
        ASSERT_NEAR(ratio(&plan, k), expected[k], 1e-12);
    }
    ck_assert_int_eq(plan.points[3].plan.parents[0], 0);
    ck_assert_int_eq(plan.points[3].plan.parents[1], 1);
    /* The two gaps are equally wide, so idle workers take both at once. */
    ck_assert_int_eq(plan.points[4].plan.round, _i ? 2 : 3);
    ASSERT_NEAR(ratio(&plan, 5) * ratio(&plan, 6), 1, 1e-12);
}
END_TEST

START_TEST(an_objective_s_units_do_not_matter) {
    caputo_front_plan start = seven;
    start.wanted = 12;
    const caputo_front_plan plain = follow(start, lopsided, lopsided);
    for (int k = 3; k < start.wanted; k++) {
        ck_assert_double_gt(ratio(&plain, k), 1);
    }
    start.wanted = 9;
    const caputo_front_plan plans[] = {follow(start, hyperbola, hyperbola),
                                       follow(start, in_other_units, in_other_units)};
    /* Mirror images tie, and rounding may take either first. */
    for (int k = 0; k < start.wanted; k++) {
        ASSERT_NEAR(fabs(log(ratio(&plans[1], k))), fabs(log(ratio(&plans[0], k))), 1e-12);
    }
}
END_TEST

START_TEST(held_out_values_steer_only_if_they_are_for_validation) {
    caputo_front_plan start = seven;
    start.has_validation = _i;
    const caputo_front_plan plan = follow(start, lopsided, mirrored);
    for (int k = 3; k < plan.wanted; k++) {
        ck_assert(_i ? ratio(&plan, k) < 1 : ratio(&plan, k) > 1);
    }
}
END_TEST

START_TEST(any_outcome_leaves_new_preferences_and_sound_parents) {
    outcome *const outcomes[] = {hyperbola, without_conflict, only_the_middle};
    const int m = 2 + _i / 3;
    const caputo_front_plan start = {.objective_count = m, .wanted = 16, .workers = 3};
    const caputo_front_plan plan = follow(start, outcomes[_i % 3], hyperbola);
    for (int k = 1; k < plan.count; k++) {
        const caputo_point_plan *point = &plan.points[k].plan;
        for (int i = 0; i < 2; i++) {
            ck_assert(caputo_point_is_sound(&plan.points[point->parents[i]]));
            ck_assert_int_lt(plan.points[point->parents[i]].plan.round, point->round);
        }
        for (int before = 0; before < k; before++) {
            bool differs = false;
            for (int j = 0; j < m; j++) {
                differs |= point->preference[j] != plan.points[before].plan.preference[j];
            }
            ck_assert_msg(differs, "points %d and %d have one preference", before, k);
        }
    }
}
END_TEST

START_TEST(a_front_takes_at_most_half_the_steps_of_separate_runs) {
    for (int wanted = _i + 1; wanted <= CAPUTO_FRONT_POINTS; wanted++) {
        const caputo_front_plan plan = {
            .objective_count = _i, .wanted = wanted, .run_steps = 10000};
        /* Each point's length is rounded. */
        ck_assert_int_le(caputo_plan_steps(&plan), 5001 * (int64_t)wanted);
    }
}
END_TEST

START_TEST(the_knee_and_the_dominated_points_are_found) {
    /* The front bulges at (2, 30), or with (7, 80) in its place it does not. */
    const double values[][2] = {{_i ? 7 : 2, _i ? 80 : 30}, {10, 0}, {0, 100}, {8, 90}, {9, 20}};
    caputo_front_plan plan = {.objective_count = 2, .count = 5};
    for (int k = 0; k < plan.count; k++) {
        plan.points[k].has_ended = true;
        memcpy(plan.points[k].result.measures[CAPUTO_POINT_HELD_OUT], values[k], sizeof values[k]);
    }
    caputo_front_shape shape;
    caputo_front_shape_find(&plan, true, &shape);
    ck_assert_mem_eq(shape.order, ((const int[]){2, 0, 3, 4, 1}), 5 * sizeof(int));
    ck_assert_mem_eq(shape.dominated, ((const bool[]){false, false, false, true, false}), 5);
    ck_assert_int_eq(shape.knee, _i ? -1 : 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, gaps_are_halved_by_the_ratio_of_the_preferences, 0, 2);
    tcase_add_test(tests, an_objective_s_units_do_not_matter);
    tcase_add_loop_test(tests, held_out_values_steer_only_if_they_are_for_validation, 0, 2);
    tcase_add_loop_test(tests, any_outcome_leaves_new_preferences_and_sound_parents, 0, 9);
    tcase_add_loop_test(tests, a_front_takes_at_most_half_the_steps_of_separate_runs, 2, 5);
    tcase_add_loop_test(tests, the_knee_and_the_dominated_points_are_found, 0, 2);
}
