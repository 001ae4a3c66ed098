#include "selftest/reference.h"

int *caputo_reference_taps(caputo_fixture *fixture, const caputo_block_shape *shape) {
    const int fan_in = caputo_fan_in(shape);
    const int positions = (int)caputo_positions(shape->linear);
    const caputo_extent input = shape->input;
    const int above = shape->kernel_rows == 1 ? 0 : shape->padding;
    int *taps = CAPUTO_SCRATCH(fixture, int, (size_t)positions *(size_t)fan_in);
    for (int position = 0; position < positions; position++) {
        for (int weight = 0; weight < fan_in; weight++) {
            const int cell = weight / input.channels;
            const int row = position / shape->linear.columns * shape->stride +
                            cell / shape->kernel_columns - above;
            const int column = position % shape->linear.columns * shape->stride +
                               cell % shape->kernel_columns - shape->padding;
            const bool inside =
                row >= 0 && row < input.rows && column >= 0 && column < input.columns;
            taps[position * fan_in + weight] =
                inside ? (row * input.columns + column) * input.channels + weight % input.channels
                       : -1;
        }
    }
    return taps;
}

static caputo_extent window_of(const caputo_block_shape *shape) {
    const bool is_pooling =
        shape->kind == CAPUTO_BLOCK_MAX_POOL || shape->kind == CAPUTO_BLOCK_AVERAGE_POOL;
    return is_pooling ? (caputo_extent){shape->window_rows, shape->window_columns, 1}
                      : (caputo_extent){shape->pool, shape->pool, 1};
}

int caputo_reference_window_size(const caputo_block_shape *shape) {
    return (int)caputo_positions(window_of(shape));
}

size_t caputo_reference_window(const caputo_block_shape *shape, size_t output, int place) {
    const caputo_extent window = window_of(shape);
    const int units = shape->output.channels;
    const int position = (int)output / units;
    const int row = position / shape->output.columns * window.rows + place / window.columns;
    const int column = position % shape->output.columns * window.columns + place % window.columns;
    const int element = (row * shape->linear.columns + column) * units + (int)output % units;
    return (size_t)element;
}

/* ---- Forward ---- */

const float *caputo_stored_linear(const caputo_block *block) {
    return block->shape.has_linear ? block->linear : block->input;
}

caputo_sum *caputo_reference_stored(caputo_fixture *fixture, const caputo_block *block,
                                    int samples) {
    const size_t count = (size_t)samples * caputo_volume(block->shape.linear);
    const float *stored = caputo_stored_linear(block);
    caputo_sum *z = CAPUTO_SCRATCH(fixture, caputo_sum, count);
    for (size_t i = 0; i < count; i++) {
        z[i] = caputo_one_term(stored[i]);
    }
    return z;
}

caputo_sum *caputo_reference_linear(caputo_fixture *fixture, const caputo_block *block,
                                    int samples) {
    const caputo_block_shape *shape = &block->shape;
    if (!shape->has_linear) {
        return caputo_reference_stored(fixture, block, samples);
    }
    const size_t units = (size_t)shape->linear.channels;
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    const size_t positions = caputo_positions(shape->linear);
    const int *taps = caputo_reference_taps(fixture, shape);
    caputo_sum *z = CAPUTO_SCRATCH(fixture, caputo_sum, (size_t)samples * positions * units);
    for (size_t place = 0; place < (size_t)samples * positions; place++) {
        const float *input = block->input + place / positions * caputo_volume(shape->input);
        const int *tap = taps + place % positions * fan_in;
        for (size_t row = 0; row <= fan_in; row++) {
            const double x = row == fan_in ? 1 : tap[row] < 0 ? 0 : input[tap[row]];
            const float *weights = block->parameters + row * units;
            for (size_t unit = 0; x != 0 && unit < units; unit++) {
                caputo_add_term(&z[place * units + unit], x * weights[unit]);
            }
        }
    }
    return z;
}

static double norm_parameter(const caputo_block *block, int row, size_t unit) {
    const size_t units = (size_t)block->shape.linear.channels;
    return block->parameters[(size_t)(caputo_gain_row(&block->shape) + row) * units + unit];
}

caputo_sum caputo_reference_standardize(const caputo_block *block, size_t unit, caputo_sum z) {
    caputo_add_term(&z, -block->statistics[unit]);
    return caputo_scaled(z, block->statistics[(size_t)block->shape.linear.channels + unit]);
}

