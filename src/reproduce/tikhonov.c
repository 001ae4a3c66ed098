#include "reproduce/tikhonov.h"

#include "direction/dense.h"

#include <math.h>

static double entry(const caputo_tikhonov *system, const double lambda[2], size_t i, size_t k) {
    const size_t n = system->quadratics->function.variable_count;
    const double *first = system->quadratics->matrices + i * n + k;
    return (lambda[0] * first[0] + lambda[1] * first[n * n]) * (i == k ? 1 + system->gamma : 1);
}

/* Leaves in the scratch memory the Cholesky factor of sign (M - shift I), if that is definite. */
static bool factor(const caputo_tikhonov *system, const double lambda[2], double sign,
                   double shift) {
    const size_t n = system->quadratics->function.variable_count;
    double *lower = system->scratch;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k <= i; k++) {
            const double rest = sign * (entry(system, lambda, i, k) - (i == k ? shift : 0)) -
                                caputo_dot(k, lower + i * n, lower + k * n);
            if (i == k && !(rest > 0)) {
                return false;
            }
            lower[i * n + k] = i == k ? sqrt(rest) : rest / lower[k * n + k];
        }
    }
    return true;
}

void caputo_tikhonov_solve(const caputo_tikhonov *system, const double lambda[2], double *x) {
    const size_t n = system->quadratics->function.variable_count;
    const double *offsets = system->quadratics->offsets;
    const double *lower = system->scratch;
    const bool definite = factor(system, lambda, 1, 0);
    for (size_t i = 0; i < n; i++) {
        x[i] = definite ? -(lambda[0] * offsets[i] + lambda[1] * offsets[n + i]) : (double)NAN;
        x[i] = (x[i] - caputo_dot(i, lower + i * n, x)) / lower[i * n + i];
    }
    for (size_t i = n; i-- > 0;) {
        for (size_t k = i + 1; k < n; k++) {
            x[i] -= lower[k * n + i] * x[k];
        }
        x[i] /= lower[i * n + i];
    }
}

/* M - s I is definite just for s below the least eigenvalue, and s I - M just for s above the
 * largest. Bisects on log s, between the trace and the trace times the rounding error. */
static double extreme_eigenvalue(const caputo_tikhonov *system, const double lambda[2],
                                 double sign) {
    double high = 0;
    for (size_t i = 0; i < system->quadratics->function.variable_count; i++) {
        high += entry(system, lambda, i, i);
    }
    double low = 1e-16 * high;
    while (high > low * (1 + 1e-5)) {
        const double middle = sqrt(low * high);
        if (factor(system, lambda, sign, middle) == (sign > 0)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return sqrt(low * high);
}

double caputo_tikhonov_condition(const caputo_tikhonov *system, const double lambda[2]) {
    return extreme_eigenvalue(system, lambda, -1) / extreme_eigenvalue(system, lambda, 1);
}
