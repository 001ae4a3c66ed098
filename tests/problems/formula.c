#include "fixture.h"

#include "problems/formula.h"

static double value_at(const char *text, const double *x) {
    double value = 0;
    ASSERT_OK(caputo_function_tabulate(test_formulas(text), x, 1, &value, &test_error));
    return value;
}

static caputo_status parse(const char *text) {
    caputo_function function;
    return caputo_formulas_create((const char *const[]){"x1", text}, 2, 0, &test_arena, &function,
                                  &test_error);
}

START_TEST(operators_bind_as_in_mathematics) {
    const struct {
        const char *text;
        double expected;
    } cases[] = {
        {"1 + 2*x1", 7},       {"-x1^2", -9},         {"2^-x2", 0.25},     {"2^x1^x2", 512},
        {"x1**2", 9},          {"12/x1/x2", 2},       {"1-x1-x2", -4},     {"(1-x1)*-x2", 4},
        {"--x1 + +x2", 5},     {"\t.5e1*x1\n", 15},   {"cos(pi)", -1},     {"(-x1)^3", -27},
        {"max(1, x1, x2)", 3}, {"min(x1, 7, x2)", 2}, {"abs(x2 - x1)", 1}, {"x1^0", 1},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        ASSERT_NEAR(value_at(cases[k].text, POINT(3, 2)), cases[k].expected, 1e-15);
    }
}
END_TEST

START_TEST(leaving_the_domain_is_never_hidden) {
    const char *const texts[] = {"max(log(x1), 0)", "min(0, sqrt(x1))", "log(x1)^0", "1^log(x1)"};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(texts); k++) {
        ck_assert_msg(isnan(value_at(texts[k], POINT(-1))), "%s", texts[k]);
    }
}
END_TEST

