/* The fast dense path.
 *
 * A weight of the last hidden layer with input x shifts its unit's pre-activation a by v_q y at
 * node q, where y = x D scale, D is the distance from the terminal and `scale` is batch norm's. The
 * loss's slope in that shift is a power series sum_k c_k t^k whose coefficients depend on the
 * sample and the unit alone. The nodes then collapse into moments of the rule:
 *
 *     integral = scale^2 (D for a correction, 1 for a curvature) sum_samples x^2 P(y),
 *     P(y) = sum_{k >= 1} gains[k] c_k y^(k - 1),
 *
 * so a weight and a sample cost one short polynomial, however many nodes there are. Under ReLU that
 * counts for active units only, and caputo_kink_term() mends the nodes that cross the kink.
 *
 * A series of degree n may be used for a weight whose reach, max |y| * caputo_series_spread(), is
 * at most limits[n]. Weights that reach further take the closed form of response.h. */
#ifndef CAPUTO_KERNELS_MATH_SERIES_H
#define CAPUTO_KERNELS_MATH_SERIES_H

#include "kernels/math/response.h"

enum {
    CAPUTO_SERIES_DEGREE = CAPUTO_MAX_TERMS - 2
};

typedef struct caputo_series_rule {
    float gains[CAPUTO_SERIES_DEGREE + 1];
    float limits[CAPUTO_SERIES_DEGREE + 1];
} caputo_series_rule;

/* `range` is the largest less the smallest of the unit's weights in the head, times the feed's
 * `largest`. The softmax has no pole within pi / range of the real axis, a quadratic none at all,
 * and a curved activation none within pi / 2. Any other loss may have kinks, and gets no series. */
CAPUTO_INLINE caputo_lane caputo_series_spread(caputo_activation activation, caputo_loss loss,
                                               caputo_lane range) {
    const caputo_lane of_loss = caputo_takes_softmax(loss)
                                    ? caputo_steepest_slope(activation) * range
                                    : caputo_splat(caputo_is_quadratic(loss) ? 0 : 1e30F);
    return caputo_is_curved(activation) ? of_loss + 2.0F : of_loss;
}

/* The largest c_k that the softmax or the activation can give, in units of c_1 spread^(k - 1): a
 * rare class gives 1 / k!, and a double pole at distance pi gives (k + 1) / (2 pi^(k - 1)). */
CAPUTO_INLINE double caputo_series_envelope(caputo_activation activation, int k) {
    double rare = 1;
    double pole = caputo_is_curved(activation) ? 0.5 * (k + 1) : 0.2;
    for (int i = 2; i <= k; i++) {
        rare /= i;
        pole /= 3.14159265358979;
    }
    return rare > pole ? rare : pole;
}

/* With M_k = sum_q w_q v_q^k, gains[k] is M_k + beta k M_(k-1) for a correction, and k M_(k-1) for
 * a curvature. A limit is the reach up to which the first two dropped terms, at their worst and
 * with no cancelling between nodes, stay below 5e-4 of the largest kept one. Call it once, on the
 * host. */
CAPUTO_INLINE caputo_series_rule caputo_series_rule_for(const caputo_integral *integral,
                                                        caputo_activation activation) {
    enum {
        TERMS = CAPUTO_SERIES_DEGREE + 3
    };
    const bool corrects = integral->quantity == CAPUTO_CORRECTION;
    double gains[TERMS] = {0};
    double bounds[TERMS] = {0};
    for (int q = 0; q < integral->nodes; q++) {
        double power = integral->weights[q];
        for (int k = 1; k < TERMS; k++) {
            const double from_slope = corrects ? power * integral->offsets[q] : 0;
            const double from_curvature = power * k * (corrects ? integral->beta : 1.0);
            gains[k] += from_slope + from_curvature;
            bounds[k] +=
                (fabs(from_slope) + fabs(from_curvature)) * caputo_series_envelope(activation, k);
            power *= integral->offsets[q];
        }
    }
    caputo_series_rule rule = {{0}, {0}};
    for (int n = 1; n <= CAPUTO_SERIES_DEGREE; n++) {
        rule.gains[n] = (float)gains[n];
        double reach = 1.5;
        for (int attempt = 0; attempt < 80; attempt++) {
            double power = 1;
            double kept = 0;
            for (int k = 1; k <= n; k++) {
                kept = fmax(kept, fabs(gains[k]) * caputo_series_envelope(CAPUTO_RELU, k) * power);
                power *= reach;
            }
            if ((bounds[n + 1] + bounds[n + 2] * reach) * power <= 5e-4 * kept) {
                rule.limits[n] = (float)reach;
                break;
            }
            reach *= 0.92;
        }
    }
    return rule;
}

/* Moving the unit's output by e tilts the softmax by exp(e V), where V holds the unit's weights in
 * the head. So the loss's slope is mean + M'(e) / M(e), with `mean` the mean of V - V_label and M
 * the generating function of V's central moments. V_label is V's mean under the targets. Start from
 * zeros and add each class. */
typedef struct caputo_moments {
    caputo_lane central[CAPUTO_SERIES_DEGREE + 2]; /* from the second */
} caputo_moments;

