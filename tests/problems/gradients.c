#include "fixture.h"

#include "problems/quadratics.h"

static const double *gradients_of(caputo_run_plan plan, const double *x) {
    const double *jacobian = NULL;
    ASSERT_OK(test_gradients(&plan, x, &jacobian));
    return jacobian;
}

/* Computed independently with mpmath. */
START_TEST(reference_values) {
    const struct {
        const char *formula;
        double x;
        const char *settings;
        double expected;
    } cases[] = {
        {"x1^2", 3, "terminal=1 alpha=0.5 beta=0", 14.0 / 3},
        {"x1^2", 1, "terminal=3 alpha=0.5 beta=0", 10.0 / 3},
        {"x1^2", 1, "terminal=3 alpha=0.5 beta=0.5", 4.0 / 3},
        {"exp(x1)", 1, "terminal=0 alpha=0.5 beta=0", 2.030078469279},
        {"exp(x1)", 1, "terminal=0 alpha=0.7 beta=0.5", 3.350788182025},
        {"exp(x1)", -1, "terminal=0.5 alpha=0.3 beta=1", -0.378353204321},
        {"sin(x1)", 2, "terminal=0 alpha=0.9 beta=0.2", -0.610455086971},
        {"exp(x1)", 1, "terminal=0.5 alpha=0.5 gradient=memory", 1.855742440956},
        {"exp(x1)", 1, "terminal=0.5 alpha=0.5 gradient=truncated epsilon=0", 2.168875102838},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        const caputo_run_plan plan = test_plan(test_formulas(cases[k].formula), cases[k].settings);
        ASSERT_NEAR(gradients_of(plan, &cases[k].x)[0], cases[k].expected, 1e-12);
    }
}
END_TEST

/* exp(x1) sin(x2) is a multiple of a reference function in each variable, but only while the other
 * variable stays where it is. */
START_TEST(one_variable_moves_at_a_time) {
    const caputo_function *function = test_formulas("exp(x1) * sin(x2)");
    ASSERT_NEAR(gradients_of(test_plan(function, "alpha=0.7 beta=0.5"), POINT(1, 2))[0],
                3.350788182025 * sin(2), 1e-12);
    ASSERT_NEAR(gradients_of(test_plan(function, "alpha=0.9 beta=0.2"), POINT(1, 2))[1],
                -0.610455086971 * exp(1), 2e-12);
}
END_TEST

START_TEST(at_the_terminal_the_gradient_is_the_ordinary_one) {
    const caputo_run_plan plan =
        test_plan(test_formulas("exp(x1)"), "alpha=0.3 beta=2 terminal=start");
    ASSERT_NEAR(gradients_of(plan, POINT(2))[0], exp(2), 0);
}
END_TEST

START_TEST(a_way_that_leaves_the_domain_names_the_terminal) {
    const char *const cases[][2] = {
        {"x1; log(x2)", "terminal=zero"},
        {"x1; sqrt(x2)", "terminal=-0.001"},
        {"x1; 1/x2", "terminal=-1"},
        {"x1; x2^-2", "terminal=-1"},
        {"x1; 1/(3*x2^2)", "terminal=-1"},
        {"x1; log(abs(x2))", "terminal=-1"},
        {"x1; sqrt((x2-1)^2 - 0.25)", "terminal=zero"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        const caputo_run_plan plan = test_plan(test_formulas(cases[k][0]), cases[k][1]);
        const double *jacobian = NULL;
        ASSERT_FAILS(test_gradients(&plan, POINT(1, 2), &jacobian), CAPUTO_ERROR_DATA,
                     "`terminal`");
        ck_assert_ptr_nonnull(strstr(test_error.message, "objective 2"));
        ck_assert_ptr_nonnull(strstr(test_error.message, "x2 = 2"));
    }
    /* With D = x - c, the half derivative of log is atanh(sqrt(D / x)) / sqrt(D x) here. */
    const caputo_run_plan inside =
        test_plan(test_formulas("log(x1)"), "alpha=0.5 beta=0 terminal=1");
    ASSERT_NEAR(gradients_of(inside, POINT(2))[0], atanh(sqrt(0.5)) / sqrt(2), 1e-12);
}
END_TEST

static void assert_same_function(const caputo_function *function, const char *formulas) {
    const caputo_function *typed = test_formulas(formulas);
    const size_t m = (size_t)typed->objective_count;
    const double x[] = {0.3, 0.8, 0.55};
    double values[2][3];
    ASSERT_OK(caputo_function_tabulate(function, x, 1, values[0], &test_error));
    ASSERT_OK(caputo_function_tabulate(typed, x, 1, values[1], &test_error));
    for (size_t j = 0; j < m; j++) {
        ASSERT_NEAR(values[0][j], values[1][j], 1e-13);
    }
    const char *const settings[] = {"method=mgda", "alpha=0.6 beta=0.7 terminal=0.1,0.9,0.2",
                                    "gradient=memory alpha=0.4 terminal=0.1"};
    for (size_t s = 0; s < CAPUTO_COUNT_OF(settings); s++) {
        const double *found = gradients_of(test_plan(function, settings[s]), x);
        const double *expected = gradients_of(test_plan(typed, settings[s]), x);
        for (size_t k = 0; k < 3 * m; k++) {
            ASSERT_NEAR(found[k], expected[k], 1e-12);
        }
    }
}

START_TEST(built_in_problems_equal_their_formulas) {
    const char *const cases[][2] = {
        {"jos1", "(x1^2+x2^2+x3^2)/3; ((x1-2)^2+(x2-2)^2+(x3-2)^2)/3"},
        {"fonseca-fleming", "1-exp(-(x1-3^-.5)^2-(x2-3^-.5)^2-(x3-3^-.5)^2);"
                            "1-exp(-(x1+3^-.5)^2-(x2+3^-.5)^2-(x3+3^-.5)^2)"},
        {"fds", "((x1-1)^4+2*(x2-2)^4+3*(x3-3)^4)/9; exp((x1+x2+x3)/3)+x1^2+x2^2+x3^2;"
                "(3*exp(-x1)+4*exp(-x2)+3*exp(-x3))/12"},
        {"zdt1", "x1; (1+4.5*(x2+x3))*(1-sqrt(x1/(1+4.5*(x2+x3))))"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        assert_same_function(test_builtin_plan(cases[k][0], 3, "").function, cases[k][1]);
    }
}
END_TEST

START_TEST(the_quadratic_shortcut_equals_the_integral) {
    const caputo_quadratics *quadratics = NULL;
    ASSERT_OK(caputo_quadratics_create(3, 5, 0.25, &test_arena, &quadratics, &test_error));
    const char *text = "";
    for (int row = 0; row < 6; row++) {
        const double *a = quadratics->matrices + 3 * (size_t)row;
        text = caputo_arena_print(&test_arena, "%s%s+x%d*((%.17g*x1+%.17g*x2+%.17g*x3)/2+%.17g)",
                                  text, row == 3 ? ";" : "", row % 3 + 1, a[0], a[1], a[2],
                                  quadratics->offsets[row]);
    }
    assert_same_function(&quadratics->function, text);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, reference_values);
    tcase_add_test(tests, one_variable_moves_at_a_time);
    tcase_add_test(tests, at_the_terminal_the_gradient_is_the_ordinary_one);
    tcase_add_test(tests, a_way_that_leaves_the_domain_names_the_terminal);
    tcase_add_test(tests, built_in_problems_equal_their_formulas);
    tcase_add_test(tests, the_quadratic_shortcut_equals_the_integral);
}
