/* Each problem couples its variables through two sums at most. With those kept, the derivatives in
 * one variable cost O(1) wherever it is moved. */
#include "problems/standard.h"

#include <math.h>

enum {
    MOST_SUMS = 2,
    MOST_OBJECTIVES = 3
};

typedef struct standard_problem {
    void (*values)(size_t n, const double *x, double *sums, double *values);
    /* Of every objective in variable i, once it is moved from x[i] to t. */
    void (*derivatives)(size_t n, const double *x, const double *sums, size_t i, double t,
                        double *first, double *second);
    double lowest; /* the problem is not defined below this */
} standard_problem;

static double square(double a) {
    return a * a;
}

static double squared_distance(size_t n, const double *x, double centre) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += square(x[i] - centre);
    }
    return sum;
}

/* JOS1: |x|^2 / n and |x - 2|^2 / n. */
static void jos1_values(size_t n, const double *x, double *sums, double *values) {
    for (int j = 0; j < 2; j++) {
        sums[j] = squared_distance(n, x, 2 * j);
        values[j] = sums[j] / (double)n;
    }
}

static void jos1_derivatives(size_t n, const double *x, const double *sums, size_t i, double t,
                             double *first, double *second) {
    (void)x;
    (void)sums;
    (void)i;
    for (int j = 0; j < 2; j++) {
        second[j] = 2 / (double)n;
        first[j] = second[j] * (t - 2 * j);
    }
}

/* Fonseca-Fleming: 1 - exp(-|x - s|^2) for s = 1 / sqrt n and s = -1 / sqrt n. */
static double fonseca_fleming_centre(size_t n, int objective) {
    return (objective == 0 ? 1 : -1) / sqrt((double)n);
}

static void fonseca_fleming_values(size_t n, const double *x, double *sums, double *values) {
    for (int j = 0; j < 2; j++) {
        sums[j] = squared_distance(n, x, fonseca_fleming_centre(n, j));
        values[j] = -expm1(-sums[j]);
    }
}

static void fonseca_fleming_derivatives(size_t n, const double *x, const double *sums, size_t i,
                                        double t, double *first, double *second) {
    for (int j = 0; j < 2; j++) {
        const double centre = fonseca_fleming_centre(n, j);
        const double bell = exp(-(sums[j] - square(x[i] - centre) + square(t - centre)));
        first[j] = 2 * (t - centre) * bell;
        second[j] = (2 - 4 * square(t - centre)) * bell;
    }
}

/* FDS, with k = 1 .. n: sum k (x_k - k)^4 / n^2, exp(sum x_k / n) + |x|^2, and
 * sum k (n - k + 1) exp(-x_k) / (n (n + 1)). */
static double fds_decay(double n, double k, double t) {
    return k * (n - k + 1) * exp(-t) / (n * (n + 1));
}

static void fds_values(size_t n, const double *x, double *sums, double *values) {
    const double size = (double)n;
    sums[0] = values[0] = values[2] = 0;
    for (size_t i = 0; i < n; i++) {
        const double k = (double)i + 1;
        sums[0] += x[i];
        values[0] += k * square(square(x[i] - k) / size);
        values[2] += fds_decay(size, k, x[i]);
    }
    values[1] = exp(sums[0] / size) + squared_distance(n, x, 0);
}

static void fds_derivatives(size_t n, const double *x, const double *sums, size_t i, double t,
                            double *first, double *second) {
    const double size = (double)n;
    const double k = (double)i + 1;
    const double growth = exp((sums[0] - x[i] + t) / size) / size;
    second[0] = 12 * k * square((t - k) / size);
    first[0] = second[0] * (t - k) / 3;
    first[1] = growth + 2 * t;
    second[1] = growth / size + 2;
    second[2] = fds_decay(size, k, t);
    first[2] = -second[2];
}

