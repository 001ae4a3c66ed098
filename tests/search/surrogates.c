#include "search/relaxation.h"
#include "search/staircase.h"
#include "support/test.h"

#include <stdlib.h>

static double hill(const double *x) {
    return sin(3 * x[0]) + x[1] * x[1];
}

static double left_bowl(const double *x) {
    return pow(x[0] - 0.2, 2) + pow(x[1] - 0.5, 2);
}

static double right_bowl(const double *x) {
    return pow(x[0] - 0.8, 2) + pow(x[1] - 0.5, 2);
}

static caputo_surrogate *fit(caputo_arena *arena, double (*function)(const double *),
                             size_t features, double noise) {
    caputo_surrogate *surrogate = caputo_surrogate_create(arena, features, features);
    caputo_random random = test_random(1);
    for (int k = 0; k < 200; k++) {
        double x[3];
        for (size_t f = 0; f < 3; f++) {
            x[f] = caputo_random_uniform(&random, 0, 1);
        }
        caputo_surrogate_add(surrogate, x, function(x) + noise * caputo_random_normal(&random), 1);
    }
    caputo_surrogate_fit(surrogate, 30);
    return surrogate;
}

START_TEST(the_process_finds_the_function_its_noise_and_the_idle_feature) {
    caputo_arena arena = {0};
    const caputo_surrogate *surrogate = fit(&arena, hill, 3, 0.05);
    double squares[CAPUTO_SURROGATE_POINTS];
    double mean_square = 0;
    for (int k = 0; k < 81; k++) {
        const div_t place = div(k, 9);
        const double x[] = {(place.quot + 1) / 10.0, (place.rem + 1) / 10.0, 0.4};
        mean_square += pow(caputo_surrogate_mean(surrogate, x, squares) - hill(x), 2) / 81;
        ASSERT_NEAR(caputo_surrogate_deviation(surrogate, squares), 0.05, 0.015);
    }
    /* Pooling its points, it is at least twice as accurate as any one of them. */
    ASSERT_NEAR(sqrt(mean_square), 0, 0.05 / 2);
    ck_assert(surrogate->scales[2] < surrogate->scales[1] / 10);
    caputo_surrogate_mean(surrogate, (double[]){3, 3, 0.4}, squares);
    ck_assert(caputo_surrogate_deviation(surrogate, squares) > 0.3);
    caputo_arena_free(&arena);
}
END_TEST

START_TEST(sections_are_the_derivatives_of_the_mean) {
    const double h = 3e-4;
    caputo_arena arena = {0};
    const caputo_surrogate *surrogate = fit(&arena, hill, 3, 0.05);
    double x[] = {0.3, 0.6, 0.9};
    double squares[CAPUTO_SURROGATE_POINTS];
    double derivatives[2];
    caputo_surrogate_mean(surrogate, x, squares);
    caputo_surrogate_section(surrogate, squares, (size_t)_i, x[_i], 0.1, derivatives);
    double values[3];
    for (int k = 0; k < 3; k++) {
        x[_i] = 0.1 + (k - 1) * h;
        values[k] = caputo_surrogate_mean(surrogate, x, squares);
    }
    ASSERT_NEAR(derivatives[0], (values[2] - values[0]) / (2 * h), 1e-5);
    ASSERT_NEAR(derivatives[1], (values[2] - 2 * values[1] + values[0]) / (h * h), 1e-4);
    caputo_arena_free(&arena);
}
END_TEST

static void lay_out_square(caputo_space *space) {
    static double values[] = {0, 1};
    *space = (caputo_space){.dimension_count = 2};
    space->dimensions[0] = space->dimensions[1] = (caputo_dimension){.count = 2, .values = values};
    ASSERT_OK(caputo_space_lay_out(space, &test_error));
}

