#include "support/test.h"

typedef double caputo_real;
#include "core/update_math.h"

static double prox_objective(const caputo_kinks *kinks, const double *weights, double length,
                             double x, double y) {
    double value = (y - x) * (y - x) / 2;
    for (int k = 0; k < kinks->centre_count; k++) {
        value += length * weights[k] * fabs(y - kinks->centres[k]);
    }
    return value;
}

/* The objective is strictly convex, so a point with no better neighbour is its minimiser. */
START_TEST(the_prox_minimises_its_objective) {
    caputo_random random = test_random(1);
    for (int draw = 0; draw < 900; draw++) {
        caputo_kinks kinks = {.centre_count = draw % (CAPUTO_MAX_CENTRES + 1)};
        kinks.lower = draw % 2 ? -INFINITY : caputo_random_uniform(&random, -3, 0);
        kinks.upper = draw % 4 < 2 ? INFINITY : caputo_random_uniform(&random, 0, 3);
        double weights[CAPUTO_MAX_CENTRES] = {0};
        for (int k = 0; k < kinks.centre_count; k++) {
            kinks.centres[k] = caputo_random_uniform(&random, k - 3, k - 2);
            weights[k] = fmax(0, caputo_random_uniform(&random, -0.2, 1));
        }
        const double x = caputo_random_uniform(&random, -6, 6);
        const double y = caputo_prox(&kinks, weights, 0.7, x);
        ck_assert(y >= kinks.lower && y <= kinks.upper);
        for (int side = -1; side <= 1; side += 2) {
            const double neighbour = fmin(fmax(y + side * 1e-6, kinks.lower), kinks.upper);
            ck_assert(prox_objective(&kinks, weights, 0.7, x, y) <=
                      prox_objective(&kinks, weights, 0.7, x, neighbour));
        }
    }
}
END_TEST

START_TEST(soft_thresholding_gives_exact_zeros) {
    const caputo_kinks kinks = {.centre_count = 1, .lower = -INFINITY, .upper = INFINITY};
    const double weight = 0.5;
    ck_assert(caputo_prox(&kinks, &weight, 0.5, 0.2) == 0);
    ck_assert(caputo_prox(&kinks, &weight, 0.5, -0.25) == 0);
    ck_assert(caputo_prox(&kinks, &weight, 0.5, -1) == -0.75);
}
END_TEST

/* Three steps on x^2 from 1 at a rate of 0.1, as torch.optim takes them. */
START_TEST(optimizers_are_pytorchs) {
    const caputo_optimizer_kind kinds[] = {CAPUTO_SGD, CAPUTO_MOMENTUM, CAPUTO_ADAM};
    const double ends[] = {0.512, 0.062, 0.70158627294603};
    caputo_moved at = {.x = 1};
    for (int t = 1; t <= 3; t++) {
        const caputo_optimizer_step step = {
            kinds[_i], 0.1, 0.9, 0.999, 1 / (1 - pow(0.9, t)), 1 / (1 - pow(0.999, t)), 1e-8, 0};
        at = caputo_optimizer_move(&step, step.kind, at.x, 2 * at.x, at.first, at.second);
    }
    ASSERT_NEAR(at.x, ends[_i], 1e-12);
}
END_TEST

START_TEST(the_truncated_rule_has_its_published_value) {
    const double gain = caputo_distance_gain(-0.5, 0, 0.5, 1 / tgamma(1.5));
    ASSERT_NEAR(gain * exp(1), 2.168875102838, 1e-12);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_prox_minimises_its_objective);
    tcase_add_test(tests, soft_thresholding_gives_exact_zeros);
    tcase_add_loop_test(tests, optimizers_are_pytorchs, 0, 3);
    tcase_add_test(tests, the_truncated_rule_has_its_published_value);
}
