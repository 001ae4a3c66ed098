#include "problems/elementary.h"

#include "core/limits.h"

#include <math.h>
#include <string.h>
#include <strings.h>

static caputo_partials power_partials(double a, double b, double value) {
    caputo_partials d = caputo_power_in_base(a, b);
    const double logarithm = log(a);
    d.b = caputo_times(value, logarithm);
    d.ab = caputo_times(caputo_power(a, b - 1), 1 + b * logarithm);
    d.bb = caputo_times(d.b, logarithm);
    return d;
}

/* Unlike fmax, fmin and hypot, these pass NaN on. */
static double larger(double a, double b) {
    return a > b || isnan(a) ? a : b;
}

static double smaller(double a, double b) {
    return a < b || isnan(a) ? a : b;
}

static double length_of(double a, double b) {
    return isnan(a) || isnan(b) ? NAN : hypot(a, b);
}

static double sign(double a) {
    return isnan(a) ? a : (a > 0) - (a < 0);
}

static double relu(double a) {
    return larger(a, 0);
}

static double square(double a) {
    return a * a;
}

static double cot(double a) {
    return 1 / tan(a);
}

static double sec(double a) {
    return 1 / cos(a);
}

static double csc(double a) {
    return 1 / sin(a);
}

static double sigmoid(double a) {
    return 1 / (1 + exp(-a));
}

static double softplus(double a) {
    return relu(a) + log1p(exp(-fabs(a)));
}

static caputo_partials max_partials(double a, double b, double value) {
    (void)value;
    const double side = (a > b) - (a < b);
    return (caputo_partials){.a = (1 + side) / 2, .b = (1 - side) / 2};
}

static caputo_partials min_partials(double a, double b, double value) {
    return max_partials(-a, -b, value);
}

static caputo_partials hypot_partials(double a, double b, double value) {
    if (value == 0) {
        return (caputo_partials){0};
    }
    const double u = a / value;
    const double v = b / value;
    return (caputo_partials){
        .a = u, .b = v, .aa = v * v / value, .ab = -u * v / value, .bb = u * u / value};
}

static caputo_partials atan2_partials(double a, double b, double value) {
    (void)value;
    const double radius = hypot(a, b);
    const double u = b / radius / radius;
    const double v = -a / radius / radius;
    return (caputo_partials){
        .a = u, .b = v, .aa = 2 * u * v, .ab = v * v - u * u, .bb = -2 * u * v};
}

/* Defines NAME_partials from the slope s and the curvature at a, where the value is y. */
#define DERIVATIVES(name, slope, curvature)                                                        \
    static caputo_partials name##_partials(double a, double b, double y) {                         \
        (void)a, (void)b, (void)y;                                                                 \
        const double s = (slope);                                                                  \
        return (caputo_partials){.a = s, .aa = (curvature)};                                       \
    }

/* clang-format off */
DERIVATIVES(abs, sign(a), 0)
DERIVATIVES(sign, 0, 0)
DERIVATIVES(relu, (1 + sign(a)) / 2, 0)
DERIVATIVES(square, 2 * a, 2)
DERIVATIVES(sqrt, 0.5 / y, -0.25 / (a * y))
DERIVATIVES(cbrt, 1 / (3 * y * y), -2 * s / (3 * a))
DERIVATIVES(exp, y, y)
DERIVATIVES(exp2, M_LN2 * y, M_LN2 * s)
DERIVATIVES(expm1, exp(a), s)
DERIVATIVES(log, 1 / a, -1 / (a * a))
DERIVATIVES(log2, M_LOG2E / a, -s / a)
DERIVATIVES(log10, M_LOG10E / a, -s / a)
DERIVATIVES(log1p, 1 / (1 + a), -s * s)
DERIVATIVES(sin, cos(a), -y)
DERIVATIVES(cos, -sin(a), -y)
DERIVATIVES(tan, 1 + y * y, 2 * y * s)
DERIVATIVES(cot, -1 - y * y, -2 * y * s)
DERIVATIVES(sec, y * tan(a), y * (2 * y * y - 1))
DERIVATIVES(csc, -y * cot(a), y * (2 * y * y - 1))
DERIVATIVES(asin, 1 / sqrt((1 - a) * (1 + a)), a * s * s * s)
DERIVATIVES(acos, -1 / sqrt((1 - a) * (1 + a)), a * s * s * s)
DERIVATIVES(atan, 1 / (1 + a * a), -2 * a * s * s)
DERIVATIVES(sinh, cosh(a), y)
DERIVATIVES(cosh, sinh(a), y)
DERIVATIVES(tanh, 1 - y * y, -2 * y * s)
DERIVATIVES(asinh, 1 / hypot(a, 1), -a * s * s * s)
DERIVATIVES(acosh, 1 / sqrt((a - 1) * (a + 1)), -a * s * s * s)
DERIVATIVES(atanh, 1 / ((1 - a) * (1 + a)), 2 * a * s * s)
DERIVATIVES(erf, M_2_SQRTPI * exp(-a * a), -2 * a * s)
DERIVATIVES(erfc, -M_2_SQRTPI * exp(-a * a), -2 * a * s)
DERIVATIVES(sigmoid, y * sigmoid(-a), -s * tanh(a / 2))
DERIVATIVES(softplus, sigmoid(a), s * sigmoid(-a))
/* clang-format on */

