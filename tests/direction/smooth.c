/* The rules that need only the Gram matrix, through the public API. */
#include "direction/qp.h"
#include "jacobian.h"

#include <caputo/direction.h>

static const char *const rules[] = {"min-norm", "mean",     "pcgrad", "cagrad",
                                    "upgrad",   "proximal", "caci"};
static double weights[CAPUTO_MAX_OBJECTIVES];
static double v[MOST_COLUMNS]; /* -d */

static void solve(const char *rule, const jacobian *j, double radius) {
    caputo_direction *direction = NULL;
    ASSERT_OK(caputo_direction_create(rule, j->m, &direction, &test_error));
    ASSERT_OK(caputo_direction_set_radius(direction, radius, &test_error));
    ASSERT_OK(caputo_direction_weights(direction, j->gram, weights, &test_error));
    caputo_direction_destroy(direction);
    mix_rows(j, weights, v);
}

static double least_product(const jacobian *j, const double *with) {
    double least = INFINITY;
    for (size_t k = 0; k < j->m; k++) {
        const double product = inner(j->n, j->rows[k], with);
        least = product >= least ? least : product;
    }
    return least;
}

static size_t draw_count(caputo_random *random) {
    return 1 + caputo_random_below(random, caputo_random_below(random, 4) ? 6 : 24);
}

START_TEST(reference_values) {
    static const struct {
        const char *rule;
        double first, others, tolerance;
    } cases[] = {
        {"min-norm", 0, 1, 1e-14},
        {"mean", 1, 1, 1e-14},
        {"pcgrad", 0.292398, 1.900585, 1e-6},
        {"upgrad", 0.292398, 1.900585, 1e-6},
        {"cagrad", 0.1835, 1.2041, 1e-4},
        {"caci", 0.421428, 1.108076, 1e-6},
        {"proximal", 0, 1, 1e-14},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        solve(cases[i].rule, published_jacobian(), 0.5);
        ASSERT_NEAR(v[0], cases[i].first, cases[i].tolerance);
        ASSERT_NEAR(v[1], cases[i].others, cases[i].tolerance);
        ASSERT_NEAR(v[2], cases[i].others, cases[i].tolerance);
    }
}
END_TEST

/* v is the shortest vector of the hull exactly when every g_j^T v is at least |v|^2. */
static void check_min_norm(const jacobian *j) {
    solve("min-norm", j, 0);
    assert_on_simplex(j->m, weights);
    ASSERT_NEAR(least_product(j, v), inner(j->n, v, v), 1e-11 * j->scale);
}

START_TEST(min_norm_is_optimal) {
    caputo_random random = test_random(_i);
    for (int draw = 0; draw < 300; draw++) {
        check_min_norm(draw_jacobian(&random, _i, draw_count(&random)));
    }
    check_min_norm(draw_jacobian(&random, _i, 100));
    check_min_norm(draw_jacobian(&random, _i, CAPUTO_MAX_OBJECTIVES));
}
END_TEST

/* Orthogonal rows have weights in proportion to 1 / |g_j|^2. */
START_TEST(min_norm_resolves_rows_of_any_length) {
    const double gram[9] = {1e-30, 0, 0, 0, 4e-30, 0, 0, 0, 1e30};
    jacobian *j = draw_jacobian(&(caputo_random){0}, INDEPENDENT, 3);
    memcpy(j->gram, gram, sizeof gram);
    solve("min-norm", j, 0);
    ASSERT_NEAR(weights[0], 0.8, 1e-14);
    ASSERT_NEAR(weights[2] * 1e60, 0.8, 1e-14);
}
END_TEST

START_TEST(qp_takes_a_linear_term_outside_the_range) {
    caputo_random random = test_random(10 + _i);
    caputo_arena arena = {0};
    caputo_qp *qp = caputo_qp_create(&arena, 24);
    for (int draw = 0; draw < (_i >= NEARLY_DEPENDENT ? 1000 : 100); draw++) {
        const jacobian *j = draw_jacobian(&random, _i, draw_count(&random));
        caputo_qp_load(qp, CAPUTO_QP_SIMPLEX, j->m, j->gram);
        for (int again = 0; again < 3; again++) {
            const double size = j->scale * pow(10, caputo_random_uniform(&random, -6, 3));
            double linear[24];
            for (size_t k = 0; k < j->m; k++) {
                linear[k] = size * caputo_random_uniform(&random, -1, 1);
            }
            caputo_qp_solve(qp, linear, weights);
            assert_on_simplex(j->m, weights);
            double least = INFINITY;
            double weighted = 0;
            for (size_t k = 0; k < j->m; k++) {
                const double slope = inner(j->m, j->gram + k * j->m, weights) - linear[k];
                least = fmin(least, slope);
                weighted += weights[k] * slope;
            }
            ASSERT_NEAR(weighted, least, 1e-9 * j->scale);
        }
    }
    caputo_arena_free(&arena);
}
END_TEST