START_TEST(errors_point_at_their_column) {
    const char *const cases[][2] = {
        {"", "`objective` 2: column 1, at the end: expected a number"},
        {"x1 + * 2", "column 6, at '* 2': expected a number"},
        {"2x1", "column 2, at 'x1': an operator is missing"},
        {"0x1", "column 2, at 'x1': an operator is missing"},
        {"x1 * (x2 + 1", "column 13, at the end: expected ')' to close the '(' at column 6"},
        {"x1)", "column 3, at ')': this ')' closes nothing"},
        {"1 + sqr(x1)", "column 5, at 'sqr(x1)': 'sqr' is unknown; did you mean 'sqrt'?"},
        {"ln(x1)", "did you mean 'log'?"},
        {"x1 + y", "column 6, at 'y': 'y' is unknown; the variables are x1"},
        {"x0", "column 1, at 'x0': variables run from x1 to x10000"},
        {"x99999999999999999999", "variables run from x1 to x10000"},
        {"sin x1", "column 5, at 'x1': expected '(' after sin"},
        {"exp(x1, 2)", "column 7, at ', 2)': exp takes one argument"},
        {"max(x1)", "column 7, at ')': max takes two or more"},
        {"1e999", "column 1, at '1e999': this is not a finite number"},
        {"x1 \xe2\x88\x92 1", "column 4, at '\xe2\x88\x92 1': expected one of"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        ASSERT_FAILS(parse(cases[k][0]), CAPUTO_ERROR_ARGUMENT, cases[k][1]);
    }
}
END_TEST

static const char *nested(size_t depth) {
    char *text = CAPUTO_NEW(&test_arena, char, 2 * depth + 2);
    memset(text, '(', depth);
    text[depth] = '1';
    memset(text + depth + 1, ')', depth);
    return text;
}

START_TEST(limits_are_as_stated) {
    ASSERT_OK(parse(nested(CAPUTO_MAX_FORMULA_DEPTH)));
    ASSERT_FAILS(parse(nested(CAPUTO_MAX_FORMULA_DEPTH + 1)), CAPUTO_ERROR_ARGUMENT,
                 "limit of 200 levels");

    char *sum = CAPUTO_NEW(&test_arena, char, CAPUTO_MAX_FORMULA_LENGTH + 2);
    for (size_t k = 0; k < CAPUTO_MAX_FORMULA_LENGTH; k++) {
        sum[k] = k % 2 ? '1' : '-';
    }
    ASSERT_NEAR(value_at(sum, POINT(0)), -CAPUTO_MAX_FORMULA_LENGTH / 2.0, 0);
    sum[CAPUTO_MAX_FORMULA_LENGTH] = '1';
    ASSERT_FAILS(parse(sum), CAPUTO_ERROR_ARGUMENT, "limit of 100000");
}
END_TEST

/* In x1, from the reverse pass and from the forward one. */
static void derivatives_at(const char *text, const double *x, double result[3]) {
    const caputo_function *function = test_formulas(text);
    void *scratch = caputo_arena_allocate(&test_arena, function->scratch_bytes, 1);
    double value = 0;
    double gradient[2];
    ASSERT_OK(function->operations->gradients(function, scratch, x, &value, gradient, &test_error));
    const caputo_section section = {.terminal = x[0],
                                    .count = 1,
                                    .points = x,
                                    .first = &result[1],
                                    .second = &result[2],
                                    .at_terminal = &value};
    ASSERT_OK(function->operations->section(function, scratch, x, &section, &test_error));
    result[0] = gradient[0];
}

/* The expected derivatives are written out as formulas, of which only the values are used. */
START_TEST(derivatives_are_exact) {
    const char *const cases[][3] = {
        {"x1^5 - x2*x1^3", "5*x1^4 - 3*x2*x1^2", "20*x1^3 - 6*x2*x1"},
        {"x2/x1 + x1/(1+x1)", "-x2/x1^2 + 1/(1+x1)^2", "2*x2/x1^3 - 2/(1+x1)^3"},
        {"sqrt(x1*x2)", "sqrt(x2/x1)/2", "-sqrt(x2)*x1^-1.5/4"},
        {"exp(-x1^2)", "-2*x1*exp(-x1^2)", "(4*x1^2-2)*exp(-x1^2)"},
        {"x1*log(x1)", "log(x1)+1", "1/x1"},
        {"sin(x1)*cos(x1)", "cos(2*x1)", "-2*sin(2*x1)"},
        {"tanh(x1)", "4/(exp(x1)+exp(-x1))^2", "-8*(exp(x1)-exp(-x1))/(exp(x1)+exp(-x1))^3"},
        {"x1^x1", "x1^x1*(log(x1)+1)", "x1^x1*((log(x1)+1)^2+1/x1)"},
        {"x2^x1", "x2^x1*log(x2)", "x2^x1*log(x2)^2"},
        {"(x1-3)^(2*2)", "4*(x1-3)^3", "12*(x1-3)^2"},
        {"abs(x1^2-9)", "-2*x1", "-2"},
        {"max(x1^2, -1) + min(x1^3, 99) + max(-x1, 0)", "2*x1+3*x1^2", "2+6*x1"},
    };
    caputo_random random = test_random(1);
    for (size_t k = 0; k < 5 * CAPUTO_COUNT_OF(cases); k++) {
        const char *const *row = cases[k % CAPUTO_COUNT_OF(cases)];
        double x[2];
        x[0] = caputo_random_uniform(&random, 0.3, 2);
        x[1] = caputo_random_uniform(&random, 0.3, 2);
        double found[3];
        derivatives_at(row[0], x, found);
        ASSERT_NEAR(found[0], value_at(row[1], x), 1e-12);
        ASSERT_NEAR(found[1], value_at(row[1], x), 1e-12);
        ASSERT_NEAR(found[2], value_at(row[2], x), 1e-12);
    }
}
END_TEST

START_TEST(kinks_give_a_subgradient_and_no_curvature) {
    const struct {
        const char *text;
        double slope;
    } cases[] = {{"abs(x1)", 0},
                 {"max(x1, 3*x1)", 2},
                 {"min(x1, 0)", 0.5},
                 {"sqrt(x1^2 + x2^2)*0 + x1^1", 1},
                 {"max(1, sqrt(x1))", 0}};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        double found[3];
        derivatives_at(cases[k].text, POINT(0, 0), found);
        ASSERT_NEAR(found[0], cases[k].slope, 0);
        ASSERT_NEAR(found[1], cases[k].slope, 0);
        ASSERT_NEAR(found[2], 0, 0);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, operators_bind_as_in_mathematics);
    tcase_add_test(tests, leaving_the_domain_is_never_hidden);
    tcase_add_test(tests, errors_point_at_their_column);
    tcase_add_test(tests, limits_are_as_stated);
    tcase_add_test(tests, derivatives_are_exact);
    tcase_add_test(tests, kinks_give_a_subgradient_and_no_curvature);
}
