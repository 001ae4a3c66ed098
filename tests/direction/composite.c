/* The proximal rules, with r_j = w_j |x|_1 and a box. Each answer is checked by its duality gap. */
#include "direction/rule.h"
#include "jacobian.h"

typedef struct composite {
    const jacobian *j;
    double x[MOST_COLUMNS];
    double l1[CAPUTO_MAX_OBJECTIVES];
    double bound, prox_weight, radius;
    bool smooth, rough;

    double weights[CAPUTO_MAX_OBJECTIVES], lambda[CAPUTO_MAX_OBJECTIVES], mu[CAPUTO_MAX_OBJECTIVES];
    double d[MOST_COLUMNS];
    int passes;
} composite;

static caputo_status measure(void *self, const double *weights, const double *lambda,
                             caputo_dual_pass *result, caputo_error *error) {
    (void)error;
    composite *c = self;
    const jacobian *j = c->j;
    const double threshold = inner(j->m, lambda, c->l1) / c->prox_weight;
    double growth = 0;
    mix_rows(j, weights, c->d);
    for (size_t i = 0; i < j->n; i++) {
        double y = c->x[i] - c->d[i];
        y = copysign(fmin(c->bound, fmax(0, fabs(y) - threshold)), y);
        y = c->rough ? (float)y : y;
        c->d[i] = y - c->x[i];
        growth += fabs(y) - fabs(c->x[i]);
    }
    for (size_t k = 0; k < j->m; k++) {
        result->slopes[k] = inner(j->n, j->rows[k], c->d);
        result->penalty_changes[k] = c->l1[k] * growth;
    }
    result->norm_squared = inner(j->n, c->d, c->d);
    c->passes++;
    return CAPUTO_OK;
}

/* Returns the duality gap plus the distance outside the ball, and leaves d in c->d. */
static double solve(const char *name, composite *c) {
    const jacobian *j = c->j;
    size_t index = 0;
    ASSERT_OK(caputo_parse_name("rule", name, caputo_direction_rules(), &index, &test_error));
    const caputo_direction_rule *rule =
        (const caputo_direction_rule *)caputo_direction_rules().rows + index;
    caputo_arena arena = {0};
    const caputo_oracle oracle = {measure, c};
    const caputo_subproblem subproblem = {j->m,
                                          j->gram,
                                          c->radius,
                                          c->prox_weight,
                                          .oracle = c->smooth ? NULL : &oracle,
                                          .rough = c->rough};
    caputo_solution solution = {c->weights, c->lambda, .mu = c->mu};
    c->passes = 0;
    ASSERT_OK(caputo_direction_solve(rule, rule->prepare(&arena, j->m), &subproblem, &solution,
                                     &test_error));
    caputo_arena_free(&arena);
    assert_on_simplex(j->m, c->lambda);

    double slopes[CAPUTO_MAX_OBJECTIVES], changes[CAPUTO_MAX_OBJECTIVES];
    double weights[CAPUTO_MAX_OBJECTIVES] = {0}, mean[MOST_COLUMNS];
    for (size_t k = 0; k < j->m; k++) {
        weights[k] = (c->lambda[k] + c->mu[k]) / c->prox_weight;
    }
    ck_assert_mem_eq(weights, c->weights, j->m * sizeof *weights);
    caputo_dual_pass result = {slopes, changes, 0};
    measure(c, weights, c->lambda, &result, NULL);
    c->passes--;
    ck_assert(c->smooth || solution.norm_squared == result.norm_squared);

    mean_row(j, mean);
    double worst = -INFINITY, gap = 0, centre = 0, distance = 0;
    for (size_t k = 0; k < j->m; k++) {
        const double product = inner(j->n, j->rows[k], mean);
        worst = fmax(worst, slopes[k] + changes[k]);
        gap -= c->lambda[k] * (slopes[k] + changes[k]) + c->mu[k] * (slopes[k] + product);
        centre = hypot(centre, product);
        distance = hypot(distance, slopes[k] + product);
    }
    gap = fabs(gap + worst + c->radius * centre * sqrt(inner(j->m, c->mu, c->mu)));
    return gap + (rule->has_radius ? fmax(0, distance - c->radius * centre) : 0);
}

static composite published(void) {
    return (composite){published_jacobian(), {0.5, -0.2, 1}, {0.5, 0.25}, INFINITY, 1, .radius = 1};
}

START_TEST(proximal_reference_value) {
    composite c = published();
    solve("proximal", &c);
    ASSERT_NEAR(-c.d[0], 0.010512, 1e-6);
    ASSERT_NEAR(-c.d[1], 0.590013, 1e-6);
    ck_assert_double_eq(c.x[2] + c.d[2], 0);
}
END_TEST

START_TEST(caci_reference_value) {
    composite c = published();
    c.prox_weight = 0.1;
    solve("caci", &c);
    ASSERT_NEAR(-c.d[0], -0.083174, 1e-6);
    ASSERT_NEAR(-c.d[1], 2.621903, 1e-6);
    ASSERT_NEAR(-c.d[2], 2.621903, 1e-6);
}
END_TEST

