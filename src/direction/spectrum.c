/* Jacobi's method, which finds the small eigenvalues of rows of very unequal length accurately. */
#include "direction/spectrum.h"

#include "direction/dense.h"

#include <string.h>

static const int MOST_SWEEPS = 40;

void caputo_find_cosines(const caputo_subproblem *subproblem, double *lengths, double *cosines) {
    const size_t m = subproblem->count;
    for (size_t j = 0; j < m; j++) {
        lengths[j] = caputo_row_length(subproblem, j);
        for (size_t k = 0; k <= j; k++) {
            const double cosine = lengths[j] > 0 && lengths[k] > 0
                                      ? subproblem->gram[j * m + k] / lengths[j] / lengths[k]
                                      : 0;
            cosines[j * m + k] = cosines[k * m + j] = fmax(-1, fmin(1, cosine));
        }
    }
}

void *caputo_prepare_spectrum(caputo_arena *arena, size_t capacity) {
    return CAPUTO_NEW(arena, double, (2 * capacity * capacity));
}

static void rotate(size_t count, double cosine, double sine, double *restrict x,
                   double *restrict y) {
    for (size_t i = 0; i < count; i++) {
        const double first = x[i];
        x[i] = cosine * first - sine * y[i];
        y[i] = sine * first + cosine * y[i];
    }
}

/* Zeroes entry (p, q), and returns false if it was negligible already. */
static bool annihilate(size_t m, size_t p, size_t q, double *matrix, double *vectors) {
    const double pp = matrix[p * m + p];
    const double qq = matrix[q * m + q];
    const double pq = matrix[p * m + q];
    if (!(fabs(pq) > DBL_EPSILON * sqrt(fabs(pp)) * sqrt(fabs(qq)))) {
        return false;
    }
    const double cotangent = (qq - pp) / (2 * pq); /* of twice the angle */
    const double tangent = copysign(1, cotangent) / (fabs(cotangent) + hypot(1, cotangent));
    const double cosine = 1 / sqrt(1 + tangent * tangent);
    rotate(m, cosine, tangent * cosine, matrix + p * m, matrix + q * m);
    rotate(m, cosine, tangent * cosine, vectors + p * m, vectors + q * m);
    matrix[p * m + p] = pp - tangent * pq;
    matrix[q * m + q] = qq + tangent * pq;
    matrix[p * m + q] = matrix[q * m + p] = 0;
    for (size_t i = 0; i < m; i++) {
        matrix[i * m + p] = matrix[p * m + i];
        matrix[i * m + q] = matrix[q * m + i];
    }
    return true;
}

void caputo_diagonalise(size_t m, double *matrix, double *vectors) {
    for (size_t i = 0; i < m * m; i++) {
        vectors[i] = i % (m + 1) == 0;
    }
    bool changed = true;
    for (int sweep = 0; changed && sweep < MOST_SWEEPS; sweep++) {
        changed = false;
        for (size_t p = 0; p < m; p++) {
            for (size_t q = p + 1; q < m; q++) {
                changed |= annihilate(m, p, q, matrix, vectors);
            }
        }
    }
}

void caputo_find_spectrum(void *work, const caputo_subproblem *subproblem, double *lengths,
                          caputo_spectrum *spectrum) {
    const size_t m = subproblem->count;
    double *matrix = work;
    double *vectors = matrix + m * m;
    if (lengths) {
        caputo_find_cosines(subproblem, lengths, matrix);
    } else {
        memcpy(matrix, subproblem->gram, m * m * sizeof *matrix);
    }
    caputo_diagonalise(m, matrix, vectors);

    double noise = 0;
    for (size_t k = 0; k < m; k++) {
        noise = fmax(noise, caputo_gram_noise(subproblem) * matrix[k * m + k]);
    }
    *spectrum = (caputo_spectrum){.count = m, .least = INFINITY, .vectors = vectors};
    for (size_t k = 0; k < m; k++) {
        if (matrix[k * m + k] > noise) {
            memmove(vectors + spectrum->rank * m, vectors + k * m, m * sizeof *vectors);
            spectrum->values[spectrum->rank++] = matrix[k * m + k];
            spectrum->least = fmin(spectrum->least, matrix[k * m + k]);
        }
    }
}

void caputo_apply_power(const caputo_spectrum *spectrum, double power, const double *x, double *y) {
    const size_t m = spectrum->count;
    memset(y, 0, m * sizeof *y);
    for (size_t k = 0; k < spectrum->rank; k++) {
        const double *vector = spectrum->vectors + k * m;
        caputo_add_scaled(m, pow(spectrum->values[k], power) * caputo_dot(m, vector, x), vector, y);
    }
}
