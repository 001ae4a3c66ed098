/* A Gaussian process over relaxed designs. Its kernel is the rational quadratic
 *
 *     k = (1 + r^2 / 4)^-2,    r^2 = sum_f (x_f - z_f)^2 / length_f^2,
 *
 * which is smooth, as a Caputo gradient needs, and takes no exp. */
#ifndef CAPUTO_SEARCH_SURROGATE_H
#define CAPUTO_SEARCH_SURROGATE_H

#include "direction/dense.h"
#include "search/space.h"

enum {
    CAPUTO_SURROGATE_POINTS = 256
};

typedef struct caputo_surrogate {
    size_t features, coordinates; /* which come first; the other features are marks */
    size_t count;
    double (*columns)[CAPUTO_SURROGATE_POINTS]; /* [features] of the points */
    double targets[CAPUTO_SURROGATE_POINTS];
    double doubts[CAPUTO_SURROGATE_POINTS]; /* each point's noise, as a multiple of the usual */

    /* log(1 / length^2) for each feature, then the log of the noise over the signal; and how each
     * last moved. */
    double logs[CAPUTO_MAX_FEATURES + 1], moves[CAPUTO_MAX_FEATURES + 1];

    /* From the last fit. */
    double scales[CAPUTO_MAX_FEATURES], noise, mean, variance;
    double weights[CAPUTO_SURROGATE_POINTS];
    caputo_cholesky factor;
    double (*inverse)[CAPUTO_SURROGATE_POINTS]; /* row k is column k of L^-1 */
} caputo_surrogate;

/* NULL if the arena failed. */
caputo_surrogate *caputo_surrogate_create(caputo_arena *arena, size_t features, size_t coordinates);

/* Set `count` to 0 to begin anew. The lengths and the noise are kept as the next fit's start. */
void caputo_surrogate_add(caputo_surrogate *surrogate, const double *point, double target,
                          double doubt);

/* Each round fits, and then moves the lengths and the noise a step up their posterior. */
void caputo_surrogate_fit(caputo_surrogate *surrogate, int rounds);

/* The mean at a point. `squares` gets its r^2 to each fitted point, for the calls below. */
double caputo_surrogate_mean(const caputo_surrogate *surrogate, const double *point,
                             double squares[CAPUTO_SURROGATE_POINTS]);

/* Of one more measurement at the point, noise included. */
double caputo_surrogate_deviation(const caputo_surrogate *surrogate, const double *squares);

/* The mean's first and second derivative in one feature, once that has moved `from` its value at
 * the point `to` another. */
void caputo_surrogate_section(const caputo_surrogate *surrogate, const double *squares,
                              size_t feature, double from, double to, double derivatives[2]);

#endif