/* Half of the variables start on a kink or a bound. */
static composite draw(caputo_random *random, jacobian_shape shape, size_t m) {
    composite c = {.j = draw_jacobian(random, shape, m), .radius = 1};
    const double size = sqrt(c.j->scale / (double)c.j->n);
    c.prox_weight = pow(10, caputo_random_uniform(random, -1, 1));
    c.bound = caputo_random_below(random, 3) ? INFINITY : size;
    const double strength = size * pow(10, caputo_random_uniform(random, -2, 0.3));
    for (size_t k = 0; k < m; k++) {
        c.l1[k] = strength * fmax(0, caputo_random_uniform(random, -0.3, 1));
    }
    for (size_t i = 0; i < c.j->n; i++) {
        const double x = size * caputo_random_uniform(random, -1.5, 1.5);
        c.x[i] = caputo_random_below(random, 3) ? fmax(-size, fmin(size, x)) : 0;
    }
    return c;
}

static double scale_of(const composite *c) {
    return c->j->scale * fmax(1, 1 / c->prox_weight);
}

static void make_smooth(composite *c) {
    c->smooth = true;
    c->bound = INFINITY;
    memset(c->l1, 0, sizeof c->l1);
}

START_TEST(proximal_closes_its_duality_gap) {
    caputo_random random = test_random(_i);
    for (int i = 0; i <= 150; i++) {
        composite c = draw(&random, _i, i == 0 ? 40 : 1 + caputo_random_below(&random, 8));
        ASSERT_NEAR(solve("proximal", &c), 0, 1e-10 * scale_of(&c));
    }
}
END_TEST

START_TEST(caci_closes_its_duality_gap) {
    caputo_random random = test_random(10 + _i);
    for (int i = 0; i <= 100; i++) {
        composite c = draw(&random, _i, i == 0 ? 20 : 1 + caputo_random_below(&random, 8));
        c.radius = i % 2 ? 1 : caputo_random_uniform(&random, 1, 2);
        ASSERT_NEAR(solve("caci", &c), 0, 1e-8 * scale_of(&c));
    }
}
END_TEST

START_TEST(smooth_caci_closes_its_duality_gap) {
    caputo_random random = test_random(20 + _i);
    for (int i = 0; i <= 150; i++) {
        composite c = draw(&random, _i, i == 0 ? 60 : 1 + caputo_random_below(&random, 8));
        make_smooth(&c);
        c.radius = caputo_random_uniform(&random, 0.05, 1.5);
        ASSERT_NEAR(solve("caci", &c), 0, (_i == NEARLY_DEPENDENT ? 1e-7 : 1e-9) * scale_of(&c));
    }
}
END_TEST

/* With no gradient at all, the Gram matrix offers no curvature. The weaker penalty decides. */
START_TEST(penalties_alone_give_a_direction) {
    composite c = published();
    jacobian *j = published_jacobian();
    memset(j->rows, 0, 2 * sizeof j->rows[0]);
    fill_gram(j);
    ASSERT_NEAR(solve(_i ? "caci" : "proximal", &c), 0, 1e-14);
    ASSERT_NEAR(c.d[0], -0.25, 1e-14);
    ASSERT_NEAR(c.d[1], 0.2, 1e-14);
}
END_TEST

START_TEST(a_solved_guess_needs_one_pass) {
    composite c = published();
    c.prox_weight = 0.1;
    solve(_i ? "caci" : "proximal", &c);
    ck_assert_int_gt(c.passes, 1);
    solve(_i ? "caci" : "proximal", &c);
    ck_assert_int_eq(c.passes, 1);
}
END_TEST

/* As in training: many variables, a light penalty, and the previous batch's answer as the guess. */
START_TEST(rough_passes_are_few) {
    enum {
        BATCHES = 100
    };
    caputo_random random = test_random(30);
    jacobian *j = published_jacobian();
    j->m = 3;
    j->n = MOST_COLUMNS;
    composite c = {j, {0}, {0.2, 0.2, 0.2}, INFINITY, 1, 1, .rough = true};
    int passes = 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        for (size_t i = 0; i < j->n; i++) {
            c.x[i] = i % 3 ? 0 : caputo_random_uniform(&random, -20, 20);
            for (size_t k = 0; k < j->m; k++) {
                j->rows[k][i] = caputo_random_uniform(&random, -1, 1) * (double)(k + 1);
            }
        }
        fill_gram(j);
        const double gap = solve(_i ? "caci" : "proximal", &c);
        ASSERT_NEAR(gap, 0, 0.051 * inner(j->n, c.d, c.d));
        passes += c.passes;
    }
    ck_assert_double_le((double)passes / BATCHES, 3);
}
END_TEST

/* So far from the origin, single precision leaves nothing of d. */
START_TEST(rough_passes_do_not_spin_on_noise) {
    caputo_random random = test_random(40);
    for (int i = 0; i < 100; i++) {
        composite c = draw(&random, INDEPENDENT, 4);
        c.rough = true;
        c.bound = INFINITY;
        for (size_t k = 0; k < c.j->n; k++) {
            c.x[k] = caputo_random_uniform(&random, 1e6, 1e8);
        }
        ck_assert(isfinite(solve(_i ? "caci" : "proximal", &c)));
        ck_assert_int_le(c.passes, 8);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, proximal_reference_value);
    tcase_add_test(tests, caci_reference_value);
    tcase_add_loop_test(tests, proximal_closes_its_duality_gap, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, caci_closes_its_duality_gap, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, smooth_caci_closes_its_duality_gap, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, penalties_alone_give_a_direction, 0, 2);
    tcase_add_loop_test(tests, a_solved_guess_needs_one_pass, 0, 2);
    tcase_add_loop_test(tests, rough_passes_are_few, 0, 2);
    tcase_add_loop_test(tests, rough_passes_do_not_spin_on_noise, 0, 2);
}
