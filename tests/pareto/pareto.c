#include "pareto/pareto.h"
#include "support/test.h"

enum {
    MOST_POINTS = 60,
    MOST_OBJECTIVES = 12
};

/* With few `levels`, ties and equal points are common. */
static caputo_points draw_points(int seed, size_t count, size_t m, uint32_t levels) {
    static double values[MOST_POINTS * MOST_OBJECTIVES];
    caputo_random random = test_random(seed);
    for (size_t i = 0; i < count * m; i++) {
        values[i] = caputo_random_below(&random, levels) / (double)levels;
    }
    return (caputo_points){values, count, m};
}

static double volume_of(caputo_points points, const double *corner) {
    double volume = NAN;
    ASSERT_OK(caputo_hypervolume(points, corner, &volume, &test_error));
    return volume;
}

START_TEST(the_front_is_what_every_pair_says) {
    const size_t m = 1 + (size_t)_i % 5;
    const caputo_points points = draw_points(_i, MOST_POINTS, m, _i % 2 ? 4 : 1000);
    size_t indices[MOST_POINTS];
    size_t count = 0;
    ASSERT_OK(caputo_non_dominated(points, indices, &count, &test_error));
    size_t expected = 0;
    for (size_t i = 0; i < points.count; i++) {
        bool beaten = false;
        for (size_t k = 0; k < points.count; k++) {
            int better = 0;
            int worse = 0;
            for (size_t j = 0; j < m; j++) {
                better += points.values[k * m + j] < points.values[i * m + j];
                worse += points.values[k * m + j] > points.values[i * m + j];
            }
            beaten |= better && !worse;
            ck_assert_int_eq(caputo_dominates(points.values + k * m, points.values + i * m, m),
                             better && !worse);
        }
        if (!beaten) {
            ck_assert_uint_eq(indices[expected++], i);
        }
    }
    ck_assert_uint_eq(count, expected);
}
END_TEST

START_TEST(indicators_match_the_values_of_pymoo) {
    const double reference[] = {0, 10, 1, 6, 2, 2, 6, 1, 10, 0};
    const double found[] = {2, 4, 3, 3, 4, 2};
    caputo_indicators result;
    ASSERT_OK(caputo_compare_fronts((caputo_points){found, 3, 2}, (caputo_points){reference, 5, 2},
                                    &result, &test_error));
    ASSERT_NEAR(result.gd, 1.805, 5e-4);
    ASSERT_NEAR(result.gd_plus, 1.138, 5e-4);
    ASSERT_NEAR(result.igd, 3.707, 5e-4);
    ASSERT_NEAR(result.igd_plus, 1.483, 5e-4);
    ck_assert(isinf(result.adrs));

    const double boxes[] = {6, 6.5, 5, 7, 4, 6.5, 3, 7.5, 2, 7.5};
    ASSERT_NEAR(volume_of((caputo_points){boxes, 5, 2}, (double[]){7, 8.5}), 8, 1e-14);
}
END_TEST

START_TEST(adrs_is_the_worst_relative_excess_of_the_nearest_point) {
    /* (1, 100) is 20% from the first point, (2, 50) 50% from the second, (-4, 200) 130% from the
     * first, and (5, 0) is dominated by the third. */
    const double reference[] = {1, 100, 2, 50, -4, 200, 5, 0};
    const double found[] = {1.2, 110, 3, 40, 4, 0};
    caputo_indicators result;
    ASSERT_OK(caputo_compare_fronts((caputo_points){found, 3, 2}, (caputo_points){reference, 4, 2},
                                    &result, &test_error));
    ASSERT_NEAR(result.adrs, (0.2 + 0.5 + 1.3 + 0) / 4, 1e-14);
}
END_TEST

