/* The functions that a formula may call. Each is one row, with its derivatives. */
#ifndef CAPUTO_PROBLEMS_ELEMENTARY_H
#define CAPUTO_PROBLEMS_ELEMENTARY_H

#include "core/text.h"

#include <math.h>

/* An operation's derivatives in its operands a and b. */
typedef struct caputo_partials {
    double a, b, aa, ab, bb;
} caputo_partials;

/* What becomes of an operand's zero, which is how a pole between two nodes is noticed. */
typedef enum caputo_zero_kind {
    CAPUTO_ZERO_LOST,
    CAPUTO_ZERO_KEPT,
    CAPUTO_ZERO_POLE
} caputo_zero_kind;

typedef struct caputo_elementary {
    const char *names;          /* separated by spaces, the usual one first */
    double (*of_one)(double a); /* one of these two is NULL */
    double (*of_two)(double a, double b);
    /* On a kink the slope is the mean of the two sides', and the kink adds no curvature. */
    caputo_partials (*differentiate)(double a, double b, double value);
    caputo_zero_kind zero;
    double (*divisor)(double a); /* optional: the function has a pole where this is zero */
    bool takes_more;             /* than two arguments, a pair at a time */
    bool is_power;
} caputo_elementary;

/* Whatever the case of the letters. NULL if there is none. */
const caputo_elementary *caputo_elementary_find(const char *name, size_t length);

/* The usual name of each. */
caputo_text_line caputo_elementary_list(void);

/* A zero factor wins over an infinite one, so that a branch which max leaves out adds nothing, and
 * sqrt(x1^2 + x2^2) has the subgradient 0 at the origin. */
static inline double caputo_times(double a, double b) {
    return a == 0 || b == 0 ? 0 : a * b;
}

/* Squares and cubes are most of the powers that people write, and pow is slow. */
static inline double caputo_power(double base, double exponent) {
    if (exponent == 0 || exponent == 1) {
        return exponent == 0 && !isnan(base) ? 1 : base;
    }
    if (exponent == 2 || exponent == 3) {
        return base * base * (exponent == 2 ? 1 : base);
    }
    return isnan(exponent) ? exponent : pow(base, exponent);
}

/* Without the logarithm that only a varying exponent needs. */
static inline caputo_partials caputo_power_in_base(double a, double b) {
    return (caputo_partials){.a = caputo_times(b, caputo_power(a, b - 1)),
                             .aa = caputo_times(b * (b - 1), caputo_power(a, b - 2))};
}

#endif