START_TEST(every_rule_is_scale_free) {
    caputo_random random = test_random(20);
    for (int power = -400; power <= 400; power += 800) {
        jacobian *j = draw_jacobian(&random, INDEPENDENT, 7);
        double unscaled[7];
        solve(rules[_i], j, 0.5);
        memcpy(unscaled, weights, sizeof unscaled);
        for (size_t k = 0; k < 49; k++) {
            j->gram[k] = ldexp(j->gram[k], 2 * power);
        }
        solve(rules[_i], j, 0.5);
        for (size_t k = 0; k < 7; k++) {
            ASSERT_NEAR(weights[k], unscaled[k], 1e-10);
        }
    }
}
END_TEST

START_TEST(every_rule_takes_a_zero_matrix) {
    jacobian *j = published_jacobian();
    memset(j->gram, 0, 4 * sizeof(double));
    solve(rules[_i], j, 0.5);
    assert_on_simplex(2, weights);
}
END_TEST

/* Rounding makes a singular Gram matrix indefinite. No rule may answer with a longer vector than
 * its definition allows, which is what weights that chase the rounding would give. */
START_TEST(every_rule_takes_single_precision) {
    caputo_random random = test_random(30);
    for (int draw = 0; draw < 600; draw++) {
        jacobian *j = draw_jacobian(&random, draw % SHAPE_COUNT, draw_count(&random));
        for (size_t k = 0; k < j->m * j->m; k++) {
            j->gram[k] = (float)j->gram[k];
        }
        solve(rules[_i], j, 0.5);
        ck_assert_double_le(inner(j->n, v, v), 2.3 * j->scale);
        if (_i == 0) {
            ASSERT_NEAR(least_product(j, v), inner(j->n, v, v), 1e-5 * j->scale);
        }
    }
}
END_TEST

START_TEST(pcgrad_matches_projection_of_the_vectors) {
    caputo_random random = test_random(40 + _i);
    for (int draw = 0; draw < 50; draw++) {
        const jacobian *j = draw_jacobian(&random, _i, draw_count(&random));
        solve("pcgrad", j, 0);
        caputo_random orders = caputo_random_open(0, CAPUTO_RANDOM_DIRECTION, 0);
        for (size_t a = 0; a < j->m; a++) {
            uint32_t order[CAPUTO_MAX_OBJECTIVES];
            double g[MOST_COLUMNS];
            caputo_random_permutation(&orders, order, j->m);
            memcpy(g, j->rows[a], sizeof g);
            for (size_t k = 0; k < j->m; k++) {
                const double *other = j->rows[order[k]];
                const double product = inner(j->n, g, other);
                for (size_t i = 0; i < j->n && order[k] != a && product < 0; i++) {
                    g[i] -= product / inner(j->n, other, other) * other[i];
                }
            }
            for (size_t i = 0; i < j->n; i++) {
                v[i] -= g[i] / (double)j->m;
            }
        }
        ASSERT_NEAR(sqrt(inner(j->n, v, v)), 0, 1e-12 * sqrt(j->scale));
    }
}
END_TEST

START_TEST(pcgrad_orders_follow_the_seed) {
    caputo_random random = test_random(50);
    const jacobian *j = draw_jacobian(&random, INDEPENDENT, 12);
    caputo_direction *direction = NULL;
    double results[4][12];
    ASSERT_OK(caputo_direction_create("pcgrad", 12, &direction, &test_error));
    for (int call = 0; call < 4; call++) {
        if (call != 1) {
            caputo_direction_set_seed(direction, call == 3 ? 8 : 7);
        }
        ASSERT_OK(caputo_direction_weights(direction, j->gram, results[call], &test_error));
    }
    ck_assert_mem_ne(results[0], results[1], sizeof results[0]);
    ck_assert_mem_eq(results[0], results[2], sizeof results[0]);
    ck_assert_mem_ne(results[0], results[3], sizeof results[0]);
    caputo_direction_destroy(direction);
}
END_TEST

/* p = g + J^T w is the projection exactly when w >= 0, J p >= 0 and w^T J p = 0. */
START_TEST(upgrad_averages_the_projections) {
    caputo_random random = test_random(60 + _i);
    caputo_arena arena = {0};
    caputo_qp *qp = caputo_qp_create(&arena, 24);
    /* A Gram matrix holds an angle of 1e-8 to no digits at all. */
    const double tolerance = _i == NEARLY_DEPENDENT ? 1e-6 : 1e-9;
    for (int draw = 0; draw < 100; draw++) {
        const jacobian *j = draw_jacobian(&random, _i, draw_count(&random));
        solve("upgrad", j, 0);
        caputo_qp_load(qp, CAPUTO_QP_ORTHANT, j->m, j->gram);
        for (size_t a = 0; a < j->m; a++) {
            double linear[24], w[24], p[MOST_COLUMNS];
            for (size_t k = 0; k < j->m; k++) {
                linear[k] = -j->gram[a * j->m + k];
            }
            caputo_qp_solve(qp, linear, w);
            w[a] += 1;
            mix_rows(j, w, p);
            w[a] -= 1;
            double violation = 0;
            for (size_t k = 0; k < j->m; k++) {
                const double product = inner(j->n, j->rows[k], p);
                violation += w[k] > 0 ? fabs(product) : w[k] == 0 ? fmax(0, -product) : NAN;
            }
            ASSERT_NEAR(violation, 0, tolerance * j->scale);
            for (size_t i = 0; i < j->n; i++) {
                v[i] -= p[i] / (double)j->m;
            }
        }
        ASSERT_NEAR(sqrt(inner(j->n, v, v)), 0, tolerance * sqrt(j->scale));
    }
    caputo_arena_free(&arena);
}
END_TEST

