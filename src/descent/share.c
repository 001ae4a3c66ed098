#include "descent/share.h"

#include <math.h>

/* A smaller part of the magnitudes is what rounding leaves of a sum of 0. */
static const double LEAST_SUM = 1e-9;

void caputo_shares(size_t count, const double *weights, double *shares) {
    double sum = 0;
    double magnitude = 0;
    for (size_t j = 0; j < count; j++) {
        sum += weights[j];
        magnitude += fabs(weights[j]);
    }
    const double whole = sum > LEAST_SUM * magnitude ? sum : magnitude;
    for (size_t j = 0; j < count; j++) {
        shares[j] = whole > 0 ? weights[j] / whole : NAN;
    }
}
