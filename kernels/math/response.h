/* How one sample's loss responds when one parameter moves: the integrand of the Caputo gradient. */
#ifndef CAPUTO_KERNELS_MATH_RESPONSE_H
#define CAPUTO_KERNELS_MATH_RESPONSE_H

#include "kernels/math/activation.h"
#include "kernels/math/loss.h"
#include "kernels/math/norm.h"

/* Jets are taken in the moved parameter. Between blocks, `value` is the change from the forward
 * pass, so linear maps act on all three alike and without bias. This takes the pre-activation
 * itself, and returns the change from `output`, the forward pass's. */
CAPUTO_INLINE caputo_jet caputo_jet_activate(caputo_activation activation, caputo_jet a,
                                             caputo_lane output) {
    caputo_lane series[3];
    caputo_activation_series(activation, a.value, caputo_activate(activation, a.value), 3, series);
    caputo_jet jet = {series[0] - output, series[1] * a.slope, series[1] * a.curvature};
    if (caputo_is_curved(activation)) {
        jet.curvature += 2.0F * series[2] * a.slope * a.slope;
    }
    return jet;
}

/* The loss's first and second derivative. */
typedef struct caputo_response {
    caputo_lane slope, curvature;
} caputo_response;

/* With s and b the logits' slopes and curvatures less their means under the targets, and E the mean
 * under the moved softmax, cross-entropy has slope E[s] and curvature E[s^2] - E[s]^2 + E[b]. Start
 * from caputo_no_classes() and add each class. */
typedef struct caputo_class_sums {
    caputo_lane mass, slope, curvature;
} caputo_class_sums;

CAPUTO_INLINE caputo_class_sums caputo_no_classes(void) {
    const caputo_class_sums sums = {caputo_splat(0), caputo_splat(0), caputo_splat(0)};
    return sums;
}

/* `logit` is the moved one, less the largest of them. */
CAPUTO_INLINE void caputo_add_class(caputo_class_sums *sums, caputo_lane logit, caputo_lane slope,
                                    caputo_lane curvature) {
    const caputo_lane mass = caputo_exp(logit);
    sums->mass += mass;
    sums->slope += mass * slope;
    sums->curvature += mass * (slope * slope + curvature);
}

CAPUTO_INLINE caputo_response caputo_class_response(caputo_class_sums sums) {
    const caputo_lane inverse = caputo_reciprocal(sums.mass);
    const caputo_lane slope = sums.slope * inverse;
    const caputo_response response = {slope, sums.curvature * inverse - slope * slope};
    return response;
}

/* The chain rule: `outer` is the response to a unit's output, and `inner` that output's jet. */
CAPUTO_INLINE caputo_response caputo_chain(caputo_response outer, caputo_jet inner) {
    const caputo_response response = {outer.slope * inner.slope,
                                      outer.curvature * inner.slope * inner.slope +
                                          outer.slope * inner.curvature};
    return response;
}

/* Without a softmax, the response is a sum over the outputs. `output` holds the moved value. */
CAPUTO_INLINE caputo_response caputo_add_output(caputo_response sum, caputo_loss loss, int outputs,
                                                caputo_jet output, caputo_lane target) {
    const caputo_jet term = caputo_loss_term(loss, outputs, output.value, target);
    const caputo_response outer = {term.slope, term.curvature};
    const caputo_response part = caputo_chain(outer, output);
    const caputo_response response = {sum.slope + part.slope, sum.curvature + part.curvature};
    return response;
}

/* log(p / (1 - p)) of one class. 1 - p is summed from the others, as p may round to 1. */
CAPUTO_INLINE float caputo_log_odds(const float *log_probabilities, int classes, int chosen) {
    const float own = log_probabilities[chosen];
    if (own < -0.1F) {
        return own - logf(1 - expf(own));
    }
    float top = -1e30F;
    for (int c = 0; c < classes; c++) {
        top = c != chosen && log_probabilities[c] > top ? log_probabilities[c] : top;
    }
    float others = classes > 1 ? 0 : 1;
    for (int c = 0; c < classes; c++) {
        others += c != chosen ? expf(log_probabilities[c] - top) : 0;
    }
    return own - top - logf(others);
}

/* A head's weight with input x moves one logit, so that class's probability is the sigmoid of its
 * moved log-odds. `sign` is -1 for the label's class and 1 for the others: sigmoid(o) - 1 is
 * -sigmoid(-o), which keeps its precision on samples that are already right. Smoothing adds a
 * constant to the slope, which cancels in every integral. */
CAPUTO_INLINE caputo_response caputo_head_response(caputo_lane log_odds, caputo_lane sign,
                                                   caputo_lane x) {
    const caputo_lane small = caputo_exp(-caputo_abs(log_odds));
    const caputo_lane likelier = caputo_reciprocal(1.0F + small);
    const caputo_lane rarer = small * likelier;
    const caputo_lane wrong =
        caputo_select(caputo_greater(sign * log_odds, caputo_splat(0)), likelier, rarer);
    const caputo_response response = {sign * x * wrong, x * x * likelier * rarer};
    return response;
}

/* Nodes run from 0 to caputo_term_count() - 1. A correction has one more than its rule: the unmoved
 * point, whose slope is subtracted. Taking it through the same arithmetic cancels its rounding. */
CAPUTO_INLINE int caputo_term_count(const caputo_integral *integral) {
    return integral->nodes + (integral->quantity == CAPUTO_CORRECTION ? 1 : 0);
}

CAPUTO_INLINE float caputo_term_offset(const caputo_integral *integral, int node) {
    return node < integral->nodes ? integral->offsets[node] : 0;
}

/* What a node adds to the integral, given the response at caputo_term_offset() * distance. */
CAPUTO_INLINE caputo_lane caputo_term(const caputo_integral *integral, int node,
                                      caputo_lane distance, caputo_response response) {
    if (node == integral->nodes) {
        return -response.slope;
    }
    if (integral->quantity == CAPUTO_CURVATURE) {
        return integral->weights[node] * response.curvature;
    }
    return integral->weights[node] *
           (response.slope + integral->beta * distance * response.curvature);
}

/* One element of the size_gradient operation. */
CAPUTO_INLINE caputo_lane caputo_size_gradient(caputo_size_kind kind,
                                               const caputo_integral *integral, caputo_lane x,
                                               caputo_lane terminal) {
    const caputo_lane zero = caputo_splat(0);
    const caputo_lane distance = x - terminal;
    caputo_lane sum = zero;
    for (int node = 0; node < (integral ? integral->nodes : 1); node++) {
        const caputo_lane t = integral ? x + integral->offsets[node] * distance : x;
        caputo_response response = {2.0F * t, caputo_splat(2)};
        if (kind == CAPUTO_SIZE_L1) {
            response.slope = caputo_select(caputo_greater(t, zero), caputo_splat(1), zero) -
                             caputo_select(caputo_greater(zero, t), caputo_splat(1), zero);
            response.curvature = zero;
        }
        sum += integral ? caputo_term(integral, node, distance, response) : response.slope;
    }
    return sum;
}

#endif
