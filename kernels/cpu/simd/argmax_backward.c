#include "kernels/cpu/simd/argmax_backward.h"

#include "kernels/math/activation.h"

/* The strips that are held in registers together. */
enum {
    BUNDLE = 5
};

static size_t run_length(const caputo_block_shape *shape) {
    return (size_t)shape->kernel_columns * (size_t)shape->input.channels;
}

caputo_argmax_backward ISA(lay_out_argmax)(caputo_scratch *slice, const caputo_block_shape *shape) {
    const size_t strips = (size_t)shape->kernel_rows * caputo_vectors(run_length(shape));
    caputo_argmax_backward argmax = {.strips = (strips + BUNDLE - 1) / BUNDLE * BUNDLE};
    argmax.strip_offsets = CAPUTO_TAKE(slice, uint32_t, argmax.strips);
    argmax.window_corners = CAPUTO_TAKE(slice, uint32_t, caputo_positions(shape->output));
    argmax.place_offsets = CAPUTO_TAKE(slice, uint32_t, shape->pool * shape->pool);
    argmax.weights =
        CAPUTO_TAKE(slice, caputo_lane, (size_t)shape->linear.channels * argmax.strips);
    argmax.gradients = CAPUTO_TAKE(slice, float, caputo_volume(shape->output));
    argmax.list = CAPUTO_TAKE(slice, caputo_argmax_entry, caputo_positions(shape->output));
    return argmax;
}

/* Where a row of the parameters lies in a unit's strips. */
static size_t strip_place(const caputo_block_shape *shape, size_t row) {
    const size_t run = run_length(shape);
    return row / run * caputo_vectors(run) * LANES + row % run;
}

void ISA(start_argmax)(const caputo_argmax_backward *argmax, const caputo_direct *direct) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t units = (size_t)shape->linear.channels;
    const size_t line = caputo_line_length(direct->padded_extent);
    const int pool = shape->pool;
    const size_t down = (size_t)shape->stride * line;
    const int across = shape->stride * shape->input.channels;
    memset(argmax->strip_offsets, 0, argmax->strips * sizeof(uint32_t));
    caputo_fill_grid(argmax->strip_offsets, shape->kernel_rows, line,
                     (int)caputo_vectors(run_length(shape)), LANES);
    caputo_fill_grid(argmax->window_corners, shape->output.rows, (size_t)pool * down,
                     shape->output.columns, pool * across);
    caputo_fill_grid(argmax->place_offsets, pool, down, pool, across);
    float *weights = memset(argmax->weights, 0, units * argmax->strips * sizeof(caputo_lane));
    for (size_t row = 0; row < (size_t)caputo_fan_in(shape); row++) {
        const size_t place = strip_place(shape, row);
        for (size_t unit = 0; unit < units; unit++) {
            weights[unit * argmax->strips * LANES + place] =
                direct->block->parameters[row * units + unit];
        }
    }
}

void ISA(unpack_strips)(const caputo_argmax_backward *argmax, const caputo_block_shape *shape,
                        const float *strips, float *weights) {
    const size_t units = (size_t)shape->linear.channels;
    for (size_t row = 0; row < (size_t)caputo_fan_in(shape); row++) {
        const size_t place = strip_place(shape, row);
        for (size_t unit = 0; unit < units; unit++) {
            weights[row * units + unit] = strips[unit * argmax->strips * LANES + place];
        }
    }
}

static void pass_activation(const caputo_block *block, const float *output,
                            const float *output_gradient, float *gradients, float *bias_gradient) {
    const size_t units = (size_t)block->shape.output.channels;
    const size_t volume = caputo_volume(block->shape.output);
    const caputo_activation activation = block->shape.activation;
    for (size_t i = 0; i < volume; i += LANES) {
        const caputo_lane y = caputo_load_first(output + i, volume - i);
        const caputo_lane slope = caputo_activation_slope(activation, y, y);
        caputo_store_first(gradients + i, volume - i,
                           slope * caputo_load_first(output_gradient + i, volume - i));
    }
    for (size_t unit = 0; unit < units; unit += LANES) {
        caputo_lane sum = caputo_splat(0);
        for (size_t i = unit; i < volume; i += units) {
            sum += caputo_load_first(gradients + i, units - unit);
        }
        caputo_store_first(bias_gradient + unit, units - unit, sum);
    }
}

