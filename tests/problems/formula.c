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
        {"0x1", "column 2, at 'x1': an operator is missing"},
        {"x1 * (x2 + 1", "column 13, at the end: expected ')' to close the '(' at column 6"},
        {"x1)", "column 3, at ')': this ')' closes nothing"},
        {"1 + sqr(x1)", "column 5, at 'sqr(x1)': 'sqr' is unknown; the functions are abs max"},
        {"x99999999999999999999", "beyond the limit of 10000 variables"},
        {"\u2212x1\u00b2 $", "column 6, at '$': expected one of"},
        {"sin x1", "column 5, at 'x1': expected '(' after sin"},
        {"exp(x1, 2)", "column 7, at ', 2)': exp takes one argument"},
        {"max(x1)", "column 7, at ')': max takes two or more"},
        {"1e999", "column 1, at '1e999': this is not a finite number"},
        {"log(x1, 2)", "divide by log(b)"},
        {"pow(x1)", "pow takes two arguments"},
        {"x[-1]", "an index is one whole number"},
        {"np.x1", "x1 is not a function"},
        {"f(x) = x^2", "without 'f(x) =' before it"},
        {"x1 <= 2", "a comparison is a `constraint`"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        ASSERT_FAILS(parse(cases[k][0]), CAPUTO_ERROR_ARGUMENT, cases[k][1]);
    }
}
END_TEST

START_TEST(other_spellings_mean_the_same) {
    const struct {
        const char *text;
        double expected;
    } cases[] = {
        {"x[0] - x[ 1 ]**2", -1},
        {"x_1 - x_{2} + x(1)*x\u2082", 7},
        {"x0/x1", 1.5},
        {"x(1).^2.*x(2)./4 + 2.^x(2)", 8.5},
        {"np.exp(0*x) + math.sqrt(y+2) + torch.abs(-x) + jax.numpy.cos(np.pi)", 5},
        {"\u2212x\u00b2\u00a0\u00d7 y\u207b\u00b9 \u2013 6\u00f7y\u00b7x", -13.5},
        {"2x + 3(y - 1)(x + 1) - x\u00b2y + 2e1", 20},
        {"cos(2\u03c0x) + \u221a(x + 1) + |y - x| + [x + 1]/{y}", 6},
        {"\\frac{x}{y} \\cdot \\left(x^{2} + \\sqrt{4}\\right)\\cos(\\pi)", -16.5},
        {"ln(e^x1) + log(e) + Max(x1, x2) + pow(x1, x2) + log10(1000)", 19},
        {"2e^{x - 3}y", 4},
        {"width - Height", -1},
        {"w10 - w2", -1},
        {"\u03b2/\u03b1", 2 / 3.0},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        ASSERT_NEAR(value_at(cases[k].text, POINT(3, 2)), cases[k].expected, 1e-14);
    }
}
END_TEST

static caputo_status read_pair(const char *objective, const char *constraint,
                               caputo_formulas *formulas) {
    const caputo_formula_texts texts = {.objectives = &objective,
                                        .objective_count = 1,
                                        .constraints = &constraint,
                                        .constraint_count = constraint != NULL};
    return caputo_formulas_read(&texts, &test_arena, formulas, &test_error);
}

