#include "kernels/cpu/simd/bundle.h"

#include "kernels/math/series.h"

/* With the four slopes of each, this many units fill AVX2's registers. */
enum {
    UNIT_TILE = 3
};

CAPUTO_INLINE void map_parts(const caputo_tap *taps, size_t tap_count, const int32_t *units,
                             size_t tile, size_t first, size_t parts, caputo_bundle *to) {
    caputo_lane sums[UNIT_TILE][BUNDLE_PARTS];
    ptrdiff_t columns[UNIT_TILE];
    CAPUTO_UNROLL
    for (size_t u = 0; u < tile; u++) {
        columns[u] = units[u];
        CAPUTO_UNROLL
        for (size_t i = 0; i < parts; i++) {
            sums[u][i] = caputo_splat(0);
        }
    }
    for (const caputo_tap *tap = taps; tap < taps + tap_count; tap++) {
        caputo_lane weights[UNIT_TILE];
        CAPUTO_UNROLL
        for (size_t u = 0; u < tile; u++) {
            weights[u] = caputo_load_splat(tap->weights + columns[u]);
        }
        CAPUTO_UNROLL
        for (size_t i = 0; i < parts; i++) {
            const caputo_lane input = tap->input->parts[first + i];
            CAPUTO_UNROLL
            for (size_t u = 0; u < tile; u++) {
                sums[u][i] += weights[u] * input;
            }
        }
    }
    CAPUTO_UNROLL
    for (size_t u = 0; u < tile; u++) {
        CAPUTO_UNROLL
        for (size_t i = 0; i < parts; i++) {
            to[columns[u]].parts[first + i] = sums[u][i];
        }
    }
}

void ISA(map_bundles)(const caputo_tap *taps, size_t tap_count, const int32_t *units,
                      size_t unit_count, bool curved, caputo_bundle *to) {
    const int32_t *end = units + unit_count;
    for (; end - units >= UNIT_TILE; units += UNIT_TILE) {
        map_parts(taps, tap_count, units, UNIT_TILE, BUNDLE_VALUES, BUNDLE_NODES, to);
        map_parts(taps, tap_count, units, UNIT_TILE, BUNDLE_SLOPES, BUNDLE_POINTS, to);
        if (curved) {
            map_parts(taps, tap_count, units, UNIT_TILE, BUNDLE_CURVATURES, BUNDLE_NODES, to);
        }
    }
    for (; units < end; units++) {
        if (curved) {
            map_parts(taps, tap_count, units, 1, 0, BUNDLE_PARTS, to);
        } else {
            map_parts(taps, tap_count, units, 1, 0, BUNDLE_CURVATURES, to);
        }
    }
}

void ISA(score_sample)(const caputo_head *head, size_t sample, caputo_scored_sample *scored) {
    const size_t outputs = (size_t)head->block.shape.output.channels;
    scored->head = head;
    scored->scores = caputo_head_scores(head) + sample * outputs;
    scored->label = head->labels[sample];
    for (size_t c = 0; caputo_takes_softmax(head->criterion.loss) && c < outputs; c += LANES) {
        caputo_store(scored->probabilities + c,
                     caputo_exp(caputo_load_first(scored->scores + c, outputs - c)));
    }
}

/* Up to this size of a, the Taylor series below gives exp(a) to 1e-6. */
static const float small_change = 0.3F;

CAPUTO_INLINE caputo_lane exp_of_small(caputo_lane a) {
    return ((((a * (1.0F / 120) + 1.0F / 24) * a + 1.0F / 6) * a + 0.5F) * a + 1.0F) * a + 1.0F;
}

