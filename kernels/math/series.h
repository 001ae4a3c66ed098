/* The fast path of heads and of a last hidden layer.
 *
 * A weight with input x shifts its unit's pre-activation a by v_q y at node q, where y = x D scale,
 * D is the distance from the terminal and `scale` is batch norm's. The loss's slope in that shift
 * depends on the sample and the unit alone. Where a polynomial sum_k c_k t^k stands for it, the
 * nodes collapse into moments of the rule:
 *
 *     integral = scale sum_samples x (y for a correction, x scale for a curvature) P(y),
 *     P(y) = sum_{k >= 1} gains[k] c_k y^(k - 1),
 *
 * so a weight and a sample cost one short polynomial, however many nodes there are. Under ReLU that
 * counts for active units only, and the nodes that cross the kink are mended.
 *
 * The polynomial is the Taylor series below, where that is good enough for the largest y of the
 * sample and unit. Otherwise it is the fit of fit.h. Weights that reach beyond even that take the
 * closed form of response.h. */
#ifndef CAPUTO_KERNELS_MATH_SERIES_H
#define CAPUTO_KERNELS_MATH_SERIES_H

#include "kernels/math/response.h"

enum {
    CAPUTO_SERIES_DEGREE = CAPUTO_MAX_TERMS - 2,
    CAPUTO_FIT_DEGREE = 16
};

#define CAPUTO_HUGE 1e30F

typedef struct caputo_series_rule {
    /* The same integral for distances that are multiplied by `extent`, which puts the farthest node
     * at -1. All else here is in those terms. */
    caputo_integral integral;
    float extent;
    float gains[CAPUTO_FIT_DEGREE + 1];
    /* Of the first gain, and of the first past the series, with no cancelling between nodes. */
    float whole_gain, tail_gain;
} caputo_series_rule;

/* `range` is the largest less the smallest of the unit's weights in the head, times the feed's
 * `largest`. The softmax has no pole within pi / range of the real axis, a quadratic none at all,
 * and a curved activation none within pi / 2. Any other loss may have kinks, and gets no
 * polynomial. A shift times the spread is called its reach. */
CAPUTO_INLINE caputo_lane caputo_series_spread(caputo_activation activation, caputo_loss loss,
                                               caputo_lane range) {
    const caputo_lane of_loss = caputo_takes_softmax(loss)
                                    ? caputo_steepest_slope(activation) * range
                                    : caputo_splat(caputo_is_quadratic(loss) ? 0 : CAPUTO_HUGE);
    return caputo_is_curved(activation) ? of_loss + 2.0F : of_loss;
}

/* With M_k = sum_q w_q v_q^k, gains[k] is M_k + beta k M_(k-1) for a correction, and k M_(k-1) for
 * a curvature. Call it once, on the host. */