/* `deviation` is V_class - V_label - mean. */
CAPUTO_INLINE void caputo_add_moments(caputo_moments *moments, caputo_lane probability,
                                      caputo_lane deviation) {
    caputo_lane power = probability * deviation;
    CAPUTO_UNROLL
    for (int k = 2; k <= CAPUTO_SERIES_DEGREE + 1; k++) {
        power *= deviation;
        moments->central[k] += power;
    }
}

typedef struct caputo_power_series {
    caputo_lane c[CAPUTO_SERIES_DEGREE + 1];
} caputo_power_series;

/* The loss's slope in the unit's output, by dividing the series of M' by that of M. */
CAPUTO_INLINE caputo_power_series caputo_output_series(caputo_lane mean,
                                                       const caputo_moments *moments) {
    caputo_lane m[CAPUTO_SERIES_DEGREE + 2];
    float inverse_factorial = 1;
    CAPUTO_UNROLL
    for (int k = 2; k <= CAPUTO_SERIES_DEGREE + 1; k++) {
        inverse_factorial /= (float)k;
        m[k] = moments->central[k] * inverse_factorial;
    }
    caputo_power_series series;
    series.c[0] = mean;
    CAPUTO_UNROLL
    for (int k = 1; k <= CAPUTO_SERIES_DEGREE; k++) {
        series.c[k] = (float)(k + 1) * m[k + 1];
        CAPUTO_UNROLL
        for (int i = 2; i < k; i++) {
            series.c[k] -= m[i] * series.c[k - i];
        }
    }
    return series;
}

/* Without a softmax: `response` is the sum of caputo_add_output() over the jets {output, V, 0}. */
CAPUTO_INLINE caputo_power_series caputo_quadratic_series(caputo_response response) {
    caputo_power_series series;
    CAPUTO_UNROLL
    for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        series.c[k] = k == 0 ? response.slope : k == 1 ? response.curvature : caputo_splat(0);
    }
    return series;
}

/* The same, where the head sees the unit's output times `factor`. */
CAPUTO_INLINE caputo_power_series caputo_fed_series(caputo_power_series series,
                                                    caputo_lane factor) {
    caputo_lane power = factor;
    CAPUTO_UNROLL
    for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        series.c[k] *= power;
        power *= factor;
    }
    return series;
}

/* Turns that into the slope in a curved unit's pre-activation a. The loss is sum_k c_(k-1) e^k / k,
 * where e is the change of the unit's output. */
CAPUTO_INLINE caputo_power_series caputo_curved_series(const caputo_power_series *outer,
                                                       caputo_activation activation,
                                                       caputo_lane a) {
    enum {
        TERMS = CAPUTO_MAX_TERMS
    };
    caputo_lane e[TERMS];
    caputo_activation_series(activation, a, caputo_activate(activation, a), TERMS, e);
    /* Horner's rule on series: loss = (loss + c_(k-1) / k) e. */
    caputo_lane loss[TERMS];
    CAPUTO_UNROLL
    for (int k = TERMS - 1; k >= 1; k--) {
        loss[0] = outer->c[k - 1] * (1.0F / (float)k);
        CAPUTO_UNROLL
        for (int n = TERMS - k; n >= 1; n--) {
            caputo_lane product = caputo_splat(0);
            CAPUTO_UNROLL
            for (int i = 0; i < n; i++) {
                product += loss[i] * e[n - i];
            }
            loss[n] = product;
        }
    }
    caputo_power_series series;
    CAPUTO_UNROLL
    for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        series.c[k] = (float)(k + 1) * loss[k + 1];
    }
    return series;
}

/* P(y), from terms[k - 1] = gains[k] c_k. */
CAPUTO_INLINE caputo_lane caputo_series_sum(const caputo_lane *terms, int degree, caputo_lane y) {
    caputo_lane sum = terms[degree - 1];
    CAPUTO_UNROLL
    for (int k = degree - 2; k >= 0; k--) {
        sum = sum * y + terms[k];
    }
    return sum;
}

/* A ReLU unit's response to a weight where a node crosses the kink, as a change to the smooth sum:
 * an inactive unit gains the series' value, an active one loses it, and elsewhere it is 0. `series`
 * is in the unit's output, and `tangent` is x * scale. Pass the result to caputo_term(). */
CAPUTO_INLINE caputo_response caputo_kink_term(const caputo_power_series *series, int degree,
                                               caputo_lane a, caputo_lane shift,
                                               caputo_lane tangent) {
    const caputo_lane zero = caputo_splat(0);
    const caputo_mask was_active = caputo_greater(a, zero);
    const caputo_lane change = caputo_select(was_active, shift, a + shift);
    caputo_lane slope = series->c[degree] * change + series->c[degree - 1];
    caputo_lane curvature = series->c[degree];
    CAPUTO_UNROLL
    for (int k = degree - 2; k >= 0; k--) {
        curvature = curvature * change + slope;
        slope = slope * change + series->c[k];
    }
    const caputo_lane signed_tangent =
        caputo_select(caputo_greater(a + shift, zero), tangent, zero) -
        caputo_select(was_active, tangent, zero);
    const caputo_response response = {signed_tangent * slope, signed_tangent * tangent * curvature};
    return response;
}

#endif
