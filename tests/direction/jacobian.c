#include "jacobian.h"

static jacobian storage;

double inner(size_t n, const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

void fill_gram(jacobian *j) {
    j->scale = 0;
    for (size_t a = 0; a < j->m; a++) {
        for (size_t b = 0; b <= a; b++) {
            j->gram[a * j->m + b] = j->gram[b * j->m + a] = inner(j->n, j->rows[a], j->rows[b]);
        }
        j->scale = fmax(j->scale, j->gram[a * j->m + a]);
    }
}

void mix_rows(const jacobian *j, const double *weights, double *v) {
    for (size_t i = 0; i < j->n; i++) {
        v[i] = 0;
        for (size_t k = 0; k < j->m; k++) {
            v[i] += weights[k] * j->rows[k][i];
        }
    }
}

void mean_row(const jacobian *j, double *mean) {
    double weights[CAPUTO_MAX_OBJECTIVES];
    for (size_t k = 0; k < j->m; k++) {
        weights[k] = 1 / (double)j->m;
    }
    mix_rows(j, weights, mean);
}

void assert_on_simplex(size_t m, const double *lambda) {
    double total = 0;
    for (size_t k = 0; k < m; k++) {
        total += lambda[k] >= 0 ? lambda[k] : NAN;
    }
    ASSERT_NEAR(total, 1, 1e-13);
}

jacobian *draw_jacobian(caputo_random *random, jacobian_shape shape, size_t m) {
    static const double multiples[] = {0, 1, 1, -1, -2, 0.5};
    jacobian *j = &storage;
    j->m = m;
    j->n =
        shape == INDEPENDENT
            ? m + 3
            : 1 + caputo_random_below(random, (uint32_t)(shape == FEW_COLUMNS ? m / 2 + 1 : m + 9));
    for (size_t k = 0; k < m; k++) {
        const bool copies = k > 0 && (shape == REPEATED || shape == NEARLY_DEPENDENT) &&
                            caputo_random_below(random, 2);
        const double *source = j->rows[copies ? caputo_random_below(random, (uint32_t)k) : 0];
        const double multiple = multiples[caputo_random_below(random, CAPUTO_COUNT_OF(multiples))];
        const double blur =
            shape == NEARLY_DEPENDENT ? pow(10, caputo_random_uniform(random, -12, -3)) : 0;
        const double length =
            shape == BADLY_SCALED ? pow(10, caputo_random_uniform(random, -6, 6)) : 1;
        for (size_t i = 0; i < j->n; i++) {
            const double fresh =
                caputo_random_uniform(random, -1, 1) + (shape == ALIGNED ? 0.7 : 0);
            j->rows[k][i] = copies ? multiple * source[i] + blur * fresh : length * fresh;
        }
    }
    fill_gram(j);
    return j;
}

jacobian *published_jacobian(void) {
    static const double rows[2][3] = {{-4, 1, 1}, {6, 1, 1}};
    storage.m = 2;
    storage.n = 3;
    memcpy(storage.rows[0], rows[0], sizeof rows[0]);
    memcpy(storage.rows[1], rows[1], sizeof rows[1]);
    fill_gram(&storage);
    return &storage;
}
