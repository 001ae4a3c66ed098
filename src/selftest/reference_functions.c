/* The activations and the losses, from their definitions. */
#include "selftest/reference.h"

#include <string.h>

caputo_double_jet caputo_reference_activate(caputo_activation activation, caputo_double_jet a,
                                            caputo_ties *ties) {
    const double x = a.value;
    switch (activation) {
    case CAPUTO_RELU:
        return caputo_double_jet_max((caputo_double_jet){0}, a, ties);
    case CAPUTO_TANH:
        return caputo_double_jet_tanh(a);
    case CAPUTO_GELU: {
        const double below = erfc(-x / sqrt(2)) / 2;
        const double density = exp(-x * x / 2) / sqrt(2 * M_PI);
        return caputo_double_jet_chain(a, x * below, below + x * density, (2 - x * x) * density);
    }
    case CAPUTO_SILU: {
        const double s = 1 / (1 + exp(-x));
        const double slope = s / (1 + exp(x));
        return caputo_double_jet_chain(a, x * s, s + x * slope, slope * (2 + x * (1 - 2 * s)));
    }
    case CAPUTO_IDENTITY:
        break;
    }
    return a;
}

double caputo_reference_target(const caputo_head *head, size_t sample, int output) {
    if (head->criterion.is_number) {
        float number = 0;
        memcpy(&number, &head->labels[sample], sizeof number);
        return number;
    }
    const double smoothing = head->criterion.smoothing;
    return (1 - smoothing) * (output == head->labels[sample]) +
           smoothing / head->block.shape.output.channels;
}

caputo_double_jet caputo_reference_penalty(caputo_loss loss, caputo_double_jet residual,
                                           caputo_ties *ties) {
    const double r = residual.value;
    if (loss == CAPUTO_SQUARED_ERROR) {
        return caputo_double_jet_chain(residual, r * r, 2 * r, 2);
    }
    const bool is_tied = fabs(fabs(r) - 1) < ties->width;
    ties->met |= is_tied;
    const bool is_linear = is_tied && ties->lean != 0 ? ties->lean > 0 : fabs(r) > 1;
    return is_linear ? caputo_double_jet_chain(residual, fabs(r) - 0.5, copysign(1, r), 0)
                     : caputo_double_jet_chain(residual, r * r / 2, r, 1);
}

caputo_double_jet caputo_reference_loss(const caputo_head *head, size_t sample,
                                        const caputo_double_jet *outputs, caputo_ties *ties) {
    const int count = head->block.shape.output.channels;
    const bool takes_softmax = head->criterion.loss == CAPUTO_CROSS_ENTROPY;
    const int label = head->labels[sample];
    caputo_double_jet loss = takes_softmax ? caputo_double_jet_cross_entropy(outputs, count, label)
                                           : (caputo_double_jet){0};
    for (int c = 0; c < count; c++) {
        const double target = caputo_reference_target(head, sample, c);
        if (takes_softmax) {
            /* -log p_c is -log p_label plus the label's lead, and the targets sum to 1. */
            caputo_double_jet lead = outputs[label];
            caputo_double_jet_add(&lead, -1, outputs[c]);
            caputo_double_jet_add(&loss, target, lead);
        } else {
            caputo_double_jet residual = outputs[c];
            residual.value -= target;
            caputo_double_jet_add(&loss, 1.0 / count,
                                  caputo_reference_penalty(head->criterion.loss, residual, ties));
        }
    }
    return loss;
}
