#include "kernels/cpu/simd/series_table.h"

#include "kernels/cpu/simd/epilogue.h"

void ISA(lay_out_series)(caputo_scratch *slice, size_t classes, caputo_series_table *table) {
    table->smooth = CAPUTO_TAKE(slice, caputo_smooth_entry, PIECE_SAMPLES);
    table->kinks = CAPUTO_TAKE(slice, caputo_kink_entry, PIECE_SAMPLES);
    table->head_weights = CAPUTO_TAKE(slice, caputo_lane, classes);
    table->probabilities = CAPUTO_TAKE(slice, float, caputo_vectors(classes) * LANES);
}

static void load_units(const caputo_block *block, const caputo_head *head, caputo_feed_scale feed,
                       size_t unit, caputo_series_table *table) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    const size_t count = caputo_filled((size_t)block->shape.linear.channels - unit);
    caputo_lane highest = caputo_splat(-INFINITY);
    caputo_lane negated_lowest = highest;
    table->mean_weight = caputo_splat(0);
    for (size_t c = 0; c < classes; c++) {
        float weights[LANES] = {0};
        for (size_t i = 0; i < count; i++) {
            weights[i] = head->block.parameters[(unit + i) * classes + c];
        }
        table->head_weights[c] = caputo_load(weights);
        table->mean_weight += table->head_weights[c] * (1.0F / (float)classes);
        highest = caputo_max(highest, table->head_weights[c]);
        negated_lowest = caputo_max(negated_lowest, -table->head_weights[c]);
    }
    table->norm = caputo_load_norm(block, unit, count);
    table->spread = caputo_max(table->spread,
                               caputo_series_spread(block->shape.activation, head->criterion.loss,
                                                    feed.largest * (highest + negated_lowest)));
}

static caputo_power_series quadratic_series(const caputo_head *head,
                                            const caputo_series_table *table, size_t sample) {
    const int outputs = head->block.shape.output.channels;
    caputo_response sum = {caputo_splat(0), caputo_splat(0)};
    for (int c = 0; c < outputs; c++) {
        const caputo_jet output = {
            caputo_splat(head->block.output[sample * (size_t)outputs + (size_t)c]),
            table->head_weights[c], caputo_splat(0)};
        const float target = caputo_target(head->criterion, outputs, head->labels[sample], c);
        sum = caputo_add_output(sum, head->criterion.loss, outputs, output, caputo_splat(target));
    }
    return caputo_quadratic_series(sum);
}

static caputo_power_series softmax_series(const caputo_head *head, const caputo_series_table *table,
                                          size_t sample) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    const float *log_probabilities = head->log_probabilities + sample * classes;
    for (size_t c = 0; c < classes; c += LANES) {
        caputo_store(table->probabilities + c,
                     caputo_exp(caputo_load_first(log_probabilities + c, classes - c)));
    }
    const float smoothing = head->criterion.smoothing;
    const caputo_lane label_weight = (1 - smoothing) * table->head_weights[head->labels[sample]] +
                                     smoothing * table->mean_weight;
    caputo_lane mean = caputo_splat(0);
    for (size_t c = 0; c < classes; c++) {
        mean += table->probabilities[c] * (table->head_weights[c] - label_weight);
    }
    caputo_moments moments = {{{0}}};
    for (size_t c = 0; c < classes; c++) {
        caputo_add_moments(&moments, caputo_splat(table->probabilities[c]),
                           table->head_weights[c] - label_weight - mean);
    }
    return caputo_output_series(mean, &moments);
}

void ISA(tabulate_series)(const caputo_exact *exact, const caputo_series_rule *rule,
                          const caputo_backward_group *group, size_t twin, caputo_range samples,
                          size_t unit, caputo_series_table *table) {
    const caputo_block *block = exact->moved;
    const size_t units = (size_t)block->shape.linear.channels;
    const caputo_activation activation = block->shape.activation;
    const caputo_lane zero = caputo_splat(0);
    const size_t count = units - unit;
    table->spread = twin == 0 ? zero : table->spread;
    const caputo_head *head = &exact->heads[group->task];
    const caputo_feed_scale feed = caputo_feed_of(exact, group->task);
    load_units(block, head, feed, unit, table);
    for (size_t s = samples.first; s < samples.end; s++) {
        caputo_smooth_entry *smooth = &table->smooth[s - samples.first];
        caputo_kink_entry *kink = &table->kinks[s - samples.first];
        const caputo_lane a = caputo_norm_apply(
            &table->norm, caputo_load_first(block->linear + s * units + unit, count));
        caputo_power_series series = caputo_takes_softmax(head->criterion.loss)
                                         ? softmax_series(head, table, s)
                                         : quadratic_series(head, table, s);
        if (feed.mask || feed.factor != 1) {
            const caputo_lane kept = feed.mask
                                         ? caputo_load_first(feed.mask + s * units + unit, count)
                                         : caputo_splat(1);
            series = caputo_fed_series(series, feed.factor * kept);
        }
        if (caputo_is_curved(activation)) {
            series = caputo_curved_series(&series, activation, a);
        }
        const caputo_mask active =
            caputo_greater(activation == CAPUTO_RELU ? a : caputo_splat(1), zero);
        CAPUTO_UNROLL
        for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
            series.c[k] *= group->coefficients[s];
            kink->series[twin].c[k] = series.c[k];
        }
        CAPUTO_UNROLL
        for (int k = 1; k <= CAPUTO_SERIES_DEGREE; k++) {
            smooth->terms[twin][k - 1] = caputo_select(active, rule->gains[k] * series.c[k], zero);
        }
        if (twin > 0) {
            continue;
        }
        kink->a = a;
        /* Erring toward a crossing is harmless. A unit at exactly 0 counts as just inactive. */
        const caputo_lane signed_a =
            caputo_select(active, a, -caputo_max(caputo_splat(1e-30F), -a));
        smooth->crossing =
            activation == CAPUTO_RELU ? -1.001F * exact->integral.offsets[0] / signed_a : zero;
    }
}
