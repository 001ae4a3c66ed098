#include "kernels/cpu/simd/jets.h"

#include "kernels/cpu/simd/epilogue.h"

/* Output channels whose sums are held in registers together. */
enum {
    UNIT_TILE = 5
};

/* The kernel rows or columns that fall inside the input, when its corner is `at` in the padded
 * input. */
CAPUTO_INLINE caputo_range inside(int at, int padding, int kernel, int size) {
    const int first = padding > at ? padding - at : 0;
    const int end = size + padding - at < kernel ? size + padding - at : kernel;
    return (caputo_range){(size_t)first, (size_t)(end > first ? end : first)};
}

CAPUTO_INLINE void map_units(const caputo_block *block, const caputo_jets *jets, int row,
                             int column, size_t unit, size_t count, bool curved, caputo_jet *to) {
    const caputo_block_shape *shape = &block->shape;
    const size_t units = (size_t)shape->linear.channels;
    const int top = caputo_top_padding(shape);
    row *= shape->stride;
    column *= shape->stride;
    const caputo_range rows = inside(row, top, shape->kernel_rows, shape->input.rows);
    const caputo_range columns =
        inside(column, shape->padding, shape->kernel_columns, shape->input.columns);
    /* Along a kernel row, both the kept jets and their weights are evenly spaced. */
    const size_t run = (columns.end - columns.first) * jets->channels;
    const size_t weight_step = units * (size_t)shape->input.channels / jets->channels;
    caputo_jet sums[UNIT_TILE];
    CAPUTO_UNROLL
    for (size_t u = 0; u < count; u++) {
        sums[u] = (caputo_jet){{0}, {0}, {0}};
    }
    for (size_t r = rows.first; run > 0 && r < rows.end; r++) {
        const size_t position = ((size_t)row + r - (size_t)top) * (size_t)shape->input.columns +
                                (size_t)column + columns.first - (size_t)shape->padding;
        const caputo_jet *x = jets->values + position * jets->channels;
        const size_t weight_row =
            (r * (size_t)shape->kernel_columns + columns.first) * (size_t)shape->input.channels +
            jets->first_channel;
        const float *weights = block->parameters + weight_row * units + unit;
        for (size_t k = 0; k < run; k++) {
            CAPUTO_UNROLL
            for (size_t u = 0; u < count; u++) {
                const float weight = weights[k * weight_step + u];
                sums[u].value += weight * x[k].value;
                sums[u].slope += weight * x[k].slope;
                if (curved) {
                    sums[u].curvature += weight * x[k].curvature;
                }
            }
        }
    }
    CAPUTO_UNROLL
    for (size_t u = 0; u < count; u++) {
        to[unit + u] = sums[u];
    }
}

CAPUTO_INLINE void map_all(const caputo_block *block, const caputo_jets *jets, bool curved,
                           caputo_jet *to) {
    const size_t units = (size_t)block->shape.linear.channels;
    for (int row = 0; row < block->shape.linear.rows; row++) {
        for (int column = 0; column < block->shape.linear.columns; column++, to += units) {
            size_t unit = 0;
            for (; unit + UNIT_TILE <= units; unit += UNIT_TILE) {
                map_units(block, jets, row, column, unit, UNIT_TILE, curved, to);
            }
            for (; unit < units; unit++) {
                map_units(block, jets, row, column, unit, 1, curved, to);
            }
        }
    }
}

void ISA(jets_linear)(const caputo_block *block, caputo_jets *jets, caputo_jet *to) {
    if (jets->curved) {
        map_all(block, jets, true, to);
    } else {
        map_all(block, jets, false, to);
    }
    *jets = (caputo_jets){to, 0, (size_t)block->shape.linear.channels, jets->curved};
}

