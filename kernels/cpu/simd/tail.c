#include "kernels/cpu/simd/tail.h"

/* The parts of a block's shape that its loops branch on. */
typedef struct form {
    size_t pool;
    bool has_norm;
    caputo_activation activation;
} form;

/* Runs `call`, in which `f` is the shape's form: a constant one, if it is among the usual. */
#define WITH_FORM(shape, call)                                                                     \
    do {                                                                                           \
        const form given = {(size_t)(shape)->pool, (shape)->has_norm, (shape)->activation};        \
        TRY_FORM(1, true, CAPUTO_RELU, call)                                                       \
        TRY_FORM(2, true, CAPUTO_RELU, call)                                                       \
        TRY_FORM(1, false, CAPUTO_RELU, call)                                                      \
        TRY_FORM(2, false, CAPUTO_RELU, call)                                                      \
        TRY_FORM(1, true, CAPUTO_IDENTITY, call)                                                   \
        TRY_FORM(2, false, CAPUTO_IDENTITY, call)                                                  \
        const form f = given;                                                                      \
        call;                                                                                      \
    } while (0)
#define TRY_FORM(side, norm, function, call)                                                       \
    if (given.pool == (side) && given.has_norm == (norm) && given.activation == (function)) {      \
        const form f = {side, norm, function};                                                     \
        call;                                                                                      \
        break;                                                                                     \
    }

CAPUTO_INLINE void forward_units(const caputo_block *block, size_t sample, const float *linear,
                                 size_t unit, form f) {
    const size_t pool = f.pool;
    const caputo_block_shape shape = block->shape;
    const size_t units = (size_t)shape.linear.channels;
    const size_t count = units - unit;
    const size_t row_stride = (size_t)shape.linear.columns * units;
    const caputo_norm norm = caputo_load_norm(block, unit, count);
    float *output = block->output;
    uint8_t *winners = block->winners;
    size_t at = sample * caputo_volume(shape.output) + unit;
    for (size_t row = 0; row < (size_t)shape.output.rows; row++) {
        const float *window = linear + row * pool * row_stride + unit;
        for (int column = 0; column < shape.output.columns; column++) {
            caputo_lane best = caputo_splat(0);
            caputo_lane winner = caputo_splat(0);
            for (size_t r = 0; r < pool; r++) {
                for (size_t c = 0; c < pool; c++) {
                    const caputo_lane z =
                        caputo_load_first(window + r * row_stride + c * units, count);
                    const caputo_lane a = f.has_norm ? caputo_norm_apply(&norm, z) : z;
                    const caputo_lane place = caputo_splat((float)(int)(r * pool + c));
                    winner = r + c ? caputo_select(caputo_greater(a, best), place, winner) : place;
                    best = r + c ? caputo_max(a, best) : a;
                }
            }
            caputo_store_first(output + at, count, caputo_activate(f.activation, best));
            if (pool > 1) {
                caputo_store_bytes_first(winners + at, count, winner);
            }
            window += pool * units;
            at += units;
        }
    }
}

CAPUTO_INLINE void forward_samples(const caputo_block *block, caputo_range samples,
                                   const float *linear, form f) {
    if (f.pool == 1 && !f.has_norm) {
        const size_t volume = caputo_volume(block->shape.output);
        const size_t count = (samples.end - samples.first) * volume;
        float *output = block->output + samples.first * volume;
        for (size_t i = 0; i < count; i += LANES) {
            caputo_store_first(
                output + i, count - i,
                caputo_activate(f.activation, caputo_load_first(linear + i, count - i)));
        }
        return;
    }
    for (size_t s = samples.first; s < samples.end; s++) {
        for (size_t unit = 0; unit < (size_t)block->shape.linear.channels; unit += LANES) {
            forward_units(block, s, linear, unit, f);
        }
        linear += caputo_volume(block->shape.linear);
    }
}

void ISA(tail_forward)(const caputo_block *block, caputo_range samples, const float *linear) {
    WITH_FORM(&block->shape, forward_samples(block, samples, linear, f));
}

/* One vector of units of one sample. */
typedef struct backward_state {
    caputo_norm norm;
    caputo_lane mean_g, mean_g_normalised;
    caputo_lane bias, gain, shift;
    const float *linear;
    float *linear_gradient;
    size_t count;
} backward_state;

/* `g` is the gradient at the norm's result. */
CAPUTO_INLINE void backward_position(backward_state *state, size_t at, caputo_lane g,
                                     bool has_norm) {
    if (has_norm) {
        const caputo_lane normalised =
            caputo_normalised(&state->norm, caputo_load_first(state->linear + at, state->count));
        state->gain += g * normalised;
        state->shift += g;
        g = caputo_norm_backward(&state->norm, g, normalised, state->mean_g,
                                 state->mean_g_normalised);
    }
    state->bias += g;
    if (state->linear_gradient) {
        caputo_store_first(state->linear_gradient + at, state->count, g);
    }
}

