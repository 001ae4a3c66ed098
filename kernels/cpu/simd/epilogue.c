#include "kernels/cpu/simd/epilogue.h"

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

/* Runs `call`, in which `count` is the lanes that are `left`: a constant, if they fill a vector and
 * the form `f` is constant too. */
#define WITH_COUNT(left, call)                                                                     \
    do {                                                                                           \
        if (__builtin_constant_p(f.pool) && (left) >= LANES) {                                     \
            const size_t count = LANES;                                                            \
            call;                                                                                  \
        } else {                                                                                   \
            const size_t count = (left);                                                           \
            call;                                                                                  \
        }                                                                                          \
    } while (0)

enum {
    BAND_FLOATS = 1024
};

/* A few neighbouring windows of one sample. Each vector of units goes over a band before the next
 * band begins, so that its constants stay in registers and memory is still read nearly in order. */
typedef struct band {
    size_t output, linear; /* where it starts in the sample's arrays */
    size_t windows, column;
} band;

/* Steps, in floats, and sizes. A picture that is not pooled counts as one long row. */
typedef struct grid {
    size_t units, row_step;
    size_t columns, band_windows, outputs;
    size_t output_ahead, linear_ahead; /* of what is fetched early */
} grid;

CAPUTO_INLINE grid grid_of(const caputo_block_shape *shape, form f) {
    const size_t units = (size_t)shape->linear.channels;
    const size_t row_step = (size_t)shape->linear.columns * units;
    const size_t windows = caputo_larger(4, BAND_FLOATS / units);
    return (grid){.units = units,
                  .row_step = row_step,
                  .columns =
                      f.pool > 1 ? (size_t)shape->output.columns : caputo_positions(shape->output),
                  .band_windows = windows,
                  .outputs = caputo_volume(shape->output),
                  .output_ahead = windows * units,
                  .linear_ahead = f.pool > 1 ? f.pool * row_step : windows * units};
}

/* for (band b = {0}; next_band(&g, f, &b);) visits a sample. */
CAPUTO_INLINE bool next_band(const grid *g, form f, band *b) {
    b->output += b->windows * g->units;
    b->linear += b->windows * g->units * f.pool;
    b->column += b->windows;
    if (b->column == g->columns) {
        b->linear += f.pool * (g->row_step - g->columns * g->units);
        b->column = 0;
    }
    b->windows = caputo_smaller(g->band_windows, g->columns - b->column);
    return b->output < g->outputs;
}

/* ---- Forward ---- */