CAPUTO_INLINE bool pool_and_activate(const caputo_block *block, size_t sample, bool after_norm,
                                     const caputo_jets *jets, size_t pool_rows, size_t pool_columns,
                                     bool has_norm, caputo_activation activation, caputo_jet *to) {
    const caputo_block_shape shape = block->shape;
    const size_t units = (size_t)shape.linear.channels;
    const size_t channels = jets->channels;
    const caputo_jet *from = jets->values;
    const float *linear = caputo_stored_linear(block, sample) + jets->first_channel;
    const float *output =
        block->output + sample * caputo_volume(shape.output) + jets->first_channel;
    caputo_lane activity = caputo_splat(0);
    for (size_t k = 0; k < channels; k++) {
        const caputo_norm norm =
            has_norm ? caputo_splat_norm(block, jets->first_channel + k) : caputo_no_norm();
        const caputo_lane scale = has_norm && !after_norm ? norm.scale : caputo_splat(1);
        size_t at = 0;
        for (size_t row = 0; row < (size_t)shape.output.rows; row++) {
            for (size_t column = 0; column < (size_t)shape.output.columns; column++, at++) {
                caputo_jet best = {{0}, {0}, {0}};
                for (size_t r = 0; r < pool_rows; r++) {
                    for (size_t c = 0; c < pool_columns; c++) {
                        const size_t position =
                            (row * pool_rows + r) * (size_t)shape.linear.columns +
                            column * pool_columns + c;
                        const caputo_jet change = from[position * channels + k];
                        const caputo_lane z = caputo_splat(linear[position * units + k]);
                        const caputo_jet a = {(has_norm ? caputo_norm_apply(&norm, z) : z) +
                                                  scale * change.value,
                                              scale * change.slope, scale * change.curvature};
                        best = r + c ? caputo_jet_max(best, a) : a;
                    }
                }
                const caputo_jet y =
                    caputo_jet_activate(activation, best, caputo_splat(output[at * units + k]));
                activity += caputo_abs(y.slope) + caputo_abs(y.curvature);
                to[at * channels + k] = y;
            }
        }
    }
    return caputo_bits(caputo_differ(activity, caputo_splat(0))) != 0;
}

bool ISA(jets_epilogue)(const caputo_block *block, size_t sample, bool after_norm,
                        caputo_jets *jets, caputo_jet *to) {
    const caputo_block_shape *shape = &block->shape;
    const bool fused = shape->kind == CAPUTO_BLOCK_FUSED;
    const bool plain_relu = !shape->has_norm && shape->activation == CAPUTO_RELU;
    bool active = false;
    if (plain_relu && shape->pool == 2) {
        active = pool_and_activate(block, sample, after_norm, jets, 2, 2, false, CAPUTO_RELU, to);
    } else if (plain_relu && shape->pool == 1) {
        active = pool_and_activate(block, sample, after_norm, jets, 1, 1, false, CAPUTO_RELU, to);
    } else {
        active = pool_and_activate(
            block, sample, after_norm, jets, (size_t)(fused ? shape->pool : shape->window_rows),
            (size_t)(fused ? shape->pool : shape->window_columns), true, shape->activation, to);
    }
    jets->values = to;
    jets->curved = jets->curved || caputo_is_curved(shape->activation);
    return active;
}

static void average_jets(const caputo_block_shape *shape, const caputo_jets *jets, caputo_jet *to) {
    const float share = 1.0F / (float)(shape->window_rows * shape->window_columns);
    memset(to, 0, caputo_positions(shape->output) * jets->channels * sizeof *to);
    for (int row = 0; row < shape->output.rows * shape->window_rows; row++) {
        for (int column = 0; column < shape->output.columns * shape->window_columns; column++) {
            const int window =
                row / shape->window_rows * shape->output.columns + column / shape->window_columns;
            const caputo_jet *from =
                jets->values + (size_t)(row * shape->input.columns + column) * jets->channels;
            caputo_jet *sums = to + (size_t)window * jets->channels;
            for (size_t k = 0; k < jets->channels; k++) {
                sums[k] = caputo_jet_add(sums[k], share, from[k]);
            }
        }
    }
}

