/* a Phi(a), with Phi the standard normal distribution (Hendrycks and Gimpel, 2016). */
#ifndef CAPUTO_KERNELS_MATH_ACTIVATIONS_GELU_H
#define CAPUTO_KERNELS_MATH_ACTIVATIONS_GELU_H

#include "kernels/math/activations/table.h"

/* Formula 7.1.26 of Abramowitz and Stegun, which is within 1e-7 of Phi and shares its one
 * exponential with the density. */
CAPUTO_INLINE caputo_lane caputo_normal_distribution(caputo_lane a, caputo_lane *density) {
    const caputo_lane bell = caputo_exp(-0.5F * a * a);
    const caputo_lane t = caputo_reciprocal(1.0F + 0.231641888F * caputo_abs(a));
    const caputo_lane beyond =
        0.5F * bell * t *
        (0.254829592F +
         t * (-0.284496736F + t * (1.421413741F + t * (-1.453152027F + t * 1.061405429F))));
    *density = 0.398942280F * bell;
    return caputo_select(caputo_greater(a, caputo_splat(0)), 1.0F - beyond, beyond);
}

CAPUTO_INLINE caputo_lane caputo_gelu_value(caputo_lane a) {
    caputo_lane density;
    return a * caputo_normal_distribution(a, &density);
}

/* The density's series follows from phi' = -a phi, and integrates to Phi's. */
CAPUTO_INLINE void caputo_gelu_series(caputo_lane a, int terms, caputo_lane *series) {
    caputo_lane density;
    caputo_lane distribution = caputo_normal_distribution(a, &density);
    caputo_lane earlier_density = caputo_splat(0);
    CAPUTO_UNROLL
    for (int k = 1; k < terms; k++) {
        const float inverse = 1.0F / (float)k;
        const caputo_lane next_density = -(a * density + earlier_density) * inverse;
        series[k] = a * density * inverse + distribution;
        distribution = density * inverse;
        earlier_density = density;
        density = next_density;
    }
}

#endif
