#include "kernels/cpu/simd/jets.h"

#include "kernels/cpu/simd/tail.h"

/* Output channels whose sums are held in registers together. */
enum {
    UNIT_TILE = 5
};

/* The kernel rows or columns that fall inside the input, for output place `at`. */
CAPUTO_INLINE caputo_range inside(int at, int padding, int kernel, int size) {
    const int first = padding > at ? padding - at : 0;
    const int end = size + padding - at < kernel ? size + padding - at : kernel;
    return (caputo_range){(size_t)first, (size_t)(end > first ? end : first)};
}

CAPUTO_INLINE void map_units(const caputo_block *block, const caputo_jets *jets, int row,
                             int column, size_t unit, size_t count, bool bends, caputo_jet *to) {
    const caputo_block_shape *shape = &block->shape;
    const size_t units = (size_t)shape->linear.channels;
    const caputo_range rows = inside(row, shape->padding, shape->kernel_rows, shape->input.rows);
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
        const size_t position =
            ((size_t)row + r - (size_t)shape->padding) * (size_t)shape->input.columns +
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
                if (bends) {
                    sums[u].bend += weight * x[k].bend;
                }
            }
        }
    }
    CAPUTO_UNROLL
    for (size_t u = 0; u < count; u++) {
        to[unit + u] = sums[u];
    }
}

CAPUTO_INLINE void map_all(const caputo_block *block, const caputo_jets *jets, bool bends,
                           caputo_jet *to) {
    const size_t units = (size_t)block->shape.linear.channels;
    for (int row = 0; row < block->shape.linear.rows; row++) {
        for (int column = 0; column < block->shape.linear.columns; column++, to += units) {
            size_t unit = 0;
            for (; unit + UNIT_TILE <= units; unit += UNIT_TILE) {
                map_units(block, jets, row, column, unit, UNIT_TILE, bends, to);
            }
            for (; unit < units; unit++) {
                map_units(block, jets, row, column, unit, 1, bends, to);
            }
        }
    }
}

void ISA(jets_linear)(const caputo_block *block, caputo_jets *jets, caputo_jet *to) {
    if (jets->bends) {
        map_all(block, jets, true, to);
    } else {
        map_all(block, jets, false, to);
    }
    *jets = (caputo_jets){to, 0, (size_t)block->shape.linear.channels, jets->bends};
}

CAPUTO_INLINE bool pool_and_activate(const caputo_block *block, size_t sample, bool after_norm,
                                     const caputo_jets *jets, size_t pool, bool has_norm,
                                     caputo_jet *to) {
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
                for (size_t r = 0; r < pool; r++) {
                    for (size_t c = 0; c < pool; c++) {
                        const size_t position =
                            (row * pool + r) * (size_t)shape.linear.columns + column * pool + c;
                        const caputo_jet change = from[position * channels + k];
                        const caputo_lane z = caputo_splat(linear[position * units + k]);
                        const caputo_jet a = {(has_norm ? caputo_norm_apply(&norm, z) : z) +
                                                  scale * change.value,
                                              scale * change.slope, scale * change.bend};
                        best = r + c ? caputo_jet_max(best, a) : a;
                    }
                }
                const caputo_jet y = caputo_jet_activate(shape.activation, best,
                                                         caputo_splat(output[at * units + k]));
                activity += caputo_abs(y.slope) + caputo_abs(y.bend);
                to[at * channels + k] = y;
            }
        }
    }
    return caputo_bits(caputo_differ(activity, caputo_splat(0))) != 0;
}

bool ISA(jets_tail)(const caputo_block *block, size_t sample, bool after_norm, caputo_jets *jets,
                    caputo_jet *to) {
    const size_t pool = (size_t)block->shape.pool;
    bool active = false;
    if (block->shape.has_norm || pool > 2) {
        active = pool_and_activate(block, sample, after_norm, jets, pool, true, to);
    } else if (pool == 2) {
        active = pool_and_activate(block, sample, after_norm, jets, 2, false, to);
    } else {
        active = pool_and_activate(block, sample, after_norm, jets, 1, false, to);
    }
    jets->values = to;
    jets->bends = jets->bends || block->shape.activation == CAPUTO_TANH;
    return active;
}

caputo_response ISA(jets_loss)(const caputo_head *head, size_t sample, caputo_jets jets,
                               caputo_jet *logits) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    const float *log_probabilities = head->log_probabilities + sample * classes;
    ISA(jets_linear)(&head->block, &jets, logits);
    caputo_lane top = caputo_splat(-INFINITY);
    for (size_t c = 0; c < classes; c++) {
        logits[c].value += log_probabilities[c];
        top = caputo_max(top, logits[c].value);
    }
    const caputo_jet label = logits[head->labels[sample]];
    caputo_class_sums sums = caputo_no_classes();
    for (size_t c = 0; c < classes; c++) {
        caputo_add_class(&sums, logits[c].value - top, logits[c].slope - label.slope,
                         logits[c].bend - label.bend);
    }
    return caputo_class_response(sums);
}