/* The Pareto set of the two bowls is the segment from (0.2, 0.5) to (0.8, 0.5). */
START_TEST(descents_end_on_the_pareto_set_by_ways_that_differ) {
    caputo_space space;
    lay_out_square(&space);
    const caputo_surrogate *left = fit(&space.arena, left_bowl, 2, 0);
    const caputo_surrogate *right = fit(&space.arena, right_bowl, 2, 0);
    double ends[2][2] = {{0.5, 0.95}, {0.5, 0.95}};
    for (int k = 0; k < 2; k++) {
        const caputo_search_plan plan = {
            .space = &space, .plain_gradient = k == 1, .descent_steps = 60};
        caputo_relaxation relaxation;
        ASSERT_OK(
            caputo_relaxation_create(&relaxation, &plan, left, right, &space.arena, &test_error));
        ASSERT_OK(caputo_relaxation_descend(&relaxation, ends[k], &test_error));
        caputo_relaxation_destroy(&relaxation);
        ASSERT_NEAR(ends[k][0], 0.5, 0.02);
        ASSERT_NEAR(ends[k][1], 0.5, 0.02);
    }
    ck_assert(fabs(ends[0][1] - ends[1][1]) > 1e-6);
    caputo_space_free(&space);
}
END_TEST

/* Less half the right bowl, the left one is least at x = -0.4, so a start at 0.1 is on the Pareto
 * set already. Without the trend it would move on to 0.2. */
START_TEST(a_descent_follows_the_error_with_its_trend) {
    caputo_space space;
    lay_out_square(&space);
    const caputo_search_plan plan = {.space = &space, .descent_steps = 60};
    caputo_relaxation relaxation;
    ASSERT_OK(caputo_relaxation_create(&relaxation, &plan, fit(&space.arena, left_bowl, 2, 0),
                                       fit(&space.arena, right_bowl, 2, 0), &space.arena,
                                       &test_error));
    for (int k = 0; k < 2; k++) {
        double point[] = {0.1, 0.5};
        relaxation.trend = k ? -0.5 : 0;
        ASSERT_OK(caputo_relaxation_descend(&relaxation, point, &test_error));
        ASSERT_NEAR(point[0], k ? 0.1 : 0.2, 0.03);
    }
    caputo_relaxation_destroy(&relaxation);
    caputo_space_free(&space);
}
END_TEST

enum {
    POINTS = 60
};

START_TEST(a_staircase_is_the_front_and_its_promise_the_expected_hypervolume) {
    caputo_arena arena = {0};
    caputo_staircase staircase = caputo_staircase_create(&arena, POINTS);
    caputo_random random = test_random(_i);
    double points[2 * (POINTS + 1)];
    for (size_t k = 0; k < POINTS; k++) {
        points[2 * k + 1] = 1 + caputo_random_below(&random, 12);
        points[2 * k] = 12 - points[2 * k + 1] + caputo_random_below(&random, 8);
        caputo_staircase_add(&staircase, points[2 * k], points[2 * k + 1], k);
    }
    for (size_t s = 0; s < staircase.count; s++) {
        ck_assert_mem_eq(staircase.steps[s], points + 2 * staircase.owners[s], 2 * sizeof(double));
        ck_assert(s == 0 || (staircase.steps[s][0] < staircase.steps[s - 1][0] &&
                             staircase.steps[s][1] > staircase.steps[s - 1][1]));
    }
    const double corner[] = {15, 11.5};
    const double cost = _i * 2.5;
    double before = 0;
    ASSERT_OK(caputo_hypervolume((caputo_points){points, POINTS, 2}, corner, &before, NULL));
    double expected = 0;
    for (int k = -800; k <= 800; k++) {
        const double z = k / 100.0;
        double after = 0;
        memcpy(points + (size_t)2 * POINTS, (double[]){7 + 2 * z, cost}, 2 * sizeof(double));
        ASSERT_OK(caputo_hypervolume((caputo_points){points, POINTS + 1, 2}, corner, &after, NULL));
        expected += (after - before) * exp(-z * z / 2) / sqrt(2 * M_PI) / 100;
    }
    ASSERT_NEAR(caputo_staircase_promise(&staircase, corner, cost, 7, 2), expected, 1e-4);
    caputo_arena_free(&arena);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_process_finds_the_function_its_noise_and_the_idle_feature);
    tcase_add_loop_test(tests, sections_are_the_derivatives_of_the_mean, 0, 3);
    tcase_add_test(tests, descents_end_on_the_pareto_set_by_ways_that_differ);
    tcase_add_test(tests, a_descent_follows_the_error_with_its_trend);
    tcase_add_loop_test(tests, a_staircase_is_the_front_and_its_promise_the_expected_hypervolume, 0,
                        5);
}