static const caputo_elementary functions[] = {
    {"abs fabs absolute", fabs, .differentiate = abs_partials, .zero = CAPUTO_ZERO_KEPT},
    {"max maximum fmax", .of_two = larger, max_partials, .takes_more = true},
    {"min minimum fmin", .of_two = smaller, min_partials, .takes_more = true},
    {"sign sgn", sign, .differentiate = sign_partials},
    {"relu", relu, .differentiate = relu_partials},
    {"pow power", .of_two = caputo_power, .differentiate = power_partials, .is_power = true},
    {"square", square, .differentiate = square_partials, .zero = CAPUTO_ZERO_KEPT},
    {"sqrt", sqrt, .differentiate = sqrt_partials, .zero = CAPUTO_ZERO_KEPT},
    {"cbrt", cbrt, .differentiate = cbrt_partials, .zero = CAPUTO_ZERO_KEPT},
    {"hypot", .of_two = length_of, .differentiate = hypot_partials},
    {"exp", exp, .differentiate = exp_partials},
    {"exp2", exp2, .differentiate = exp2_partials},
    {"expm1", expm1, .differentiate = expm1_partials, .zero = CAPUTO_ZERO_KEPT},
    {"log ln", log, .differentiate = log_partials, .zero = CAPUTO_ZERO_POLE},
    {"log2", log2, .differentiate = log2_partials, .zero = CAPUTO_ZERO_POLE},
    {"log10", log10, .differentiate = log10_partials, .zero = CAPUTO_ZERO_POLE},
    {"log1p", log1p, .differentiate = log1p_partials, .zero = CAPUTO_ZERO_KEPT},
    {"sin", sin, .differentiate = sin_partials},
    {"cos", cos, .differentiate = cos_partials},
    {"tan", tan, .differentiate = tan_partials, .divisor = cos},
    {"cot", cot, .differentiate = cot_partials, .divisor = sin},
    {"sec", sec, .differentiate = sec_partials, .divisor = cos},
    {"csc", csc, .differentiate = csc_partials, .divisor = sin},
    {"asin arcsin", asin, .differentiate = asin_partials, .zero = CAPUTO_ZERO_KEPT},
    {"acos arccos", acos, .differentiate = acos_partials},
    {"atan arctan", atan, .differentiate = atan_partials, .zero = CAPUTO_ZERO_KEPT},
    {"atan2 arctan2", .of_two = atan2, .differentiate = atan2_partials},
    {"sinh", sinh, .differentiate = sinh_partials, .zero = CAPUTO_ZERO_KEPT},
    {"cosh", cosh, .differentiate = cosh_partials},
    {"tanh", tanh, .differentiate = tanh_partials},
    {"asinh arcsinh", asinh, .differentiate = asinh_partials, .zero = CAPUTO_ZERO_KEPT},
    {"acosh arccosh", acosh, .differentiate = acosh_partials},
    {"atanh arctanh", atanh, .differentiate = atanh_partials, .zero = CAPUTO_ZERO_KEPT},
    {"erf", erf, .differentiate = erf_partials, .zero = CAPUTO_ZERO_KEPT},
    {"erfc", erfc, .differentiate = erfc_partials},
    {"sigmoid expit", sigmoid, .differentiate = sigmoid_partials},
    {"softplus", softplus, .differentiate = softplus_partials},
};

const caputo_elementary *caputo_elementary_find(const char *name, size_t length) {
    for (size_t k = 0; k < CAPUTO_COUNT_OF(functions); k++) {
        for (const char *word = functions[k].names; *word; word += strspn(word, " ")) {
            const size_t word_length = strcspn(word, " ");
            if (word_length == length && strncasecmp(word, name, length) == 0) {
                return &functions[k];
            }
            word += word_length;
        }
    }
    return NULL;
}

caputo_text_line caputo_elementary_list(void) {
    caputo_text_line line = {""};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(functions); k++) {
        const char *names = functions[k].names;
        caputo_say(&line, "%s%.*s", k ? " " : "", (int)strcspn(names, " "), names);
    }
    return line;
}
