#include "problems/quadratics.h"

#include "core/random.h"
#include "direction/dense.h"

enum {
    OBJECTIVES = 2
};

/* A second copy for AVX2, picked at load time. It adds in the same order, so gives the same bits.
 */
#if defined(__x86_64__) && defined(__GLIBC__)
#define ALSO_FOR_AVX2 __attribute__((target_clones("avx2", "default")))
#else
#define ALSO_FOR_AVX2
#endif

ALSO_FOR_AVX2 static void multiply(const double *matrix, size_t rows, const double *x, size_t n,
                                   double *result) {
    for (size_t row = 0; row < rows; row++) {
        result[row] = caputo_dot(n, matrix + row * n, x);
    }
}

/* x^T A x from the lower triangle alone. */
ALSO_FOR_AVX2 static double quadratic_form(const double *matrix, const double *x, size_t n) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        const double *row = matrix + i * n;
        sum += x[i] * (2 * caputo_dot(i, row, x) + row[i] * x[i]);
    }
    return sum;
}

static void curvature_along(const caputo_function *function, const double *d,
                            double *line_curvatures) {
    const caputo_quadratics *self = function->self;
    const size_t n = function->variable_count;
    for (size_t j = 0; j < OBJECTIVES; j++) {
        line_curvatures[j] = quadratic_form(self->matrices + j * n * n, d, n);
    }
}

static caputo_status quadratic_values(const caputo_function *function, void *scratch,
                                      const double *x, double *values, caputo_error *error) {
    (void)scratch;
    (void)error;
    const caputo_quadratics *self = function->self;
    const size_t n = function->variable_count;
    curvature_along(function, x, values);
    for (size_t j = 0; j < OBJECTIVES; j++) {
        values[j] = values[j] / 2 + caputo_dot(n, self->offsets + j * n, x);
    }
    return CAPUTO_OK;
}

/* g = A x + b, and then f = x^T (g + b) / 2. */
static caputo_status quadratic_gradients(const caputo_function *function, void *scratch,
                                         const double *x, double *values, double *jacobian,
                                         caputo_error *error) {
    (void)scratch;
    (void)error;
    const caputo_quadratics *self = function->self;
    const size_t n = function->variable_count;
    multiply(self->matrices, OBJECTIVES * n, x, n, jacobian);
    for (size_t row = 0; row < OBJECTIVES * n; row++) {
        jacobian[row] += self->offsets[row];
    }
    for (size_t j = 0; j < OBJECTIVES; j++) {
        values[j] =
            (caputo_dot(n, jacobian + j * n, x) + caputo_dot(n, self->offsets + j * n, x)) / 2;
    }
    return CAPUTO_OK;
}

/* `draws` has room for W and y. */
static void draw_objective(caputo_random random, size_t n, double *draws, double *matrix,
                           double *offset) {
    for (size_t k = 0; k < n * n + n; k++) {
        draws[k] = caputo_random_uniform(&random, -1, 1);
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k <= i; k++) {
            matrix[i * n + k] = caputo_dot(n, draws + i * n, draws + k * n);
            matrix[k * n + i] = matrix[i * n + k];
        }
    }
    for (size_t i = 0; i < n; i++) {
        offset[i] = -caputo_dot(n, matrix + i * n, draws + n * n);
    }
}

caputo_status caputo_quadratics_create(size_t n, uint64_t seed, double ridge, caputo_arena *arena,
                                       const caputo_quadratics **quadratics, caputo_error *error) {
    static const caputo_function_operations operations = {.values = quadratic_values,
                                                          .gradients = quadratic_gradients,
                                                          .curvature_along = curvature_along};
    if (n < 1 || n > CAPUTO_MAX_QUADRATIC_VARIABLES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`dim`: quadratic takes from 1 to %d variables, not %zu",
                           CAPUTO_MAX_QUADRATIC_VARIABLES, n);
    }
    caputo_quadratics *self = CAPUTO_NEW(arena, caputo_quadratics, 1);
    double *matrices = CAPUTO_NEW(arena, double, OBJECTIVES *n *n);
    double *offsets = CAPUTO_NEW(arena, double, OBJECTIVES *n);
    double *diagonal = CAPUTO_NEW(arena, double, OBJECTIVES *n);
    double *draws = CAPUTO_NEW(arena, double, (n + 1) * n);
    CAPUTO_TRY(caputo_arena_check(arena, "the quadratics", error));

    for (size_t j = 0; j < OBJECTIVES; j++) {
        double *matrix = matrices + j * n * n;
        draw_objective(caputo_random_open(seed, CAPUTO_RANDOM_PROBLEM, j), n, draws, matrix,
                       offsets + j * n);
        for (size_t i = 0; i < n; i++) {
            matrix[i * n + i] += ridge;
            diagonal[j * n + i] = matrix[i * n + i];
        }
    }
    *self = (caputo_quadratics){.function = {.operations = &operations,
                                             .self = self,
                                             .variable_count = n,
                                             .objective_count = OBJECTIVES,
                                             .hessian_diagonal = diagonal},
                                .matrices = matrices,
                                .offsets = offsets};
    *quadratics = self;
    return CAPUTO_OK;
}