static void scale_jets(const caputo_block *block, size_t sample, const caputo_jets *jets,
                       caputo_jet *to) {
    const caputo_block_shape *shape = &block->shape;
    const size_t mask_step = shape->drops_channels ? 0 : (size_t)shape->input.channels;
    for (size_t p = 0; p < caputo_positions(shape->input); p++) {
        const size_t first = sample * caputo_mask_size(shape) + p * mask_step + jets->first_channel;
        for (size_t k = 0, at = p * jets->channels; k < jets->channels; k++, at++) {
            const float factor = shape->factor * (block->mask ? block->mask[first + k] : 1);
            to[at] = caputo_jet_add(caputo_zero_jet(), factor, jets->values[at]);
        }
    }
}

/* The sum keeps as many channels as the wider of the two. */
static void sum_jets(size_t positions, caputo_jets *jets, const caputo_jets *skip, caputo_jet *to) {
    const caputo_jets wide = jets->channels >= skip->channels ? *jets : *skip;
    const caputo_jets narrow = jets->channels >= skip->channels ? *skip : *jets;
    memcpy(to, wide.values, positions * wide.channels * sizeof *to);
    for (size_t p = 0; narrow.values && p < positions; p++) {
        caputo_jet *sums = to + p * wide.channels + narrow.first_channel - wide.first_channel;
        for (size_t k = 0; k < narrow.channels; k++) {
            sums[k] = caputo_jet_add(sums[k], 1, narrow.values[p * narrow.channels + k]);
        }
    }
    *jets = wide;
    jets->curved = wide.curved || narrow.curved;
}

void ISA(jets_unfused)(const caputo_block *block, size_t sample, caputo_jets *jets,
                       const caputo_jets *skip, caputo_jet *to) {
    const caputo_block_shape *shape = &block->shape;
    if (shape->kind == CAPUTO_BLOCK_SUM) {
        sum_jets(caputo_positions(shape->input), jets, skip, to);
    } else if (shape->kind == CAPUTO_BLOCK_SCALE) {
        scale_jets(block, sample, jets, to);
    } else if (shape->kind == CAPUTO_BLOCK_AVERAGE_POOL) {
        average_jets(shape, jets, to);
    } else {
        ISA(jets_epilogue)(block, sample, false, jets, to);
    }
    jets->values = to;
}

static caputo_response softmax_response(const caputo_head *head, int32_t label,
                                        const caputo_jet *logits) {
    const int classes = head->block.shape.output.channels;
    const float smoothing = head->criterion.smoothing;
    caputo_jet target = caputo_jet_add(caputo_zero_jet(), 1 - smoothing, logits[label]);
    caputo_lane top = caputo_splat(-INFINITY);
    for (int c = 0; c < classes; c++) {
        top = caputo_max(top, logits[c].value);
        if (smoothing > 0) {
            target = caputo_jet_add(target, smoothing / (float)classes, logits[c]);
        }
    }
    caputo_class_sums sums = caputo_no_classes();
    for (int c = 0; c < classes; c++) {
        caputo_add_class(&sums, logits[c].value - top, logits[c].slope - target.slope,
                         logits[c].curvature - target.curvature);
    }
    return caputo_class_response(sums);
}

caputo_response ISA(jets_loss)(const caputo_head *head, size_t sample, caputo_jets jets,
                               caputo_jet *logits) {
    const int outputs = head->block.shape.output.channels;
    const float *scores = caputo_head_scores(head) + sample * (size_t)outputs;
    const int32_t label = head->labels[sample];
    ISA(jets_linear)(&head->block, &jets, logits);
    for (int c = 0; c < outputs; c++) {
        logits[c].value += scores[c];
    }
    if (caputo_takes_softmax(head->criterion.loss)) {
        return softmax_response(head, label, logits);
    }
    caputo_response sum = {caputo_splat(0), caputo_splat(0)};
    for (int c = 0; c < outputs; c++) {
        sum = caputo_add_output(sum, head->criterion.loss, outputs, logits[c],
                                caputo_splat(caputo_target(head->criterion, outputs, label, c)));
    }
    return sum;
}
