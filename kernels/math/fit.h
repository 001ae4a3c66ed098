/* A polynomial for the loss's slope in a unit's shift, where the series of series.h falls short.
 *
 * The curvature is interpolated at Chebyshev's points, cut to the lowest degree that serves, and
 * integrated. Fitting the slope itself would lose precision twice: where its unmoved value is
 * subtracted, and where it is differentiated. The slope at shift t is sum_k c[k] (t / radius)^k. */
#ifndef CAPUTO_KERNELS_MATH_FIT_H
#define CAPUTO_KERNELS_MATH_FIT_H

#include "kernels/math/series.h"

enum {
    CAPUTO_FIT_POINTS = CAPUTO_FIT_DEGREE,
    CAPUTO_FIT_ATTEMPTS = 3 /* each over half the radius of the last */
};

typedef struct caputo_chebyshev {
    float points[CAPUTO_FIT_POINTS]; /* the second half are the opposites of the first */
    float from_values[CAPUTO_FIT_POINTS][CAPUTO_FIT_POINTS / 2]; /* [k][point] */
    float integrals[CAPUTO_FIT_POINTS][CAPUTO_FIT_POINTS / 2];   /* [k][n / 2]: of T_k's t^n */
} caputo_chebyshev;

/* Call it once, on the host. */
CAPUTO_INLINE void caputo_make_chebyshev(caputo_chebyshev *basis) {
    for (int i = 0; i < CAPUTO_FIT_POINTS / 2; i++) {
        const double point = cos(3.14159265358979 * (i + 0.5) / CAPUTO_FIT_POINTS);
        basis->points[i] = (float)point;
        basis->points[i + CAPUTO_FIT_POINTS / 2] = (float)-point;
        double before = point;
        double value = 1;
        for (int k = 0; k < CAPUTO_FIT_POINTS; k++) {
            basis->from_values[k][i] = (float)(value * (k > 0 ? 2 : 1) / CAPUTO_FIT_POINTS);
            const double next = 2 * point * value - before;
            before = value;
            value = next;
        }
    }
    float powers[CAPUTO_FIT_POINTS][CAPUTO_FIT_POINTS] = {{1}, {0, 1}};
    for (int k = 0; k < CAPUTO_FIT_POINTS; k++) {
        for (int n = k % 2; n < CAPUTO_FIT_POINTS; n += 2) {
            if (k >= 2) {
                powers[k][n] = (n > 0 ? 2 * powers[k - 1][n - 1] : 0) - powers[k - 2][n];
            }
            basis->integrals[k][n / 2] = powers[k][n] / (float)(n + 1);
        }
    }
}

/* Under ReLU, the polynomial is in the unit's output. */
CAPUTO_INLINE caputo_activation caputo_smooth_part(caputo_activation activation) {
    return activation == CAPUTO_RELU ? CAPUTO_IDENTITY : activation;
}

/* Puts a series in the form of a fit. A power of the radius by itself might overflow. */
CAPUTO_INLINE void caputo_stretch_series(caputo_lane c[CAPUTO_SERIES_DEGREE + 1],
                                         caputo_lane radius) {
    CAPUTO_UNROLL
    for (int first = 1; first <= CAPUTO_SERIES_DEGREE; first++) {
        CAPUTO_UNROLL
        for (int k = first; k <= CAPUTO_SERIES_DEGREE; k++) {
            c[k] *= radius;
        }
    }
}

/* The first radius to try, for shifts of up to `largest`; 0 if no fit can serve. Over a longer
 * reach, a peak of curvature could hide between the points. A curved activation has its own peak,
 * near a = 0. */
CAPUTO_INLINE caputo_lane caputo_fit_radius(caputo_activation activation, caputo_lane a,
                                            caputo_lane spread, caputo_lane largest) {
    const float longest_reach = 9;
    const caputo_lane least = caputo_splat(1e-10F);
    caputo_lane radius = longest_reach / caputo_max(least, spread);
    if (caputo_is_curved(activation)) {
        const caputo_lane of_loss = longest_reach / caputo_max(least, spread - 2.0F);
        radius = caputo_max(radius, caputo_at_most(of_loss, caputo_abs(a) - 2.0F));
    }
    radius = caputo_at_most(largest, radius);
    return caputo_select(caputo_greater(radius, least), radius, caputo_splat(0));
}

/* From the curvatures at radius * points, sets all of `c` but c[0], and returns its degree. That is
 * above CAPUTO_FIT_DEGREE if the curvature may be off by more than `tolerance`. */
CAPUTO_INLINE caputo_lane caputo_fit(const caputo_chebyshev *basis,
                                     const caputo_lane curvatures[CAPUTO_FIT_POINTS],
                                     caputo_lane radius, caputo_lane tolerance,
                                     caputo_lane c[CAPUTO_FIT_DEGREE + 1]) {
    enum {
        HALF = CAPUTO_FIT_POINTS / 2
    };
    const caputo_lane zero = caputo_splat(0);
    const caputo_lane one = caputo_splat(1);
    caputo_lane terms[CAPUTO_FIT_POINTS];
    CAPUTO_UNROLL
    for (int k = 0; k < CAPUTO_FIT_POINTS; k++) {
        terms[k] = zero;
        CAPUTO_UNROLL
        for (int i = 0; i < HALF; i++) {
            terms[k] += basis->from_values[k][i] * (k % 2 ? curvatures[i] - curvatures[i + HALF]
                                                          : curvatures[i] + curvatures[i + HALF]);
        }
    }
    /* The last two terms stand for those that the points cannot show. */
    caputo_lane error = 0.5F * (caputo_abs(terms[CAPUTO_FIT_POINTS - 1]) +
                                caputo_abs(terms[CAPUTO_FIT_POINTS - 2]));
    caputo_lane degree = caputo_select(caputo_greater(error, tolerance), one, zero);
    CAPUTO_UNROLL
    for (int k = CAPUTO_FIT_POINTS - 1; k >= 0; k--) {
        error += caputo_abs(terms[k]);
        degree += caputo_select(caputo_greater(error, tolerance), one, zero);
        terms[k] = caputo_select(caputo_greater(error, tolerance), radius * terms[k], zero);
        c[k + 1] = zero;
        CAPUTO_UNROLL
        for (int higher = k; higher < CAPUTO_FIT_POINTS; higher += 2) {
            c[k + 1] += basis->integrals[higher][k / 2] * terms[higher];
        }
    }
    return degree;
}

#endif