/* For any w on the simplex, g_w^T g0 + R |g_w| bounds min_j g_j^T v over the ball. */
static double cagrad_bound(const jacobian *j, const double *w, const double *mean, double radius) {
    double mixed[MOST_COLUMNS];
    mix_rows(j, w, mixed);
    return inner(j->n, mixed, mean) + radius * sqrt(inner(j->n, mixed, mixed));
}

START_TEST(cagrad_closes_its_duality_gap) {
    caputo_random random = test_random(70 + _i);
    const double tolerance = _i == NEARLY_DEPENDENT ? 1e-3 : 1e-9;
    for (int draw = 0; draw < 300; draw++) {
        const jacobian *j = draw_jacobian(&random, _i, draw_count(&random));
        const double c = caputo_random_uniform(&random, 0.05, 1.5);
        double mean[MOST_COLUMNS], offset[MOST_COLUMNS];
        mean_row(j, mean);
        const double radius = c * sqrt(inner(j->n, mean, mean));
        solve("cagrad", j, c);
        const double achieved = least_product(j, v);
        double total = 0;
        for (size_t k = 0; k < j->m; k++) {
            weights[k] -= 1 / (double)j->m;
            total += weights[k];
        }
        mix_rows(j, weights, offset);
        ck_assert_double_le(sqrt(inner(j->n, offset, offset)), radius + tolerance * sqrt(j->scale));
        for (size_t k = 0; k < j->m; k++) {
            weights[k] /= total;
        }
        const double own_bound = cagrad_bound(j, weights, mean, radius);
        /* At a Pareto-critical point the bound comes from the weights that cancel. */
        solve("min-norm", j, 0);
        ASSERT_NEAR(achieved, fmin(own_bound, cagrad_bound(j, weights, mean, radius)),
                    tolerance * j->scale);
    }
}
END_TEST

START_TEST(a_radius_of_zero_follows_the_mean) {
    for (int i = 0; i < 2; i++) {
        solve(i ? "caci" : "cagrad", published_jacobian(), 0);
        ASSERT_NEAR(v[0], 1, 1e-9);
        ASSERT_NEAR(v[1], 1, 1e-9);
    }
}
END_TEST

START_TEST(bad_input_is_refused) {
    caputo_direction *direction = NULL;
    ASSERT_FAILS(caputo_direction_create("minnorm", 2, &direction, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "did you mean 'min-norm'");
    ASSERT_FAILS(caputo_direction_create("mean", 257, &direction, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "1 to 256");
    ASSERT_FAILS(caputo_direction_create("mean", 0, &direction, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "1 to 256");
    ASSERT_OK(caputo_direction_create("cagrad", 2, &direction, &test_error));
    ASSERT_FAILS(caputo_direction_set_radius(direction, NAN, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "radius");
    ASSERT_FAILS(caputo_direction_weights(direction, NULL, weights, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "NULL");
    static const struct {
        double gram[4];
        const char *entry;
    } cases[] = {{{1, 0, 0, -1}, "(1, 1)"},
                 {{INFINITY, 0, 0, 1}, "(0, 0)"},
                 {{1, NAN, 0, 1}, "(0, 1)"},
                 {{1, 2, 2, 1}, "(1, 0)"},
                 {{1, 0.5, -0.5, 1}, "(0, 1)"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        ASSERT_FAILS(caputo_direction_weights(direction, cases[i].gram, weights, &test_error),
                     CAPUTO_ERROR_DATA, cases[i].entry);
    }
    caputo_direction_destroy(direction);
}
END_TEST

void add_tests(TCase *tests) {
    const int rule_count = CAPUTO_COUNT_OF(rules);
    tcase_add_test(tests, reference_values);
    tcase_add_loop_test(tests, min_norm_is_optimal, 0, SHAPE_COUNT);
    tcase_add_test(tests, min_norm_resolves_rows_of_any_length);
    tcase_add_loop_test(tests, qp_takes_a_linear_term_outside_the_range, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, every_rule_is_scale_free, 0, rule_count);
    tcase_add_loop_test(tests, every_rule_takes_a_zero_matrix, 0, rule_count);
    tcase_add_loop_test(tests, every_rule_takes_single_precision, 0, rule_count);
    tcase_add_loop_test(tests, pcgrad_matches_projection_of_the_vectors, 0, SHAPE_COUNT);
    tcase_add_test(tests, pcgrad_orders_follow_the_seed);
    tcase_add_loop_test(tests, upgrad_averages_the_projections, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, cagrad_closes_its_duality_gap, 0, SHAPE_COUNT);
    tcase_add_test(tests, a_radius_of_zero_follows_the_mean);
    tcase_add_test(tests, bad_input_is_refused);
}