caputo_sum caputo_reference_normalize(const caputo_block *block, size_t unit, caputo_sum z) {
    if (block->shape.has_norm) {
        z = caputo_reference_standardize(block, unit, z);
        z = caputo_scaled(z, norm_parameter(block, 0, unit));
        caputo_add_term(&z, norm_parameter(block, 1, unit));
    }
    return z;
}

double caputo_reference_norm_slope(const caputo_block *block, size_t unit) {
    const size_t units = (size_t)block->shape.linear.channels;
    return block->shape.has_norm ? norm_parameter(block, 0, unit) * block->statistics[units + unit]
                                 : 1;
}

double caputo_reference_factor(const caputo_block *block, size_t sample, size_t element) {
    const caputo_block_shape *shape = &block->shape;
    const size_t channels = (size_t)shape->input.channels;
    const size_t at = shape->drops_channels ? sample * channels + element % channels
                                            : sample * caputo_volume(shape->input) + element;
    return (double)shape->factor * (block->mask ? block->mask[at] : 1);
}

/* ---- Backward ---- */

/* At element `at` of the batch's output. */
static caputo_sum activation_slope(const caputo_block *block, size_t at) {
    const caputo_activation activation = block->shape.activation;
    if (activation == CAPUTO_GELU || activation == CAPUTO_SILU) {
        const caputo_sum a =
            caputo_reference_normalize(block, at % (size_t)block->shape.linear.channels,
                                       caputo_one_term(caputo_stored_linear(block)[at]));
        const caputo_double_jet y =
            caputo_reference_activate(activation, (caputo_double_jet){a.value, 1, 0}, NULL);
        /* The slope crosses 0, and so has an absolute error. */
        return (caputo_sum){y.slope, fabs(y.slope) + fabs(y.curve) * a.magnitude + 0.1};
    }
    const double output = block->output[at];
    caputo_sum slope = caputo_one_term(activation != CAPUTO_RELU || output > 0);
    if (activation == CAPUTO_TANH) {
        caputo_add_term(&slope, -output * output);
    }
    return slope;
}

/* The gradient at the norm's result, laid out like z. */
static caputo_sum *undo_pooling(caputo_fixture *fixture, const caputo_block *block, int samples,
                                const float *output_gradient) {
    const caputo_block_shape *shape = &block->shape;
    const size_t outputs = caputo_volume(shape->output);
    const size_t volume = caputo_volume(shape->linear);
    caputo_sum *gradient = CAPUTO_SCRATCH(fixture, caputo_sum, (size_t)samples * volume);
    for (size_t i = 0; i < (size_t)samples * outputs; i++) {
        const int best_place = shape->pool > 1 ? block->argmax[i] : 0;
        gradient[i / outputs * volume + caputo_reference_window(shape, i % outputs, best_place)] =
            caputo_scaled(activation_slope(block, i), output_gradient[i]);
    }
    return gradient;
}

static caputo_sum standardized(const caputo_block *block, size_t element) {
    return caputo_reference_standardize(block, element % (size_t)block->shape.linear.channels,
                                        caputo_one_term(caputo_stored_linear(block)[element]));
}

caputo_sum *caputo_reference_norm_sums(caputo_fixture *fixture, const caputo_block *block,
                                       int samples, const float *output_gradient) {
    const size_t units = (size_t)block->shape.linear.channels;
    const caputo_sum *gradient = undo_pooling(fixture, block, samples, output_gradient);
    caputo_sum *sums = CAPUTO_SCRATCH(fixture, caputo_sum, 2 * units);
    for (size_t i = 0; i < (size_t)samples * caputo_volume(block->shape.linear); i++) {
        caputo_sum *plain = &sums[i % units];
        plain[0] = caputo_plus(plain[0], gradient[i]);
        plain[units] =
            caputo_plus(plain[units], caputo_product(gradient[i], standardized(block, i)));
    }
    return sums;
}

/* Turns one sample's gradient at the norm's result into that at z,
 * gain / deviation * (g - mean(g) - n mean(g n)), and adds up the gain's and the shift's. */
