#include "fractional/rule.h"
#include "support/test.h"

START_TEST(quadrature_reference_values) {
    static const struct {
        double alpha;
        int count;
        double nodes[3], weights[3];
    } cases[] = {
        {0.5, 3, {0.13050061, 0.56280215, 0.94306088}, {0.17132449, 0.36076157, 0.46791393}},
        {0.9, 2, {0.31498947, 0.97533311}, {0.10031474, 0.89968526}},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        caputo_quadrature rule;
        ASSERT_OK(caputo_gauss_jacobi(cases[i].alpha, cases[i].count, &rule, &test_error));
        ck_assert_int_eq(rule.count, cases[i].count);
        for (int q = 0; q < rule.count; q++) {
            ASSERT_NEAR(rule.nodes[q], cases[i].nodes[q], 1e-8);
            ASSERT_NEAR(rule.weights[q], cases[i].weights[q], 1e-8);
        }
    }
}
END_TEST

/* Under the weight, the mean of u^k is the product of i / (i + 1 - alpha) for i up to k. */
START_TEST(quadrature_is_exact_up_to_its_degree) {
    static const double orders[] = {1e-300, 1e-6, 0.3, 0.5, 0.9, 0.999, 1 - 1e-9, 1 - 1e-15};
    static const int counts[] = {1, 2, 3, 7, 16, 33, CAPUTO_MAX_NODES};
    for (size_t a = 0; a < CAPUTO_COUNT_OF(orders); a++) {
        for (size_t c = 0; c < CAPUTO_COUNT_OF(counts); c++) {
            caputo_quadrature rule;
            ASSERT_OK(caputo_gauss_jacobi(orders[a], counts[c], &rule, &test_error));
            double moment = 1;
            for (int k = 0; k < 2 * rule.count; k++) {
                double sum = 0;
                for (int q = 0; q < rule.count; q++) {
                    sum += rule.weights[q] * pow(rule.nodes[q], k);
                }
                ASSERT_NEAR(sum / moment, 1, 1e-12);
                moment *= (k + 1) / (k + 2 - orders[a]);
            }
            for (int q = 0; q < rule.count; q++) {
                ck_assert(rule.weights[q] > 0 && rule.nodes[q] > (q ? rule.nodes[q - 1] : 0));
            }
        }
    }
}
END_TEST

START_TEST(quadrature_at_the_edges) {
    caputo_quadrature rule;
    ASSERT_OK(caputo_gauss_jacobi(1, 16, &rule, &test_error));
    ck_assert(rule.count == 1 && rule.nodes[0] == 1 && rule.weights[0] == 1);
    ASSERT_FAILS(caputo_gauss_jacobi(0, 3, &rule, &test_error), CAPUTO_ERROR_ARGUMENT, "`alpha`");
    ASSERT_FAILS(caputo_gauss_jacobi(NAN, 3, &rule, &test_error), CAPUTO_ERROR_ARGUMENT, "`alpha`");
    ASSERT_FAILS(caputo_gauss_jacobi(0.5, 65, &rule, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "`nodes`");
}
END_TEST

static caputo_operator request(const char *name, double alpha, double beta, double epsilon,
                               bool has_history) {
    size_t index = 0;
    caputo_quadrature quadrature;
    caputo_operator gradient;
    ASSERT_OK(caputo_parse_name("rule", name, caputo_gradient_rules(), &index, &test_error));
    ASSERT_OK(caputo_gauss_jacobi(alpha, 16, &quadrature, &test_error));
    const caputo_gradient_input input = {alpha,       beta,    beta - caputo_mean_lag(alpha),
                                         &quadrature, epsilon, has_history};
    caputo_gradient_operator((const caputo_gradient_rule *)caputo_gradient_rules().rows + index,
                             &input, &gradient);
    return gradient;
}

typedef double function(double t, int derivative);

static double square(double t, int derivative) {
    return derivative == 1 ? 2 * t : 2;
}

static double exponential(double t, int derivative) {
    (void)derivative;
    return exp(t);
}

static double sine(double t, int derivative) {
    return derivative == 1 ? cos(t) : -sin(t);
}

/* What operator.h says that a problem does. */
static double apply(caputo_operator gradient, function *f, double x, double c) {
    double sum = gradient.integrates ? 0 : f(x, 1);
    for (int q = 0; gradient.integrates && q < gradient.quadrature.count; q++) {
        const double t = c + gradient.quadrature.nodes[q] * (x - c);
        sum += gradient.quadrature.weights[q] * (f(t, 1) + gradient.beta * (x - c) * f(t, 2));
    }
    return gradient.scales
               ? sum * gradient.factor * pow(fabs(x - c) + gradient.offset, gradient.power)
               : sum;
}

START_TEST(caputo_reference_values) {
    static const struct {
        function *f;
        double x, c, alpha, beta, expected;
    } cases[] = {
        {square, 3, 1, 0.5, 0, 14.0 / 3},
        {square, 1, 3, 0.5, 0, 10.0 / 3},
        {square, 1, 3, 0.5, 0.5, 4.0 / 3},
        {exponential, 1, 0, 0.5, 0, 2.030078469279},
        {exponential, 1, 0, 0.7, 0.5, 3.350788182025},
        {exponential, -1, 0.5, 0.3, 1, -0.378353204321},
        {sine, 2, 0, 0.9, 0.2, -0.610455086971},
        {square, 3, 1, 1, 0.5, 8},
    };
    const caputo_operator gradient = request("caputo", cases[_i].alpha, cases[_i].beta, 0, true);
    ASSERT_NEAR(apply(gradient, cases[_i].f, cases[_i].x, cases[_i].c), cases[_i].expected, 1e-12);
}
END_TEST

START_TEST(memory_and_truncated_reference_values) {
    ASSERT_NEAR(apply(request("memory", 0.5, 0, 7, true), exponential, 1, 0.5), 1.855742440956,
                1e-12);
    ASSERT_NEAR(apply(request("truncated", 0.5, 0, 0, true), exponential, 1, 0.5), 2.168875102838,
                1e-12);
    ASSERT_NEAR(apply(request("truncated", 0.5, 0, 0.5, true), exponential, 1, 1), 2.168875102838,
                1e-12);
}
END_TEST

START_TEST(some_requests_are_the_ordinary_gradient) {
    const caputo_operator requests[] = {
        request("plain", 0.5, 0.5, 0, true), request("caputo", 1, 0, 0, true),
        request("memory", 1, 0, 0, true),    request("truncated", 1, 0, 0, true),
        request("memory", 0.5, 0, 0, false), request("truncated", 0.5, 0, 0, false),
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(requests); i++) {
        ck_assert(!requests[i].integrates && !requests[i].scales && requests[i].gamma == 0);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, quadrature_reference_values);
    tcase_add_test(tests, quadrature_is_exact_up_to_its_degree);
    tcase_add_test(tests, quadrature_at_the_edges);
    tcase_add_loop_test(tests, caputo_reference_values, 0, 8);
    tcase_add_test(tests, memory_and_truncated_reference_values);
    tcase_add_test(tests, some_requests_are_the_ordinary_gradient);
}