/* The arrays start at the band's first window, and at the vector's first unit. */
CAPUTO_INLINE void forward_band(const grid *g, form f, size_t windows, size_t count,
                                const caputo_norm *norm, const float *linear, float *output,
                                uint8_t *argmax) {
    for (size_t at = 0; at < windows * g->units; at += g->units) {
        caputo_lane best = caputo_splat(0);
        caputo_lane best_place = caputo_splat(0);
        for (size_t r = 0; r < f.pool; r++) {
            for (size_t c = 0; c < f.pool; c++) {
                const float *from = linear + at * f.pool + r * g->row_step + c * g->units;
                const caputo_lane z = caputo_load_first(from, count);
                const caputo_lane a = f.has_norm ? caputo_norm_apply(norm, z) : z;
                const caputo_lane place = caputo_splat((float)(int)(r * f.pool + c));
                best_place =
                    r + c ? caputo_select(caputo_greater(a, best), place, best_place) : place;
                best = r + c ? caputo_max(a, best) : a;
                if (f.has_norm) {
                    __builtin_prefetch(from + g->linear_ahead);
                }
            }
        }
        __builtin_prefetch(output + at + g->output_ahead);
        caputo_store_first(output + at, count, caputo_activate(f.activation, best));
        if (f.pool > 1) {
            caputo_store_bytes_first(argmax + at, count, best_place);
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
    const grid g = grid_of(&block->shape, f);
    for (size_t s = samples.first; s < samples.end; s++) {
        for (band b = {0}; next_band(&g, f, &b);) {
            for (size_t unit = 0; unit < g.units; unit += LANES) {
                const caputo_norm norm =
                    f.has_norm ? caputo_load_norm(block, unit, g.units - unit) : caputo_no_norm();
                const size_t at = s * g.outputs + b.output + unit;
                WITH_COUNT(g.units - unit,
                           forward_band(&g, f, b.windows, count, &norm, linear + b.linear + unit,
                                        block->output + at,
                                        f.pool > 1 ? block->argmax + at : NULL));
            }
        }
        linear += caputo_volume(block->shape.linear);
    }
}

void ISA(epilogue_forward)(const caputo_block *block, caputo_range samples, const float *linear) {
    WITH_FORM(&block->shape, forward_samples(block, samples, linear, f));
}

/* ---- Backward ---- */

enum {
    UNITS_AT_ONCE = 256
};

/* One vector of units, with its sums over one sample. */
typedef struct unit_state {
    caputo_norm norm;
    caputo_lane mean_g, mean_g_normalised;
    caputo_lane bias, gain, shift;
} unit_state;

/* One sample's. */
typedef struct sample_arrays {
    const float *linear, *output, *output_gradient;
    const uint8_t *argmax;
    float *linear_gradient; /* NULL if not wanted */
} sample_arrays;

/* `gradient` is at the norm's result. */
CAPUTO_INLINE void backward_position(const grid *g, form f, const sample_arrays *arrays, size_t at,
                                     size_t count, caputo_lane gradient, unit_state *state) {
    if (f.has_norm) {
        const caputo_lane normalised =
            caputo_normalised(&state->norm, caputo_load_first(arrays->linear + at, count));
        __builtin_prefetch(arrays->linear + at + g->linear_ahead);
        state->gain += gradient * normalised;
        state->shift += gradient;
        gradient = caputo_norm_backward(&state->norm, gradient, normalised, state->mean_g,
                                        state->mean_g_normalised);
        state->bias += gradient;
    }
    if (arrays->linear_gradient) {
        __builtin_prefetch(arrays->linear_gradient + at + g->linear_ahead);
        caputo_store_first(arrays->linear_gradient + at, count, gradient);
    }
}

/* Where z is read in any case, it gives ReLU's output again for less than a trip to memory. */
CAPUTO_INLINE caputo_lane slope_at(const grid *g, form f, const sample_arrays *arrays, size_t at,
                                   size_t count, const caputo_norm *norm) {
    const bool repeats = f.pool == 1 && f.has_norm && f.activation == CAPUTO_RELU;
    caputo_lane a = caputo_splat(0);
    if (repeats || !caputo_is_monotone(f.activation)) {
        a = caputo_norm_apply(norm, caputo_load_first(arrays->linear + at, count));
    }
    if (repeats || f.activation == CAPUTO_IDENTITY) {
        return caputo_activation_slope(f.activation, a, caputo_activate(f.activation, a));
    }
    __builtin_prefetch(arrays->output + at + g->output_ahead);
    return caputo_activation_slope(f.activation, a, caputo_load_first(arrays->output + at, count));
}

CAPUTO_INLINE void backward_band(const grid *g, form f, const sample_arrays *arrays, band b,
                                 size_t unit, size_t count, unit_state *kept) {
    const caputo_lane zero = caputo_splat(0);
    unit_state state = *kept;
    for (size_t step = 0; step < b.windows * g->units; step += g->units) {
        const size_t at = b.output + unit + step;
        const size_t corner = f.pool > 1 ? b.linear + unit + step * f.pool : at;
        const caputo_lane gradient = caputo_load_first(arrays->output_gradient + at, count) *
                                     slope_at(g, f, arrays, at, count, &state.norm);
        __builtin_prefetch(arrays->output_gradient + at + g->output_ahead);
        caputo_lane best_place = zero;
        if (f.pool > 1) {
            best_place = caputo_load_bytes_first(arrays->argmax + at, count);
            __builtin_prefetch(arrays->argmax + at + g->output_ahead);
        }
        if (!f.has_norm) {
            state.bias += gradient;
        }
        for (size_t r = 0; r < f.pool; r++) {
            for (size_t c = 0; c < f.pool; c++) {
                const caputo_mask loses =
                    caputo_differ(best_place, caputo_splat((float)(int)(r * f.pool + c)));
                backward_position(g, f, arrays, corner + r * g->row_step + c * g->units, count,
                                  f.pool > 1 ? caputo_select(loses, zero, gradient) : gradient,
                                  &state);
            }
        }
    }
    kept->bias = state.bias;
    kept->gain = state.gain;
    kept->shift = state.shift;
}

/* Positions that pooling dropped still move the batch's statistics. */
static void backward_leftovers(const caputo_block_shape *shape, sample_arrays arrays, size_t unit,
                               unit_state *state) {
    const form f = {(size_t)shape->pool, shape->has_norm, shape->activation};
    const grid g = grid_of(shape, f);
    for (size_t row = 0; row < (size_t)shape->linear.rows; row++) {
        const bool pooled = row < (size_t)shape->output.rows * f.pool;
        for (size_t at = pooled ? g.columns * f.pool * g.units : 0; at < g.row_step;
             at += g.units) {
            backward_position(&g, f, &arrays, row * g.row_step + at + unit, g.units - unit,
                              caputo_splat(0), state);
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

static void start_units(const caputo_block *block, const caputo_backward *backward,
                        caputo_range units, unit_state *state) {
    const size_t all = (size_t)block->shape.linear.channels;
    for (size_t unit = units.first; unit < units.end; unit += LANES, state++) {
        *state = (unit_state){.norm = caputo_load_norm(block, unit, all - unit)};
        if (block->shape.has_norm) {
            state->mean_g = load_means(backward, unit, all - unit);
            state->mean_g_normalised = load_means(backward, all + unit, all - unit);
        }
    }
}

/* Moves the sample's sums to its `gradients`. */
CAPUTO_INLINE void finish_sample(const caputo_block_shape *shape, form f, sample_arrays arrays,
                                 caputo_range units, unit_state *state, float *gradients) {
    const size_t all = (size_t)shape->linear.channels;
    const size_t gain = shape->has_linear ? all : 0;
    const bool has_leftovers =
        caputo_positions(shape->linear) > caputo_positions(shape->output) * f.pool * f.pool;
    for (size_t unit = units.first; unit < units.end; unit += LANES, state++) {
        if (f.pool > 1 && has_leftovers) {
            backward_leftovers(shape, arrays, unit, state);
        }
        if (shape->has_linear) {
            caputo_store_first(gradients + unit, all - unit, state->bias);
        }
        if (f.has_norm) {
            caputo_store_first(gradients + gain + unit, all - unit, state->gain);
            caputo_store_first(gradients + gain + all + unit, all - unit, state->shift);
        }
        state->bias = state->gain = state->shift = caputo_splat(0);
    }
}

CAPUTO_INLINE void backward_samples(const caputo_block *block, const caputo_backward *backward,
                                    caputo_range samples, float *linear_gradient,
                                    float *epilogue_gradients, form f) {
    const caputo_block_shape *shape = &block->shape;
    const grid g = grid_of(shape, f);
    for (size_t first = 0; first < g.units; first += UNITS_AT_ONCE) {
        const caputo_range units = {first, caputo_smaller(g.units, first + UNITS_AT_ONCE)};
        unit_state states[UNITS_AT_ONCE / LANES];
        start_units(block, backward, units, states);
        for (size_t s = samples.first; s < samples.end; s++) {
            const size_t in_chunk = (s - samples.first) * caputo_volume(shape->linear);
            float *wanted = linear_gradient ? linear_gradient + in_chunk : NULL;
            const sample_arrays arrays = {
                .linear = caputo_stored_linear(block, s),
                .output = block->output + s * g.outputs,
                .output_gradient = backward->output_gradient + s * g.outputs,
                .argmax = f.pool > 1 ? block->argmax + s * g.outputs : NULL,
                .linear_gradient = wanted};
            for (band b = {0}; next_band(&g, f, &b);) {
                for (size_t unit = first; unit < units.end; unit += LANES) {
                    WITH_COUNT(g.units - unit, backward_band(&g, f, &arrays, b, unit, count,
                                                             &states[(unit - first) / LANES]));
                }
            }
            finish_sample(shape, f, arrays, units, states,
                          epilogue_gradients + s * caputo_epilogue_parameters(shape));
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

void ISA(epilogue_backward)(const caputo_block *block, const caputo_backward *backward,
                            caputo_range samples, float *linear_gradient,
                            float *epilogue_gradients) {
    const caputo_block_shape *shape = &block->shape;
    if (!caputo_is_plain_dense(shape)) {
        WITH_FORM(shape, backward_samples(block, backward, samples, linear_gradient,
                                          epilogue_gradients, f));
    } else if (shape->activation == CAPUTO_RELU) {
        backward_dense(block, backward->output_gradient, samples, linear_gradient, CAPUTO_RELU);
    } else {
        backward_dense(block, backward->output_gradient, samples, linear_gradient,
                       shape->activation);
    }
}
