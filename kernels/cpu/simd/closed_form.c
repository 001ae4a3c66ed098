#include "kernels/cpu/simd/closed_form.h"

/* An exponential is one long chain of dependent instructions, so `together` go side by side.
 * Returns the first class that is left. */
CAPUTO_INLINE size_t add_classes(caputo_class_sums *sums, const float *log_probabilities,
                                 const caputo_lane *weights, caputo_range classes, size_t together,
                                 caputo_lane change, caputo_lane top, caputo_lane label_weight) {
    for (; classes.first + together <= classes.end; classes.first += together) {
        CAPUTO_UNROLL
        for (size_t i = 0; i < together; i++) {
            const size_t c = classes.first + i;
            caputo_add_class(sums, log_probabilities[c] + change * weights[c] - top,
                             weights[c] - label_weight, caputo_splat(0));
        }
    }
    return classes.first;
}

/* The response to the head's input, once that has changed by `change`. */
static caputo_response softmax_response(const caputo_outlet *outlet, size_t sample,
                                        caputo_lane change) {
    const size_t classes = (size_t)outlet->head->block.shape.output.channels;
    const float *log_probabilities = outlet->head->log_probabilities + sample * classes;
    const caputo_lane label_weight = caputo_label_weight(outlet, sample);
    caputo_lane top = caputo_splat(-INFINITY);
    for (size_t c = 0; c < classes; c++) {
        top = caputo_max(top, log_probabilities[c] + change * outlet->weights[c]);
    }
    caputo_class_sums sums = caputo_no_classes();
    caputo_range left = {0, classes};
    CAPUTO_UNROLL
    for (size_t together = 4; together > 0; together /= 2) {
        left.first = add_classes(&sums, log_probabilities, outlet->weights, left, together, change,
                                 top, label_weight);
    }
    return caputo_class_response(sums);
}

static caputo_response plain_response(const caputo_outlet *outlet, size_t sample,
                                      caputo_lane change) {
    const caputo_head *head = outlet->head;
    const int outputs = head->block.shape.output.channels;
    const float *scores = head->block.output + sample * (size_t)outputs;
    caputo_response sum = {caputo_splat(0), caputo_splat(0)};
    for (int c = 0; c < outputs; c++) {
        const caputo_jet output = {scores[c] + change * outlet->weights[c], outlet->weights[c],
                                   caputo_splat(0)};
        const float target = caputo_target(head->criterion, outputs, head->labels[sample], c);
        sum = caputo_add_output(sum, head->criterion.loss, outputs, output, caputo_splat(target));
    }
    return sum;
}

caputo_response ISA(respond)(const caputo_outlet *outlet, const caputo_unit_sample *at,
                             caputo_lane shift) {
    const caputo_loss loss = outlet->head->criterion.loss;
    const caputo_lane one = caputo_splat(1);
    if (!outlet->weights && caputo_takes_softmax(loss)) {
        return caputo_head_response(at->a + shift, at->detail, one);
    }
    if (!outlet->weights) {
        const caputo_jet term = caputo_loss_term(loss, outlet->head->block.shape.output.channels,
                                                 at->a + shift, at->detail);
        return (caputo_response){term.slope, term.curvature};
    }
    const caputo_jet y =
        caputo_jet_activate(at->activation, (caputo_jet){at->a + shift, one, caputo_splat(0)},
                            caputo_activate(at->activation, at->a));
    const caputo_jet fed = {at->detail * y.value, at->detail * y.slope, at->detail * y.curvature};
    return caputo_chain(caputo_takes_softmax(loss) ? softmax_response(outlet, at->sample, fed.value)
                                                   : plain_response(outlet, at->sample, fed.value),
                        fed);
}

caputo_lane ISA(closed_form)(const caputo_integral *integral, const caputo_outlet *outlet,
                             const caputo_unit_sample *at, caputo_lane slope, caputo_lane tangent,
                             caputo_lane distance) {
    const caputo_lane y = tangent * distance;
    caputo_lane sum = caputo_splat(0);
    for (int node = 0; node < integral->nodes; node++) {
        sum +=
            caputo_term(integral, node, y, ISA(respond)(outlet, at, integral->offsets[node] * y));
    }
    sum *= at->coefficient;
    if (integral->quantity == CAPUTO_CURVATURE) {
        return tangent * tangent * sum;
    }
    /* A parameter at its terminal gets exactly 0, and not the rounding of the two slopes. */
    return caputo_select(caputo_differ(y, caputo_splat(0)), tangent * (sum - slope),
                         caputo_splat(0));
}