CAPUTO_INLINE void backward_units(const caputo_block *block, const float *output_gradient,
                                  size_t sample, size_t unit, backward_state *state, form f) {
    const size_t pool = f.pool;
    const bool has_norm = f.has_norm;
    const caputo_block_shape shape = block->shape;
    const size_t units = (size_t)shape.linear.channels;
    const size_t columns = (size_t)shape.linear.columns;
    const caputo_lane zero = caputo_splat(0);
    const float *output = block->output;
    const uint8_t *winners = block->winners;
    size_t at = sample * caputo_volume(shape.output) + unit;
    for (size_t row = 0; row < (size_t)shape.output.rows; row++) {
        for (size_t column = 0; column < (size_t)shape.output.columns; column++, at += units) {
            caputo_lane a = zero;
            if (!caputo_is_monotone(f.activation)) {
                const float *z = state->linear + (row * columns + column) * units + unit;
                a = caputo_norm_apply(&state->norm, caputo_load_first(z, state->count));
            }
            const caputo_lane g =
                caputo_load_first(output_gradient + at, state->count) *
                caputo_activation_slope(f.activation, a,
                                        caputo_load_first(output + at, state->count));
            const caputo_lane winner =
                pool > 1 ? caputo_load_bytes_first(winners + at, state->count) : zero;
            for (size_t r = 0; r < pool; r++) {
                for (size_t c = 0; c < pool; c++) {
                    const caputo_lane place = caputo_splat((float)(int)(r * pool + c));
                    backward_position(
                        state, ((row * pool + r) * columns + column * pool + c) * units + unit,
                        pool > 1 ? caputo_select(caputo_differ(winner, place), zero, g) : g,
                        has_norm);
                }
            }
        }
    }
    /* Positions that pooling dropped still move the batch's statistics. */
    for (size_t row = 0; pool > 1 && row < (size_t)shape.linear.rows; row++) {
        const bool pooled = row < (size_t)shape.output.rows * pool;
        for (size_t c = pooled ? (size_t)shape.output.columns * pool : 0; c < columns; c++) {
            backward_position(state, (row * columns + c) * units + unit, zero, has_norm);
        }
    }
}

static caputo_lane load_means(const caputo_backward *backward, size_t first, size_t count) {
    caputo_lane means = caputo_splat(0);
    for (size_t i = 0; backward->norm_sums && i < caputo_filled(count); i++) {
        means[i] = (float)(backward->norm_sums[first + i] / backward->norm_count);
    }
    return means;
}

CAPUTO_INLINE void backward_samples(const caputo_block *block, const caputo_backward *backward,
                                    caputo_range samples, float *linear_gradient,
                                    float *tail_gradients, form f) {
    const bool has_norm = f.has_norm;
    const caputo_block_shape *shape = &block->shape;
    const size_t units = (size_t)shape->linear.channels;
    for (size_t unit = 0; unit < units; unit += LANES) {
        backward_state state = {.norm = caputo_load_norm(block, unit, units - unit),
                                .count = units - unit};
        if (has_norm) {
            state.mean_g = load_means(backward, unit, state.count);
            state.mean_g_normalised = load_means(backward, units + unit, state.count);
        }
        for (size_t s = samples.first; s < samples.end; s++) {
            state.bias = state.gain = state.shift = caputo_splat(0);
            state.linear = caputo_stored_linear(block, s);
            state.linear_gradient =
                linear_gradient
                    ? linear_gradient + (s - samples.first) * caputo_volume(shape->linear)
                    : NULL;
            backward_units(block, backward->output_gradient, s, unit, &state, f);
            float *gradients = tail_gradients + s * caputo_tail_parameters(shape) + unit;
            if (shape->has_linear) {
                caputo_store_first(gradients, state.count, state.bias);
                gradients += units;
            }
            if (has_norm) {
                caputo_store_first(gradients, state.count, state.gain);
                caputo_store_first(gradients + units, state.count, state.shift);
            }
        }
    }
}

CAPUTO_INLINE void backward_dense(const caputo_block *block, const float *output_gradient,
                                  caputo_range samples, float *linear_gradient,
                                  caputo_activation activation) {
    const size_t first = samples.first * (size_t)block->shape.linear.channels;
    const size_t count = samples.end * (size_t)block->shape.linear.channels - first;
    const float *output = block->output + first;
    const float *linear = caputo_is_monotone(activation) ? output : block->linear + first;
    for (size_t i = 0; i < count; i += LANES) {
        const caputo_lane slope =
            caputo_activation_slope(activation, caputo_load_first(linear + i, count - i),
                                    caputo_load_first(output + i, count - i));
        caputo_store_first(linear_gradient + i, count - i,
                           caputo_load_first(output_gradient + first + i, count - i) * slope);
    }
}

void ISA(tail_backward)(const caputo_block *block, const caputo_backward *backward,
                        caputo_range samples, float *linear_gradient, float *tail_gradients) {
    const caputo_block_shape *shape = &block->shape;
    if (!caputo_is_plain_dense(shape)) {
        WITH_FORM(shape,
                  backward_samples(block, backward, samples, linear_gradient, tail_gradients, f));
    } else if (shape->activation == CAPUTO_RELU) {
        backward_dense(block, backward->output_gradient, samples, linear_gradient, CAPUTO_RELU);
    } else {
        backward_dense(block, backward->output_gradient, samples, linear_gradient,
                       shape->activation);
    }
}
