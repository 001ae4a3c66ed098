/* A reference value, with what single precision can be asked to make of it. */
#ifndef CAPUTO_SELFTEST_SUM_H
#define CAPUTO_SELFTEST_SUM_H

#include "core/inline.h"

#include <math.h>

/* Rounding errors grow with a sum's terms, however these cancel. So a result may be off by this
 * fraction of the magnitude, and must be exact where that is 0. */
#define CAPUTO_SUM_TOLERANCE 1e-5

/* Near FLT_MIN single precision has no relative accuracy, and exp may stop short of 0. */
#define CAPUTO_UNDERFLOW 1e-35

typedef struct caputo_sum {
    double value;
    double magnitude; /* the sum of the terms' absolute values */
} caputo_sum;

CAPUTO_INLINE caputo_sum caputo_one_term(double value) {
    return (caputo_sum){value, fabs(value)};
}

CAPUTO_INLINE caputo_sum caputo_scaled(caputo_sum sum, double factor) {
    return (caputo_sum){sum.value * factor, sum.magnitude * fabs(factor)};
}

CAPUTO_INLINE caputo_sum caputo_product(caputo_sum a, caputo_sum b) {
    return (caputo_sum){a.value * b.value, a.magnitude * b.magnitude};
}

CAPUTO_INLINE caputo_sum caputo_plus(caputo_sum a, caputo_sum b) {
    return (caputo_sum){a.value + b.value, a.magnitude + b.magnitude};
}

CAPUTO_INLINE caputo_sum caputo_difference(double a, double b) {
    return caputo_plus(caputo_one_term(a), caputo_one_term(-b));
}

CAPUTO_INLINE void caputo_add_term(caputo_sum *sum, double term) {
    sum->value += term;
    sum->magnitude += fabs(term);
}

#endif
