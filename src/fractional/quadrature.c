/* The nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch, 1969). The work is done in
 * v = 1 - u, with the weight v^-alpha, because the nodes crowd toward u = 1 as alpha nears 1. */
#include "fractional/quadrature.h"

#include <float.h>
#include <math.h>

/* The monic orthogonal polynomials obey p[k+1] = (v - centre[k]) p[k] - coupling[k] p[k-1]. */
typedef struct recurrence {
    int count;
    double centre[CAPUTO_MAX_NODES];
    double coupling[CAPUTO_MAX_NODES];
} recurrence;

static recurrence jacobi_recurrence(double alpha, int count) {
    recurrence terms = {.count = count, .centre = {(1 - alpha) / (2 - alpha)}};
    for (int k = 1; k < count; k++) {
        const double s = 2 * k - alpha;
        const double ratio = k * (k - alpha) / s;
        terms.centre[k] = (1 + alpha * alpha / (s * (s + 2))) / 2;
        terms.coupling[k] = ratio * ratio / ((2 * k - 1 - alpha) * (s + 1));
    }
    return terms;
}

/* Sturm's count: the negative pivots of the Jacobi matrix minus v. */
static int roots_below(const recurrence *terms, double v) {
    int count = 0;
    double pivot = 1;
    for (int k = 0; k < terms->count; k++) {
        pivot = terms->centre[k] - v - terms->coupling[k] / pivot;
        pivot = pivot == 0 ? DBL_MIN : pivot;
        count += pivot < 0;
    }
    return count;
}

static double root(const recurrence *terms, int index) {
    double low = 0;
    double high = 1;
    while (high - low > DBL_EPSILON * high) {
        const double middle = (low + high) / 2;
        if (roots_below(terms, middle) > index) {
            high = middle;
        } else {
            low = middle;
        }
    }
    return (low + high) / 2;
}

/* Christoffel's number: 1 / sum_k q_k(v)^2 over the orthonormal polynomials q_k. */
static double weight_at(const recurrence *terms, double v) {
    double previous = 0;
    double current = 1;
    double sum = 1;
    for (int k = 0; k + 1 < terms->count; k++) {
        const double next = (v - terms->centre[k]) * current - sqrt(terms->coupling[k]) * previous;
        previous = current;
        current = next / sqrt(terms->coupling[k + 1]);
        sum += current * current;
    }
    return 1 / sum;
}

caputo_status caputo_gauss_jacobi(double alpha, int count, caputo_quadrature *rule,
                                  caputo_error *error) {
    if (!(alpha > 0 && alpha <= 1)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`alpha`: %g is out of range; give an order above 0 and at most 1",
                           alpha);
    }
    if (count < 1 || count > CAPUTO_MAX_NODES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`nodes`: %d is out of range; give 1 to %d", count, CAPUTO_MAX_NODES);
    }
    if (alpha == 1) {
        *rule = (caputo_quadrature){.count = 1, .nodes = {1}, .weights = {1}};
        return CAPUTO_OK;
    }
    const recurrence terms = jacobi_recurrence(alpha, count);
    *rule = (caputo_quadrature){.count = count};
    double total = 0;
    for (int q = 0; q < count; q++) {
        const double v = root(&terms, count - 1 - q);
        rule->nodes[q] = 1 - v;
        rule->weights[q] = weight_at(&terms, v);
        total += rule->weights[q];
    }
    for (int q = 0; q < count; q++) {
        rule->weights[q] /= total;
    }
    return CAPUTO_OK;
}