CAPUTO_INLINE caputo_response softmax_response(const caputo_scored_sample *scored,
                                               const caputo_bundle *logits, int point,
                                               bool curved) {
    const int classes = scored->head->block.shape.output.channels;
    const float smoothing = scored->head->criterion.smoothing;
    caputo_jet target = caputo_jet_add(caputo_zero_jet(), 1 - smoothing,
                                       caputo_bundle_jet(&logits[scored->label], point, curved));
    for (int c = 0; smoothing > 0 && c < classes; c++) {
        target = caputo_jet_add(target, smoothing / (float)classes,
                                caputo_bundle_jet(&logits[c], point, curved));
    }
    caputo_lane largest = caputo_splat(0);
    caputo_lane top = caputo_splat(-INFINITY);
    for (int c = 0; point != UNMOVED && c < classes; c++) {
        largest = caputo_max(largest, caputo_abs(logits[c].parts[BUNDLE_VALUES + point]));
    }
    const bool is_small = !caputo_bits(caputo_greater(largest, caputo_splat(small_change)));
    caputo_class_sums sums = caputo_no_classes();
    for (int c = 0; is_small && c < classes; c++) {
        const caputo_jet logit = caputo_bundle_jet(&logits[c], point, curved);
        const caputo_lane mass = scored->probabilities[c] * exp_of_small(logit.value);
        const caputo_lane slope = logit.slope - target.slope;
        const caputo_lane weighted = mass * slope;
        sums.mass += mass;
        sums.slope += weighted;
        sums.curvature += weighted * slope;
        if (curved) {
            sums.curvature += mass * (logit.curvature - target.curvature);
        }
    }
    for (int c = 0; !is_small && c < classes; c++) {
        top = caputo_max(top, scored->scores[c] + logits[c].parts[BUNDLE_VALUES + point]);
    }
    for (int c = 0; !is_small && c < classes; c++) {
        const caputo_jet logit = caputo_bundle_jet(&logits[c], point, curved);
        caputo_add_class(&sums, scored->scores[c] + logit.value - top, logit.slope - target.slope,
                         logit.curvature - target.curvature);
    }
    return caputo_class_response(sums);
}

static caputo_response summed_response(const caputo_scored_sample *scored,
                                       const caputo_bundle *bundles, int point, bool curved) {
    const caputo_criterion criterion = scored->head->criterion;
    const int outputs = scored->head->block.shape.output.channels;
    caputo_response sum = {caputo_splat(0), caputo_splat(0)};
    for (int c = 0; c < outputs; c++) {
        caputo_jet output = caputo_bundle_jet(&bundles[c], point, curved);
        output.value += scored->scores[c];
        sum = caputo_add_output(sum, criterion.loss, outputs, output,
                                caputo_splat(caputo_target(criterion, outputs, scored->label, c)));
    }
    return sum;
}

caputo_lane ISA(integrate_outputs)(const caputo_scored_sample *scored, const caputo_shifts *shifts,
                                   const caputo_bundle *outputs, bool curved) {
    const bool takes_softmax = caputo_takes_softmax(scored->head->criterion.loss);
    caputo_lane sum = caputo_splat(0);
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        const int node = caputo_node_at(shifts, point);
        if (node >= 0) {
            const caputo_response response =
                !takes_softmax ? summed_response(scored, outputs, point, curved)
                : curved       ? softmax_response(scored, outputs, point, true)
                               : softmax_response(scored, outputs, point, false);
            sum += caputo_term(shifts->integral, node, shifts->distance, response);
        }
    }
    return sum;
}

void ISA(fit_curve)(const caputo_scored_sample *scored, const float *weights,
                    caputo_output_curve *curve) {
    _Static_assert((int)CURVE_DEGREE <= (int)CAPUTO_SERIES_DEGREE, "the series is too short");
    const caputo_criterion criterion = scored->head->criterion;
    const int outputs = scored->head->block.shape.output.channels;
    curve->limit = -1;
    if (!caputo_takes_softmax(criterion.loss)) {
        return;
    }
    float target = 0;
    float lowest = INFINITY;
    float highest = -INFINITY;
    for (int c = 0; c < outputs; c++) {
        target += caputo_target(criterion, outputs, scored->label, c) * weights[c];
        lowest = weights[c] < lowest ? weights[c] : lowest;
        highest = weights[c] > highest ? weights[c] : highest;
    }
    float mean = 0;
    for (int c = 0; c < outputs; c++) {
        mean += scored->probabilities[c] * (weights[c] - target);
    }
    caputo_moments moments = {{{0}}};
    for (int c = 0; c < outputs; c++) {
        caputo_add_moments(&moments, caputo_splat(scored->probabilities[c]),
                           caputo_splat(weights[c] - target - mean));
    }
    const caputo_power_series series = caputo_output_series(caputo_splat(mean), &moments);
    for (int k = 0; k <= CURVE_DEGREE; k++) {
        curve->terms[k] = series.c[k][0];
    }
    curve->limit = small_change / (highest - lowest);
}

uint64_t ISA(find_objectives)(const caputo_exact *exact, size_t sample, int *objectives) {
    uint64_t tasks = 0;
    for (int k = 0; k < exact->group_count; k++) {
        const caputo_backward_group *group = &exact->groups[k];
        objectives[k] = -1;
        for (int i = 0; group->coefficients[sample] != 0 && i < group->segment_count; i++) {
            const caputo_segment segment = group->segments[i];
            if ((int)sample >= segment.first && (int)sample < segment.first + segment.count) {
                objectives[k] = segment.row;
                tasks |= (uint64_t)1 << group->task;
            }
        }
    }
    return tasks;
}