static void undo_norm(const caputo_block *block, const caputo_backward *backward, size_t sample,
                      caputo_sum *gradient, caputo_sum *parameters) {
    const size_t units = (size_t)block->shape.linear.channels;
    const size_t volume = caputo_volume(block->shape.linear);
    caputo_sum *gains = parameters + (size_t)caputo_gain_row(&block->shape) * units;
    for (size_t i = 0; i < volume; i++) {
        const size_t unit = i % units;
        const caputo_sum n = standardized(block, sample * volume + i);
        caputo_sum g = gradient[i];
        gains[unit] = caputo_plus(gains[unit], caputo_product(g, n));
        gains[units + unit] = caputo_plus(gains[units + unit], g);
        if (backward->norm_sums) {
            const double share = -1 / backward->norm_count;
            caputo_add_term(&g, share * backward->norm_sums[unit]);
            g = caputo_plus(g, caputo_scaled(n, share * backward->norm_sums[units + unit]));
        }
        gradient[i] = caputo_scaled(g, caputo_reference_norm_slope(block, unit));
    }
}

/* Adds one sample's gradients; either result may be NULL. */
static void undo_linear(const caputo_block *block, const int *taps, const float *input,
                        const caputo_sum *gradient, caputo_sum *parameters, caputo_sum *inputs) {
    const size_t units = (size_t)block->shape.linear.channels;
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    for (size_t position = 0; position < caputo_positions(block->shape.linear); position++) {
        const caputo_sum *g = gradient + position * units;
        for (size_t row = 0; row <= fan_in; row++) {
            const int tap = row < fan_in ? taps[position * fan_in + row] : -1;
            const double x = row == fan_in ? 1 : tap < 0 ? 0 : input[tap];
            for (size_t unit = 0; parameters && x != 0 && unit < units; unit++) {
                caputo_sum *sum = &parameters[row * units + unit];
                *sum = caputo_plus(*sum, caputo_scaled(g[unit], x));
            }
            if (inputs && tap >= 0) {
                const float *weights = block->parameters + row * units;
                caputo_sum sum = inputs[tap];
                for (size_t unit = 0; unit < units; unit++) {
                    sum = caputo_plus(sum, caputo_scaled(g[unit], weights[unit]));
                }
                inputs[tap] = sum;
            }
        }
    }
}

/* -1 for a sample outside the segments. */
static int row_of(const caputo_backward_group *group, int sample) {
    for (int s = 0; group && s < group->segment_count; s++) {
        const caputo_segment segment = group->segments[s];
        if (sample >= segment.first && sample < segment.first + segment.count) {
            return segment.row;
        }
    }
    return -1;
}

caputo_reference_gradients caputo_reference_backward(caputo_fixture *fixture,
                                                     const caputo_block *block,
                                                     const caputo_backward *backward) {
    const caputo_block_shape *shape = &block->shape;
    const size_t samples = (size_t)backward->samples;
    const size_t count = caputo_parameter_count(shape);
    const size_t inputs = caputo_volume(shape->input);
    const int *taps = caputo_reference_taps(fixture, shape);
    caputo_sum *gradients =
        undo_pooling(fixture, block, backward->samples, backward->output_gradient);
    caputo_sum *own = CAPUTO_SCRATCH(fixture, caputo_sum, count);
    const caputo_reference_gradients result = {
        .input =
            shape->has_linear ? CAPUTO_SCRATCH(fixture, caputo_sum, samples * inputs) : gradients,
        .parameters = CAPUTO_SCRATCH(fixture, caputo_sum, (size_t)backward->rows.count * count),
    };
    for (size_t sample = 0; sample < samples; sample++) {
        const int row = row_of(backward->group, (int)sample);
        caputo_sum *gradient = gradients + sample * caputo_volume(shape->linear);
        if (shape->has_norm) {
            undo_norm(block, backward, sample, gradient, own);
        }
        if (shape->has_linear) {
            undo_linear(block, taps, block->input + sample * inputs, gradient, row < 0 ? NULL : own,
                        backward->input_gradient ? result.input + sample * inputs : NULL);
        }
        for (size_t i = 0; i < count; i++) {
            if (row >= 0) {
                caputo_sum *sum = &result.parameters[(size_t)row * count + i];
                *sum =
                    caputo_plus(*sum, backward->squares ? caputo_product(own[i], own[i]) : own[i]);
            }
            own[i] = (caputo_sum){0};
        }
    }
    return result;
}