static size_t list_unit(caputo_argmax_backward w, const uint8_t *places, size_t unit,
                        caputo_extent output) {
    const size_t windows = caputo_positions(output);
    size_t count = 0;
    for (size_t window = 0, i = unit; window < windows; window++, i += (size_t)output.channels) {
        uint32_t bits;
        memcpy(&bits, w.gradients + i, sizeof bits);
        w.list[count].corner = w.window_corners[window] + w.place_offsets[places[i]];
        memcpy(&w.list[count].gradient, &bits, sizeof bits);
        count += bits << 1 != 0; /* fewer instructions than a float's comparison */
    }
    return count;
}

static void add_weight_gradient(caputo_argmax_backward w, size_t count, const float *input,
                                bool squares, caputo_lane *sums) {
    for (size_t first = 0; first < w.strips; first += BUNDLE) {
        const float *strips[BUNDLE];
        caputo_lane parts[BUNDLE];
        CAPUTO_UNROLL
        for (size_t k = 0; k < BUNDLE; k++) {
            strips[k] = input + w.strip_offsets[first + k];
            parts[k] = caputo_splat(0);
        }
        for (const caputo_argmax_entry *entry = w.list; entry < w.list + count; entry++) {
            CAPUTO_UNROLL
            for (size_t k = 0; k < BUNDLE; k++) {
                parts[k] += entry->gradient * caputo_load(strips[k] + entry->corner);
            }
        }
        CAPUTO_UNROLL
        for (size_t k = 0; k < BUNDLE; k++) {
            sums[first + k] += squares ? parts[k] * parts[k] : parts[k];
        }
    }
}

/* Lanes past a row's end have weight 0, so they rewrite what they read. */
static void add_input_gradient(caputo_argmax_backward w, size_t count, const caputo_lane *weights,
                               float *gradient) {
    for (size_t n = 0; n < count; n++) {
        const caputo_argmax_entry entry = w.list[n];
        float *patch = gradient + entry.corner;
        for (size_t first = 0; first < w.strips; first += BUNDLE) {
            CAPUTO_UNROLL
            for (size_t k = first; k < first + BUNDLE; k++) {
                float *strip = patch + w.strip_offsets[k];
                caputo_store(strip, caputo_load(strip) + entry.gradient * weights[k]);
            }
        }
    }
}

void ISA(backward_argmax)(const caputo_argmax_backward *argmax, const caputo_direct *direct,
                          const caputo_backward *backward, size_t sample, caputo_lane *sums,
                          float *bias_gradient) {
    const caputo_block *block = direct->block;
    const size_t inputs = sample * caputo_volume(block->shape.input);
    const size_t outputs = sample * caputo_volume(block->shape.output);
    pass_activation(block, block->output + outputs, backward->output_gradient + outputs,
                    argmax->gradients, bias_gradient);
    ISA(pad_input)(direct, block->input + inputs);
    for (size_t unit = 0; unit < (size_t)block->shape.output.channels; unit++) {
        const size_t count = list_unit(*argmax, block->argmax + outputs, unit, block->shape.output);
        if (sums) {
            add_weight_gradient(*argmax, count, direct->padded, backward->squares,
                                sums + unit * argmax->strips);
        }
        if (backward->input_gradient) {
            add_input_gradient(*argmax, count, argmax->weights + unit * argmax->strips,
                               direct->padded_gradient);
        }
    }
    if (backward->input_gradient) {
        ISA(take_input_gradient)(direct, backward->input_gradient + inputs);
    }
}
