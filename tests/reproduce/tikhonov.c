#include "reproduce/tikhonov.h"
#include "support/test.h"

/* At these weights and gamma = 1, M = [[4, 1], [1, 8]], with eigenvalues 6 - sqrt 5 and 6 + sqrt 5,
 * and the right-hand side is M (1, -2). */
static const double lambda[] = {0.25, 0.75};
static const caputo_quadratics pair = {.function.variable_count = 2,
                                       .matrices = (const double[]){5, 4, 4, 7, 1, 0, 0, 3},
                                       .offsets = (const double[]){4, 0, -4, 20}};

START_TEST(a_small_system_matches_its_closed_form) {
    double scratch[4];
    const caputo_tikhonov system = {&pair, 1, scratch};
    double x[2];
    caputo_tikhonov_solve(&system, lambda, x);
    ASSERT_NEAR(x[0], 1, 1e-14);
    ASSERT_NEAR(x[1], -2, 1e-14);
    ASSERT_NEAR(caputo_tikhonov_condition(&system, lambda), (6 + sqrt(5)) / (6 - sqrt(5)), 1e-4);
}
END_TEST

START_TEST(an_indefinite_system_has_no_solution) {
    double scratch[4] = {0};
    double x[2];
    caputo_tikhonov_solve(&(caputo_tikhonov){&pair, -0.9, scratch}, lambda, x);
    ck_assert(isnan(x[0]) && isnan(x[1]));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_small_system_matches_its_closed_form);
    tcase_add_test(tests, an_indefinite_system_has_no_solution);
}