START_TEST(hypervolume_matches_inclusion_and_exclusion) {
    const size_t m = 1 + (size_t)_i % MOST_OBJECTIVES;
    const caputo_points points = draw_points(_i, 10, m, _i % 5 < 2 ? 4 : 1000);
    double corner[MOST_OBJECTIVES];
    for (size_t j = 0; j < m; j++) {
        corner[j] = j ? 1 + 0.1 * (double)j : 0.75; /* some points lie on or past the first */
    }
    double expected = 0;
    for (unsigned subset = 1; subset < 1U << points.count; subset++) {
        double shared = __builtin_parity(subset) ? 1 : -1;
        for (size_t j = 0; j < m; j++) {
            double side = INFINITY;
            for (size_t i = 0; i < points.count; i++) {
                side = subset >> i & 1 ? fmin(side, corner[j] - points.values[i * m + j]) : side;
            }
            shared *= fmax(side, 0);
        }
        expected += shared;
    }
    ASSERT_NEAR(volume_of(points, corner), expected, 1e-12 * expected);
}
END_TEST

START_TEST(hypervolume_matches_counting_cells) {
    const size_t m = 2 + (size_t)_i % 3;
    const size_t levels = 8;
    const caputo_points points = draw_points(_i, MOST_POINTS, m, (uint32_t)levels);
    const size_t cells = (size_t)1 << 3 * m;
    size_t covered = 0;
    for (size_t cell = 0; cell < cells; cell++) {
        bool found = false;
        for (size_t i = 0; i < points.count && !found; i++) {
            found = true;
            for (size_t j = 0; j < m; j++) {
                found &= points.values[i * m + j] * (double)levels <= (double)(cell >> 3 * j & 7);
            }
        }
        covered += found;
    }
    ASSERT_NEAR(volume_of(points, (double[]){1, 1, 1, 1}), (double)covered / (double)cells, 1e-14);
}
END_TEST

START_TEST(limits_are_refused) {
    const double corner[] = {1, 1, 1, 1, 1, 1};
    const caputo_points points = draw_points(0, MOST_POINTS, 6, 1000);
    double volume = 0;
    ASSERT_FAILS(caputo_hypervolume_within(points, corner, 1000, &volume, &test_error),
                 CAPUTO_ERROR_DATA, "fewer points");
    ASSERT_FAILS(caputo_hypervolume((caputo_points){NULL, 0, 33}, corner, &volume, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "1 to 32");
    const caputo_points many = {NULL, 50000, 2};
    caputo_indicators result;
    ASSERT_FAILS(caputo_compare_fronts(many, many, &result, &test_error), CAPUTO_ERROR_DATA,
                 "pairs");
}
END_TEST

START_TEST(a_value_that_is_not_finite_is_refused) {
    const double values[] = {1, 2, _i ? INFINITY : NAN, 1};
    const caputo_points bad = {values, 2, 2};
    const caputo_points good = {values, 1, 2};
    const char *where = "objective 1 of point 2";
    size_t indices[2];
    size_t count = 0;
    double volume = 0;
    caputo_indicators result;
    ASSERT_FAILS(caputo_non_dominated(bad, indices, &count, &test_error), CAPUTO_ERROR_DATA, where);
    ASSERT_FAILS(caputo_hypervolume(bad, values, &volume, &test_error), CAPUTO_ERROR_DATA, where);
    ASSERT_FAILS(caputo_hypervolume(good, values + 2, &volume, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "corner");
    ASSERT_FAILS(caputo_compare_fronts(bad, good, &result, &test_error), CAPUTO_ERROR_DATA, where);
    ASSERT_FAILS(caputo_compare_fronts(good, bad, &result, &test_error), CAPUTO_ERROR_DATA, where);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_value_that_is_not_finite_is_refused, 0, 2);
    tcase_add_loop_test(tests, the_front_is_what_every_pair_says, 0, 10);
    tcase_add_test(tests, indicators_match_the_values_of_pymoo);
    tcase_add_test(tests, adrs_is_the_worst_relative_excess_of_the_nearest_point);
    tcase_add_loop_test(tests, hypervolume_matches_inclusion_and_exclusion, 0, 36);
    tcase_add_loop_test(tests, hypervolume_matches_counting_cells, 0, 12);
    tcase_add_test(tests, limits_are_refused);
}
