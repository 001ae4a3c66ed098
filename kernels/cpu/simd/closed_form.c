#include "kernels/cpu/simd/closed_form.h"

#include "kernels/cpu/simd/epilogue.h"
#include "kernels/math/response.h"

void ISA(pack_picked)(const caputo_exact *exact, const caputo_backward_group *group,
                      caputo_picked *picked) {
    const caputo_head *head = &exact->heads[group->task];
    const size_t classes = (size_t)head->block.shape.output.channels;
    for (size_t i = 0; i < caputo_vectors(picked->count) * LANES; i++) {
        /* Spare lanes repeat the first sample, and count for nothing. */
        const bool spare = i >= picked->count;
        const size_t s = picked->samples[i] = picked->samples[spare ? 0 : i];
        picked->inputs[i] = spare ? 0 : picked->inputs[i];
        picked->coefficients[i] = spare ? 0 : group->coefficients[s];
        for (size_t c = 0; c < classes; c++) {
            picked->scores[c * PIECE_SAMPLES + i] = caputo_head_scores(head)[s * classes + c];
        }
    }
}

/* The cross-entropy's response to a head's input, once that has changed by `change`. */
static caputo_response softmax_response(const float *log_probabilities, const float *head_weights,
                                        size_t classes, caputo_lane label_weight,
                                        caputo_lane change) {
    caputo_lane top = caputo_splat(-INFINITY);
    for (size_t c = 0; c < classes; c++) {
        top = caputo_max(top, caputo_load(log_probabilities + c * PIECE_SAMPLES) +
                                  change * head_weights[c]);
    }
    caputo_class_sums sums = caputo_no_classes();
    for (size_t c = 0; c < classes; c++) {
        const caputo_lane logit =
            caputo_load(log_probabilities + c * PIECE_SAMPLES) + change * head_weights[c];
        caputo_add_class(&sums, logit - top, head_weights[c] - label_weight, caputo_splat(0));
    }
    return caputo_class_response(sums);
}

/* The same for any other loss, on the vector of picked samples from `first` on. */
static caputo_response plain_response(const caputo_head *head, const caputo_picked *picked,
                                      size_t first, const float *head_weights, caputo_lane change) {
    const int outputs = head->block.shape.output.channels;
    caputo_response sum = {caputo_splat(0), caputo_splat(0)};
    for (int c = 0; c < outputs; c++) {
        caputo_lane targets = caputo_splat(0);
        for (size_t i = 0; i < LANES; i++) {
            targets[i] = caputo_target(head->criterion, outputs,
                                       head->labels[picked->samples[first + i]], c);
        }
        const caputo_jet output = {caputo_load(picked->scores + (size_t)c * PIECE_SAMPLES + first) +
                                       change * head_weights[c],
                                   caputo_splat(head_weights[c]), caputo_splat(0)};
        sum = caputo_add_output(sum, head->criterion.loss, outputs, output, targets);
    }
    return sum;
}

float ISA(closed_form)(const caputo_exact *exact, const caputo_backward_group *group,
                       const caputo_picked *picked, int row, size_t unit, float distance) {
    const caputo_block *block = exact->moved;
    const caputo_head *head = &exact->heads[group->task];
    const caputo_integral *integral = &exact->integral;
    const size_t units = (size_t)block->shape.linear.channels;
    const size_t classes = (size_t)head->block.shape.output.channels;
    const float *head_weights = head->block.parameters + unit * classes;
    const caputo_norm norm = caputo_splat_norm(block, unit);
    const int gain_row = caputo_gain_row(&block->shape);
    const caputo_feed_scale feed = caputo_feed_of(exact, group->task);
    const bool softmax = caputo_takes_softmax(head->criterion.loss);
    const float smoothing = head->criterion.smoothing;
    float mean_weight = 0;
    for (size_t c = 0; smoothing > 0 && c < classes; c++) {
        mean_weight += head_weights[c] / (float)classes;
    }
    caputo_lane total = caputo_splat(0);
    for (size_t first = 0; first < picked->count; first += LANES) {
        float linear[LANES];
        float label_weights[LANES];
        float factors[LANES];
        for (size_t i = 0; i < LANES; i++) {
            const size_t s = picked->samples[first + i];
            linear[i] = block->linear[s * units + unit];
            label_weights[i] =
                softmax ? (1 - smoothing) * head_weights[head->labels[s]] + smoothing * mean_weight
                        : 0;
            factors[i] = feed.factor * (feed.mask ? feed.mask[s * units + unit] : 1);
        }
        const caputo_lane z = caputo_load(linear);
        const caputo_lane a = caputo_norm_apply(&norm, z);
        const caputo_lane output = caputo_activate(block->shape.activation, a);
        const caputo_lane tangent = row < gain_row
                                        ? caputo_load(picked->inputs + first) * norm.scale
                                    : row == gain_row ? caputo_normalised(&norm, z)
                                                      : caputo_splat(1);
        caputo_lane sum = caputo_splat(0);
        for (int node = 0; node < caputo_term_count(integral); node++) {
            const caputo_jet moved = {a + caputo_term_offset(integral, node) * distance * tangent,
                                      tangent, caputo_splat(0)};
            const caputo_jet y = caputo_jet_activate(block->shape.activation, moved, output);
            const caputo_lane factor = caputo_load(factors);
            const caputo_jet fed = {factor * y.value, factor * y.slope, factor * y.curvature};
            const caputo_response outer =
                softmax ? softmax_response(picked->scores + first, head_weights, classes,
                                           caputo_load(label_weights), fed.value)
                        : plain_response(head, picked, first, head_weights, fed.value);
            sum += caputo_term(integral, node, caputo_splat(distance), caputo_chain(outer, fed));
        }
        total += caputo_load(picked->coefficients + first) * sum;
    }
    return caputo_sum_lanes(total);
}