CAPUTO_INLINE caputo_series_rule caputo_series_rule_for(const caputo_integral *integral) {
    const bool corrects = integral->quantity == CAPUTO_CORRECTION;
    caputo_series_rule rule = {*integral, fmaxf(-integral->offsets[0], 1e-3F), {0}, 0, 0};
    rule.integral.beta /= rule.extent;
    double gains[CAPUTO_FIT_DEGREE + 1] = {0};
    double bounds[CAPUTO_FIT_DEGREE + 1] = {0};
    for (int q = 0; q < integral->nodes; q++) {
        rule.integral.offsets[q] /= rule.extent;
        double power = integral->weights[q];
        for (int k = 1; k <= CAPUTO_FIT_DEGREE; k++) {
            const double from_slope = corrects ? power * rule.integral.offsets[q] : 0;
            const double from_curvature = power * k * (corrects ? rule.integral.beta : 1.0);
            gains[k] += from_slope + from_curvature;
            bounds[k] += fabs(from_slope) + fabs(from_curvature);
            power *= rule.integral.offsets[q];
        }
    }
    for (int k = 1; k <= CAPUTO_FIT_DEGREE; k++) {
        rule.gains[k] = (float)gains[k];
    }
    rule.whole_gain = (float)bounds[1];
    rule.tail_gain = (float)bounds[CAPUTO_SERIES_DEGREE + 1];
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
    const caputo_lane square = deviation * deviation;
    caputo_lane power = probability;
    CAPUTO_UNROLL
    for (int k = 2; k <= CAPUTO_SERIES_DEGREE + 1; k += 2) {
        power *= square;
        moments->central[k] += power;
        if (k <= CAPUTO_SERIES_DEGREE) {
            moments->central[k + 1] += power * deviation;
        }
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

/* The same for a class's own logit, which is one of two: that class and the rest. The arguments are
 * those of caputo_head_response(). */
CAPUTO_INLINE caputo_power_series caputo_head_series(caputo_lane log_odds, caputo_lane sign) {
    const caputo_lane one = caputo_splat(1);
    const caputo_lane own = caputo_head_response(log_odds, one, one).slope;
    const caputo_lane rest = -caputo_head_response(log_odds, -one, one).slope;
    caputo_moments moments = {{caputo_splat(0)}};
    caputo_add_moments(&moments, own, rest);
    caputo_add_moments(&moments, rest, -own);
    return caputo_output_series(caputo_head_response(log_odds, sign, one).slope, &moments);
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

/* ---- How good a series is ---- */

CAPUTO_INLINE caputo_lane caputo_at_most(caputo_lane most, caputo_lane a) {
    return -caputo_max(-most, -a);
}

/* 1 where the unit passes on a small shift, and 0 where ReLU stops it. */
CAPUTO_INLINE caputo_lane caputo_activity(caputo_activation activation, caputo_lane a) {
    const caputo_lane one = caputo_splat(1);
    const caputo_lane zero = caputo_splat(0);
    return activation == CAPUTO_RELU ? caputo_select(caputo_greater(a, zero), one, zero) : one;
}

/* What is known of a sample and a unit. The sample's coefficient is in all of it. */
typedef struct caputo_expansion {
    caputo_power_series series;
    caputo_lane curvature; /* bounds c_1, also where a curved activation's terms cancel */
} caputo_expansion;

/* `outer` is the series in the unit's output, with the feed's factor. */
CAPUTO_INLINE caputo_expansion caputo_expand(caputo_power_series outer, float coefficient,
                                             caputo_activation activation, caputo_lane a) {
    CAPUTO_UNROLL
    for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        outer.c[k] *= coefficient;
    }
    caputo_expansion expansion = {outer, caputo_abs(outer.c[1])};
    if (caputo_is_curved(activation)) {
        expansion.series = caputo_curved_series(&outer, activation, a);
        expansion.curvature += caputo_abs(outer.c[0]);
    }
    return expansion;
}

/* Of the curvature within a reach, over which a softmax's grows by at most exp(reach). Past a reach
 * of 40, `curvature` may have underflowed, and says nothing. */
CAPUTO_INLINE caputo_lane caputo_curvature_ceiling(caputo_lane curvature, caputo_lane reach) {
    return caputo_select(caputo_greater(reach, caputo_splat(40)), caputo_splat(CAPUTO_HUGE),
                         curvature / caputo_exp(-reach));
}

CAPUTO_INLINE bool caputo_saturates(caputo_activation activation, caputo_loss loss) {
    return caputo_takes_softmax(loss) && !caputo_is_curved(activation);
}

/* Large inputs saturate a softmax. While the likeliest class leads by log-odds of `margin`, which
 * the reach does not use up, there is next to no curvature. */
CAPUTO_INLINE caputo_lane caputo_saturated_ceiling(float coefficient, caputo_lane spread,
                                                   caputo_lane reach, caputo_lane margin) {
    return coefficient * spread * spread *
           caputo_exp(caputo_at_most(caputo_splat(0), reach - margin));
}

/* About |P|, for shifts of up to `largest`. The last term stands for the error that is allowed in
 * proportion to the ordinary gradient. */
CAPUTO_INLINE caputo_lane caputo_series_size(const caputo_series_rule *rule,
                                             const caputo_power_series *series, caputo_lane largest,
                                             caputo_lane spread) {
    const caputo_lane reach = caputo_at_most(caputo_splat(CAPUTO_HUGE), largest * spread);
    const caputo_lane near = 1.0F / (1.0F + 0.5F * reach);
    return (caputo_abs(rule->gains[1] * series->c[1]) +
            caputo_abs(rule->gains[2] * series->c[2]) * largest * near) *
               near +
           3e-4F * caputo_abs(series->c[0]) / (1.0F + largest);
}

/* The error that a sample's P may have, as a share of its size. A tensor may be off by 1e-3, and
 * only the farthest weights come near this. But among few terms, each may be such a one, and they
 * may cancel. */
CAPUTO_INLINE float caputo_series_precision(size_t samples, size_t rows) {
    return 8e-4F * fmaxf(0.02F, fminf(1, (float)(samples * rows) / 4000));
}

/* Samples that are already right add little, and need not be as precise. Each may err in proportion
 * to the mean size, whether the mean counts samples alike, as a bias does, or by the squared norms
 * of their inputs, as the weights do. `weighted_mean` is divided by this sample's. */
CAPUTO_INLINE caputo_lane caputo_series_tolerance(float precision, caputo_lane size,
                                                  caputo_lane mean, caputo_lane weighted_mean) {
    return precision * caputo_max(size, caputo_at_most(mean, weighted_mean));
}

/* The lowest degree that is within `tolerance` for shifts of up to `largest`, or one more than the
 * series `c` has. Short of the nearest pole, the terms past it fall off by about reach / pi each.
 */
CAPUTO_INLINE caputo_lane caputo_series_degree(const caputo_series_rule *rule, const caputo_lane *c,
                                               caputo_lane ceiling, caputo_lane largest,
                                               caputo_lane spread, caputo_lane tolerance) {
    enum {
        LAST = CAPUTO_SERIES_DEGREE
    };
    const caputo_lane one = caputo_splat(1);
    const caputo_lane zero = caputo_splat(0);
    const caputo_lane ratio = largest * spread * (1 / 3.14159265F);
    caputo_lane terms[LAST + 1];
    caputo_lane power = one;
    CAPUTO_UNROLL
    for (int k = 1; k <= LAST; k++) {
        terms[k] = caputo_abs(c[k]) * power;
        power *= largest;
    }
    caputo_lane error = caputo_select(
        caputo_greater(ratio, caputo_splat(0.8F)), caputo_splat(CAPUTO_HUGE),
        rule->tail_gain * ratio * (terms[LAST] + ratio * terms[LAST - 1]) * (1.0F + ratio));
    caputo_lane degree = caputo_splat(LAST + 1);
    CAPUTO_UNROLL
    for (int k = LAST; k >= 1; k--) {
        degree -= caputo_select(caputo_greater(tolerance, error), one, zero);
        error += fabsf(rule->gains[k]) * terms[k];
    }
    return caputo_select(caputo_greater(rule->whole_gain * ceiling, tolerance), degree, zero);
}

#endif
