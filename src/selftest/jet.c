#include "selftest/jet.h"

#include "selftest/sum.h"

caputo_double_jet caputo_double_jet_tanh(caputo_double_jet x) {
    const double y = tanh(x.value);
    return caputo_double_jet_chain(x, y, 1 - y * y, -2 * y * (1 - y * y));
}

/* log sum_c exp(z_c - z_label) */
caputo_double_jet caputo_double_jet_cross_entropy(const caputo_double_jet *logits, int classes,
                                                  int label) {
    double largest = -INFINITY;
    for (int c = 0; c < classes; c++) {
        largest = logits[c].value > largest ? logits[c].value : largest;
    }
    caputo_double_jet total = {0};
    for (int c = 0; c < classes; c++) {
        caputo_double_jet margin = logits[c];
        caputo_double_jet_add(&margin, -1, logits[label]);
        const double power = exp(logits[c].value - largest);
        caputo_double_jet_add(&total, 1, caputo_double_jet_chain(margin, power, power, power));
    }
    return caputo_double_jet_chain(total, log(total.value) + largest - logits[label].value,
                                   1 / total.value, -1 / (total.value * total.value));
}

/* `doubt` gets how far the two ways of settling near ties lie from the result, together. */
static caputo_double_jet evaluate(caputo_moved_loss *loss, void *state, double shift,
                                  caputo_double_jet *doubt) {
    caputo_ties ties = {0};
    const caputo_double_jet result = loss(state, shift, &ties);
    *doubt = (caputo_double_jet){0};
    for (ties.lean = -1; ties.met && ties.lean <= 1; ties.lean += 2) {
        const caputo_double_jet leaning = loss(state, shift, &ties);
        doubt->slope += fabs(leaning.slope - result.slope);
        doubt->curve += fabs(leaning.curve - result.curve);
    }
    return result;
}

void caputo_line_add(caputo_line *line, double coefficient, const caputo_line_rule *rule,
                     double distance, caputo_moved_loss *loss, void *state) {
    caputo_double_jet doubt;
    const double gradient = coefficient * evaluate(loss, state, 0, &doubt).slope;
    line->gradient += gradient;
    line->correction.doubt += coefficient * doubt.slope;
    const double curvature = rule->beta * distance;
    for (int q = 0; q < rule->nodes; q++) {
        const caputo_double_jet f = evaluate(loss, state, rule->offsets[q] * distance, &doubt);
        const double weight = coefficient * rule->weights[q];
        line->correction.value +=
            weight * (f.slope + curvature * f.curve) - rule->weights[q] * gradient;
        line->correction.doubt += weight * (doubt.slope + fabs(curvature) * doubt.curve);
        line->curvature.value += weight * f.curve;
        line->curvature.doubt += weight * doubt.curve;
    }
}

void caputo_tensor_error_add(caputo_tensor_error *tensor, double actual, caputo_derivative expected,
                             double gradient) {
    const double excess = fabs(actual - expected.value) - expected.doubt - CAPUTO_UNDERFLOW;
    tensor->error += excess <= 0 ? 0 : excess * excess;
    tensor->expected += expected.value * expected.value;
    tensor->gradient += gradient * gradient;
}

double caputo_tensor_bound(const caputo_tensor_error *tensor) {
    return 1e-3 * sqrt(tensor->expected) + 1e-5 * sqrt(tensor->gradient);
}