/* ZDT1: x_1 and g - sqrt(x_1 g), where g = 1 + 9 (x_2 + .. + x_n) / (n - 1). */
static void zdt1_values(size_t n, const double *x, double *sums, double *values) {
    sums[0] = 0;
    for (size_t i = 1; i < n; i++) {
        sums[0] += x[i];
    }
    const double g = 1 + 9 * sums[0] / (double)(n - 1);
    values[0] = x[0];
    values[1] = g - sqrt(x[0] * g);
}

static void zdt1_derivatives(size_t n, const double *x, const double *sums, size_t i, double t,
                             double *first, double *second) {
    const double gain = 9 / (double)(n - 1);
    first[0] = i == 0;
    second[0] = 0;
    if (i == 0) {
        first[1] = -sqrt((1 + gain * sums[0]) / t) / 2;
        second[1] = -first[1] / (2 * t);
    } else {
        const double g = 1 + gain * (sums[0] - x[i] + t);
        const double root = sqrt(x[0] / g);
        first[1] = gain * (1 - root / 2);
        second[1] = square(gain) * root / (4 * g);
    }
}

static caputo_status standard_values(const caputo_function *function, void *scratch,
                                     const double *x, double *values, caputo_error *error) {
    (void)error;
    const standard_problem *problem = function->self;
    problem->values(function->variable_count, x, scratch, values);
    return CAPUTO_OK;
}

static caputo_status standard_gradients(const caputo_function *function, void *scratch,
                                        const double *x, double *values, double *jacobian,
                                        caputo_error *error) {
    CAPUTO_TRY(standard_values(function, scratch, x, values, error));
    const standard_problem *problem = function->self;
    const size_t n = function->variable_count;
    for (size_t i = 0; i < n; i++) {
        double first[MOST_OBJECTIVES];
        double second[MOST_OBJECTIVES];
        problem->derivatives(n, x, scratch, i, x[i], first, second);
        for (int j = 0; j < function->objective_count; j++) {
            jacobian[(size_t)j * n + i] = first[j];
        }
    }
    return CAPUTO_OK;
}

static caputo_status standard_section(const caputo_function *function, void *scratch,
                                      const double *x, const caputo_section *section,
                                      caputo_error *error) {
    (void)error;
    const standard_problem *problem = function->self;
    const size_t m = (size_t)function->objective_count;
    if (section->terminal < problem->lowest) {
        section->at_terminal[m - 1] = NAN;
    }
    for (size_t q = 0; q < (size_t)section->count; q++) {
        double unwanted[MOST_OBJECTIVES];
        problem->derivatives(function->variable_count, x, scratch, section->variable,
                             section->points[q], section->first + q * m,
                             section->second ? section->second + q * m : unwanted);
    }
    return CAPUTO_OK;
}

static caputo_function standard_function(const standard_problem *problem, size_t n, int m) {
    static const caputo_function_operations operations = {
        .values = standard_values, .gradients = standard_gradients, .section = standard_section};
    return (caputo_function){.operations = &operations,
                             .self = problem,
                             .variable_count = n,
                             .objective_count = m,
                             .scratch_bytes = MOST_SUMS * sizeof(double)};
}

caputo_function caputo_jos1(size_t n) {
    static const standard_problem problem = {jos1_values, jos1_derivatives, -INFINITY};
    return standard_function(&problem, n, 2);
}

caputo_function caputo_fonseca_fleming(size_t n) {
    static const standard_problem problem = {fonseca_fleming_values, fonseca_fleming_derivatives,
                                             -INFINITY};
    return standard_function(&problem, n, 2);
}

caputo_function caputo_fds(size_t n) {
    static const standard_problem problem = {fds_values, fds_derivatives, -INFINITY};
    return standard_function(&problem, n, 3);
}

caputo_function caputo_zdt1(size_t n) {
    static const standard_problem problem = {zdt1_values, zdt1_derivatives, 0};
    return standard_function(&problem, n, 2);
}