START_TEST(what_has_two_readings_is_refused) {
    const char *const cases[][2] = {
        {"x[0] + x1", "use both x[0] and x1"},
        {"x + x2", "give every x its index"},
        {"x1 + y", "'y' is unknown beside numbered variables"},
        {"x1 + X2", "'X2' is unknown beside"},
        {"x^2 + xy", "'xy' may be one variable or lack an operator"},
        {"a + b + ab", "'ab' may be"},
        {"x1x2", "'x1x2' may be"},
        {"sinx", "'sinx' may be"},
        {"1/2x", "above or below the '/'"},
        {"e^2x", "an operator is missing"},
        {"x^2y", "an operator is missing"},
        {"1d3*x", "an operator is missing"},
        {"1_000*x", "an operator is missing"},
        {"2\\x", "x is not a function"},
        {"x(y + 1)", "x is not a function"},
        {"\u221ax^2", "how far the root reaches"},
        {"a + b + c + d + e", "e may be a variable"},
        {"(e - 1)^2", "no variable"},
        {"sqrt(x^2 + eps)", "eps is a constant elsewhere"},
        {"f1 + x", "f1 names an objective"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        caputo_formulas formulas;
        ASSERT_FAILS(read_pair(cases[k][0], NULL, &formulas), CAPUTO_ERROR_ARGUMENT, cases[k][1]);
    }
}
END_TEST

START_TEST(likely_slips_get_a_warning) {
    const char *const cases[][3] = {
        {"width + widht", NULL, "widht and width are read as two"},
        {"d*D", NULL, "d and D are read as two"},
        {"x^2 + ax", NULL, "ax and x are read as two"},
        {"x1 + x2 + c2", NULL, "c2 is read as a variable of its own"},
        {"x + y", "x + z >= 1", "z is read as a variable of its own"},
        {"p*e^2", NULL, "e is read as Euler's number"},
        {"x[1] + x[2]", NULL, "no formula uses it"},
        {"e^-x + y", NULL, NULL},
        {"x1*y1 + x2*y2", NULL, NULL},
        {"cost_a + cost_b + w1 + w10", NULL, NULL},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        caputo_formulas formulas;
        ASSERT_OK(read_pair(cases[k][0], cases[k][1], &formulas));
        const char *warning = formulas.warning;
        ck_assert_msg(cases[k][2] ? warning && strstr(warning, cases[k][2]) : !warning, "%s: %s",
                      cases[k][0], warning ? warning : "no warning");
    }
}
END_TEST

START_TEST(variables_are_found_by_name) {
    const caputo_function *named = test_formulas("y*k_2; B + a*k10");
    ck_assert_str_eq(caputo_variable_list(named).text, "a, B, k_2, k10, y");
    size_t i = 0;
    ASSERT_OK(caputo_find_variable(named, "`bounds`", "k2=0,1", 2, &i, &test_error));
    ck_assert_uint_eq(i, 2);
    ASSERT_OK(caputo_find_variable(test_formulas("x5"), "`bounds`", "x(4)", 4, &i, &test_error));
    ck_assert_uint_eq(i, 3);
    ASSERT_OK(caputo_find_variable(named, "`bounds`", "5=0,1", 1, &i, &test_error));
    ck_assert_uint_eq(i, 4);
    ASSERT_FAILS(caputo_find_variable(named, "`bounds`", "6", 1, &i, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "'6' is not among the variables");
    ASSERT_FAILS(
        caputo_find_variable(test_formulas("x[0]*x[1]"), "`bounds`", "x1", 2, &i, &test_error),
        CAPUTO_ERROR_ARGUMENT, "'x1' is not among the variables, which are x[0], x[1]");
}
END_TEST

START_TEST(comparisons_become_rows_that_are_at_most_zero) {
    const struct {
        const char *text;
        int rows;
        double values[2];
        bool is_equality;
    } cases[] = {{"x + y <= 1", 1, {4}, false},
                 {"x \u2265 2y", 1, {1}, false},
                 {"x*y == 4", 1, {2}, true},
                 {"y = x", 1, {-1}, true},
                 {"0 \u2264 x \\le y", 2, {-3, 1}, false}};
    caputo_formulas formulas;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        ASSERT_OK(read_pair("y", cases[k].text, &formulas));
        ck_assert_int_eq(formulas.constraints.objective_count, cases[k].rows);
        double values[2];
        ASSERT_OK(
            caputo_function_tabulate(&formulas.constraints, POINT(3, 2), 1, values, &test_error));
        for (int row = 0; row < cases[k].rows; row++) {
            ASSERT_NEAR(values[row], cases[k].values[row], 0);
            ck_assert(formulas.is_equality[row] == cases[k].is_equality);
        }
    }
    const char *const refused[][2] = {
        {"x + y", "`constraint` 1: column 6, at the end: expected <="},
        {"x < 1", "write <= or >="},
        {"0 <= x >= y", "a chain is"}};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(refused); k++) {
        ASSERT_FAILS(read_pair("y", refused[k][0], &formulas), CAPUTO_ERROR_ARGUMENT,
                     refused[k][1]);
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

/* Each function against what it is made of, so that a wrong value or derivative shows. */
START_TEST(functions_agree_with_their_definitions) {
    const char *const cases[][2] = {
        {"tan(x1)", "sin(x1)/cos(x1)"},
        {"cot(x1)", "cos(x1)/sin(x1)"},
        {"sec(x1)", "1/cos(x1)"},
        {"csc(x1)", "1/sin(x1)"},
        {"asin(sin(x1))", "x1"},
        {"arccos(cos(x1))", "x1"},
        {"atan(tan(x1))", "x1"},
        {"atan2(x1^2, 1-x1)", "atan(x1^2/(1-x1))"},
        {"sinh(x1)", "(exp(x1)-exp(-x1))/2"},
        {"cosh(x1)", "(exp(x1)+exp(-x1))/2"},
        {"asinh(x1)", "log(x1+sqrt(x1^2+1))"},
        {"acosh(cosh(x1))", "x1"},
        {"atanh(x1)", "log((1+x1)/(1-x1))/2"},
        {"log2(x1)", "log(x1)/log(2)"},
        {"log10(x1)", "log(x1)/log(10)"},
        {"log1p(x1)", "log(1+x1)"},
        {"expm1(x1)", "exp(x1)-1"},
        {"exp2(x1)", "2^x1"},
        {"cbrt(-x1)", "-x1^(1/3)"},
        {"square(x1)", "x1*x1"},
        {"hypot(x1^2, 1-x1)", "sqrt(x1^4+(1-x1)^2)"},
        {"sigmoid(x1)", "1/(1+exp(-x1))"},
        {"softplus(x1)", "log(1+exp(x1))"},
        {"relu(x1)^2 + relu(-x1) + sign(-x1)*x1", "x1^2-x1"},
        {"erf(x1/50)", "2/sqrt(pi)*(x1/50-(x1/50)^3/3+(x1/50)^5/10-(x1/50)^7/42)"},
        {"erfc(x1)", "1-erf(x1)"},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        double found[3];
        double expected[3];
        derivatives_at(cases[k][0], POINT(0.6), found);
        derivatives_at(cases[k][1], POINT(0.6), expected);
        ASSERT_NEAR(value_at(cases[k][0], POINT(0.6)), value_at(cases[k][1], POINT(0.6)), 1e-13);
        for (size_t order = 0; order < 3; order++) {
            ASSERT_NEAR(found[order], expected[order], 1e-13);
        }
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
    tcase_add_test(tests, other_spellings_mean_the_same);
    tcase_add_test(tests, what_has_two_readings_is_refused);
    tcase_add_test(tests, likely_slips_get_a_warning);
    tcase_add_test(tests, variables_are_found_by_name);
    tcase_add_test(tests, comparisons_become_rows_that_are_at_most_zero);
    tcase_add_test(tests, functions_agree_with_their_definitions);
    tcase_add_test(tests, limits_are_as_stated);
    tcase_add_test(tests, derivatives_are_exact);
    tcase_add_test(tests, kinks_give_a_subgradient_and_no_curvature);
}
