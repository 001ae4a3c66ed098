#include "kernels/cpu/simd/jets.h"

#include "kernels/cpu/simd/epilogue.h"
#include "kernels/window.h"

#include <float.h>

static const float unreached = -1;
static const caputo_bundle no_change;

/* The bundle at a position of any channel. */
CAPUTO_INLINE const caputo_bundle *bundle_at(const caputo_jets *jets, size_t position,
                                             size_t channel) {
    const size_t k = channel - jets->first_channel;
    const size_t at = position * jets->channels + k;
    return k >= jets->channels || jets->reaches[at] < 0 ? &no_change : &jets->bundles[at];
}

/* Returns whether the move gets to the element. */
CAPUTO_INLINE bool store_element(const caputo_jets *to, size_t at, const caputo_jet *jets,
                                 bool curved) {
    caputo_lane reach = caputo_splat(0);
    caputo_lane activity = caputo_abs(jets[UNMOVED].slope);
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        reach = caputo_max(reach, caputo_abs(jets[q].value));
        activity += caputo_abs(jets[q].slope);
        activity += curved ? caputo_abs(jets[q].curvature) : caputo_splat(0);
    }
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        caputo_bundle_set(&to->bundles[at], point, curved, jets[point]);
    }
    const bool reached = caputo_bits(caputo_differ(activity + reach, caputo_splat(0))) != 0;
    to->reaches[at] = caputo_largest_lane(reach) + (float)!reached * unreached;
    return reached;
}

/* Activates a window's winner. `output` is the forward pass's. */
CAPUTO_INLINE bool store_activated(const caputo_jets *to, size_t at, caputo_winner winner,
                                   caputo_activation activation, float output, bool curved) {
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        winner.jets[point] =
            caputo_jet_activate(activation, winner.jets[point], caputo_splat(output));
    }
    return store_element(to, at, winner.jets, curved);
}

/* Enters the norm's result for a change of z, as the window's first or as a rival to those before.
 */
CAPUTO_INLINE void enter(caputo_winner *winner, bool is_first, const caputo_norm *norm, float z,
                         const caputo_bundle *change, bool curved) {
    const caputo_lane a = norm ? caputo_norm_apply(norm, caputo_splat(z)) : caputo_splat(z);
    const caputo_lane scale = norm ? norm->scale : caputo_splat(1);
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        const caputo_jet from = caputo_bundle_jet(change, point, curved);
        caputo_jet jet = {point == UNMOVED ? a : a + scale * from.value, scale * from.slope,
                          curved ? scale * from.curvature : caputo_splat(0)};
        jet = is_first ? jet : caputo_jet_max(winner->jets[point], jet);
        winner->jets[point].value = jet.value;
        winner->jets[point].slope = jet.slope;
        if (curved) {
            winner->jets[point].curvature = jet.curvature;
        }
    }
}

/* Where a window starts in z, for a block that pools `rows` by `columns`. */
CAPUTO_INLINE size_t corner_of(const caputo_block_shape *shape, size_t row, size_t column,
                               size_t rows, size_t columns) {
    return row * rows * (size_t)shape->linear.columns + column * columns;
}

CAPUTO_INLINE bool start_windows(const caputo_block *block, size_t sample, size_t unit,
                                 const caputo_lane *tangents, const caputo_shifts *shifts,
                                 size_t pool, caputo_activation activation, caputo_jets to) {
    const caputo_block_shape shape = block->shape;
    const size_t units = (size_t)shape.linear.channels;
    const caputo_norm norm = caputo_unit_norm(block, unit);
    const float *linear = caputo_stored_linear(block, sample) + unit;
    const float *output = block->output + sample * caputo_volume(shape.output) + unit;
    bool reached = false;
    for (size_t row = 0, at = 0; row < (size_t)shape.output.rows; row++) {
        for (size_t column = 0; column < (size_t)shape.output.columns; column++, at++) {
            caputo_winner winner = {0};
            for (size_t r = 0; r < pool; r++) {
                for (size_t c = 0; c < pool; c++) {
                    const size_t position = corner_of(&shape, row, column, pool, pool) +
                                            r * (size_t)shape.linear.columns + c;
                    const caputo_lane a =
                        caputo_norm_apply(&norm, caputo_splat(linear[position * units]));
                    CAPUTO_UNROLL
                    for (int point = 0; point < BUNDLE_POINTS; point++) {
                        const caputo_jet jet = {
                            point == UNMOVED ? a : a + shifts->by[point] * tangents[position],
                            tangents[position], caputo_splat(0)};
                        winner.jets[point] = r + c ? caputo_jet_max(winner.jets[point], jet) : jet;
                    }
                }
            }
            reached |= store_activated(&to, at, winner, activation, output[at * units],
                                       caputo_is_curved(activation));
        }
    }
    return reached;
}

void ISA(jets_start)(const caputo_block *block, size_t sample, size_t unit,
                     const caputo_lane *tangents, const caputo_shifts *shifts, caputo_jets *to) {
    const size_t pool = (size_t)block->shape.pool;
    const caputo_activation activation = block->shape.activation;
    to->first_channel = unit;
    to->curved = caputo_is_curved(activation);
    to->channels =
        activation == CAPUTO_RELU && pool == 2
            ? start_windows(block, sample, unit, tangents, shifts, 2, CAPUTO_RELU, *to)
            : start_windows(block, sample, unit, tangents, shifts, pool, activation, *to);
}

/* The kernel rows or columns that fall inside the input, when its corner is `at` in the padded
 * input. */
CAPUTO_INLINE caputo_range inside(int at, int padding, int kernel, int size) {
    const int first = padding > at ? padding - at : 0;
    const int end = size + padding - at < kernel ? size + padding - at : kernel;
    return (caputo_range){(size_t)first, (size_t)(end > first ? end : first)};
}

/* Lists the inputs under the kernel that the move gets to, and returns how many there are. */
static size_t list_taps(const caputo_block *block, const caputo_jets *from, int row, int column,
                        caputo_tap *taps, float *reaches) {
    const caputo_block_shape *shape = &block->shape;
    const size_t units = (size_t)shape->linear.channels;
    const int top = caputo_top_padding(shape);
    row *= shape->stride;
    column *= shape->stride;
    const caputo_range rows = inside(row, top, shape->kernel_rows, shape->input.rows);
    const caputo_range columns =
        inside(column, shape->padding, shape->kernel_columns, shape->input.columns);
    /* Along a kernel row, both the kept elements and their weights are evenly spaced. */
    const size_t run = (columns.end - columns.first) * from->channels;
    const size_t weight_step = from->channels > 1 ? units : units * (size_t)shape->input.channels;
    size_t count = 0;
    for (size_t r = rows.first; run > 0 && r < rows.end; r++) {
        const size_t position = ((size_t)row + r - (size_t)top) * (size_t)shape->input.columns +
                                (size_t)column + columns.first - (size_t)shape->padding;
        const size_t weight_row =
            (r * (size_t)shape->kernel_columns + columns.first) * (size_t)shape->input.channels +
            from->first_channel;
        const float *weights = block->parameters + weight_row * units;
        const caputo_bundle *bundles = from->bundles + position * from->channels;
        const float *listed = from->reaches + position * from->channels;
        for (size_t k = 0; k < run; k++) {
            const float reach = listed[k];
            taps[count] = (caputo_tap){weights + k * weight_step, bundles + k};
            reaches[count] = reach;
            count += reach < 0 ? 0 : 1;
        }
    }
    return count;
}

/* No lane at any node changes z by more than the sum of |weight| * reach. That gives the ceilings
 * of `vectors` vectors of units from `unit` on, and raises their floors. */
CAPUTO_INLINE void bound_units(const caputo_block *block, const float *z, const caputo_tap *taps,
                               const float *reaches, size_t tap_count, size_t unit, size_t vectors,
                               size_t last_count, caputo_lane *ceilings, caputo_lane *floors) {
    enum {
        MOST_VECTORS = 4
    };
    caputo_lane sums[MOST_VECTORS] = {{0}};
    for (size_t t = 0; t < tap_count; t++) {
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            sums[v] +=
                reaches[t] * caputo_abs(caputo_load_first(taps[t].weights + unit + v * LANES,
                                                          v + 1 < vectors ? LANES : last_count));
        }
    }
    CAPUTO_UNROLL
    for (size_t v = 0; v < vectors; v++, unit += LANES) {
        const size_t count = v + 1 < vectors ? LANES : last_count;
        const caputo_norm norm = caputo_load_norm(block, unit, count);
        const caputo_lane a = caputo_norm_apply(&norm, caputo_load_first(z + unit, count));
        const caputo_lane bound = caputo_abs(norm.scale) * sums[v];
        ceilings[unit / LANES] = a + bound;
        floors[unit / LANES] = caputo_max(floors[unit / LANES], a - bound);
    }
}

static void bound_place(const caputo_block *block, const float *z, const caputo_tap *taps,
                        const float *reaches, size_t tap_count, caputo_lane *ceilings,
                        caputo_lane *floors) {
    const size_t units = (size_t)block->shape.linear.channels;
    for (size_t unit = 0; unit < units;) {
        const size_t vectors = caputo_smaller(caputo_vectors(units - unit), 4);
        const size_t last = caputo_filled(units - unit - (vectors - 1) * LANES);
        if (vectors == 4) {
            bound_units(block, z, taps, reaches, tap_count, unit, 4, last, ceilings, floors);
        } else if (vectors == 3) {
            bound_units(block, z, taps, reaches, tap_count, unit, 3, last, ceilings, floors);
        } else if (vectors == 2) {
            bound_units(block, z, taps, reaches, tap_count, unit, 2, last, ceilings, floors);
        } else {
            bound_units(block, z, taps, reaches, tap_count, unit, 1, last, ceilings, floors);
        }
        unit += vectors * LANES;
    }
}

/* Lists the units whose ceiling at any of `places` is not below their floor. */
CAPUTO_INLINE size_t list_units(const caputo_lane *ceilings, size_t places,
                                const caputo_lane *floors, size_t units, int32_t *list) {
    const size_t vectors = caputo_vectors(units);
    size_t count = 0;
    for (size_t v = 0; v < vectors; v++) {
        caputo_lane highest = ceilings[v];
        for (size_t place = 1; place < places; place++) {
            highest = caputo_max(highest, ceilings[place * vectors + v]);
        }
        const caputo_mask kept =
            (caputo_mask)(caputo_first(units - v * LANES) & ~caputo_greater(floors[v], highest));
        count += caputo_store_selected(list + count, kept, caputo_places() + (int32_t)(v * LANES));
    }
    return count;
}

/* One window of a fused block with a linear map. z is mapped only where it may win its window and
 * get past a ReLU. `is_plain` is for ReLU with no norm and no curvature. */
CAPUTO_INLINE bool map_window(const caputo_block *block, size_t sample, const caputo_jets *from,
                              int row, int column, const caputo_window_scratch *scratch,
                              bool is_plain, const caputo_jets *to) {
    const caputo_block_shape *shape = &block->shape;
    const caputo_activation activation = is_plain ? CAPUTO_RELU : shape->activation;
    const size_t units = (size_t)shape->linear.channels;
    const size_t vectors = caputo_vectors(units);
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    const size_t first = (size_t)(row * shape->output.columns + column) * units;
    const int pool = shape->pool;
    const float *z[CAPUTO_MAX_POOL * CAPUTO_MAX_POOL];
    size_t tap_counts[CAPUTO_MAX_POOL * CAPUTO_MAX_POOL];
    size_t places = 0;
    size_t all_taps = 0;
    for (size_t v = 0; v < vectors; v++) {
        scratch->floors[v] = caputo_splat(activation == CAPUTO_RELU ? FLT_MIN : -INFINITY);
        caputo_store_first(to->reaches + first + v * LANES, units - v * LANES,
                           caputo_splat(unreached));
    }
    for (int r = row * pool; r < (row + 1) * pool; r++) {
        for (int c = column * pool; c < (column + 1) * pool; c++, places++) {
            caputo_tap *taps = scratch->taps + places * fan_in;
            z[places] = caputo_stored_linear(block, sample) +
                        (size_t)(r * shape->linear.columns + c) * units;
            tap_counts[places] = list_taps(block, from, r, c, taps, scratch->tap_reaches);
            all_taps += tap_counts[places];
            bound_place(block, z[places], taps, scratch->tap_reaches, tap_counts[places],
                        scratch->ceilings + places * vectors, scratch->floors);
        }
    }
    const size_t live =
        all_taps ? list_units(scratch->ceilings, places, scratch->floors, units, scratch->live) : 0;
    for (size_t i = 0; places > 1 && i < live; i++) {
        CAPUTO_UNROLL
        for (int point = 0; point < BUNDLE_POINTS; point++) {
            scratch->winners[scratch->live[i]].jets[point].value = caputo_splat(-INFINITY);
        }
    }
    const float *output = block->output + sample * caputo_volume(shape->output) + first;
    const bool curved = !is_plain && from->curved;
    for (size_t place = 0; places > 1 && live > 0 && place < places; place++) {
        const size_t rivals = list_units(scratch->ceilings + place * vectors, 1, scratch->floors,
                                         units, scratch->rivals);
        ISA(map_bundles)
        (scratch->taps + place * fan_in, tap_counts[place], scratch->rivals, rivals, curved,
         scratch->changes);
        for (size_t i = 0; i < rivals; i++) {
            const size_t unit = (size_t)scratch->rivals[i];
            const caputo_norm norm = is_plain ? caputo_no_norm() : caputo_unit_norm(block, unit);
            enter(&scratch->winners[unit], false, is_plain ? NULL : &norm, z[place][unit],
                  &scratch->changes[unit], curved);
        }
    }
    if (places == 1) {
        ISA(map_bundles)(scratch->taps, all_taps, scratch->live, live, curved, scratch->changes);
    }
    bool reached = false;
    for (size_t i = 0; i < live; i++) {
        const size_t unit = (size_t)scratch->live[i];
        caputo_winner winner = {0};
        if (places == 1) {
            const caputo_norm norm = is_plain ? caputo_no_norm() : caputo_unit_norm(block, unit);
            enter(&winner, true, is_plain ? NULL : &norm, z[0][unit], &scratch->changes[unit],
                  curved);
        }
        CAPUTO_UNROLL
        for (int point = 0; places > 1 && point < BUNDLE_POINTS; point++) {
            winner.jets[point] = scratch->winners[unit].jets[point];
            winner.jets[point].curvature = curved ? winner.jets[point].curvature : caputo_splat(0);
        }
        reached |= store_activated(to, first + unit, winner, activation, output[unit],
                                   !is_plain && to->curved);
    }
    return reached;
}

static bool map_windows(const caputo_block *block, size_t sample, const caputo_jets *from,
                        const caputo_window_scratch *scratch, const caputo_jets *to) {
    const caputo_block_shape *shape = &block->shape;
    const bool is_plain = !shape->has_norm && shape->activation == CAPUTO_RELU && !from->curved;
    bool reached = false;
    for (int row = 0; row < shape->output.rows; row++) {
        for (int column = 0; column < shape->output.columns; column++) {
            reached |= is_plain ? map_window(block, sample, from, row, column, scratch, true, to)
                                : map_window(block, sample, from, row, column, scratch, false, to);
        }
    }
    return reached;
}

static void add_bundle(caputo_winner *sum, float factor, const caputo_bundle *bundle, bool curved) {
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        sum->jets[point] =
            caputo_jet_add(sum->jets[point], factor, caputo_bundle_jet(bundle, point, curved));
    }
}

/* One element of a block that keeps the channels apart. */
static bool push_element(const caputo_block *block, size_t sample, const caputo_jets *from,
                         const caputo_jets *skip, size_t row, size_t column, size_t channel,
                         const caputo_jets *to) {
    const caputo_block_shape *shape = &block->shape;
    const size_t channels = (size_t)shape->input.channels;
    const size_t position = row * (size_t)shape->output.columns + column;
    const size_t at = position * to->channels + channel - to->first_channel;
    caputo_winner result = {0};
    if (shape->kind == CAPUTO_BLOCK_SUM) {
        add_bundle(&result, 1, bundle_at(from, position, channel), from->curved);
        add_bundle(&result, 1, bundle_at(skip, position, channel), skip->curved);
        return store_element(to, at, result.jets, to->curved);
    }
    if (shape->kind == CAPUTO_BLOCK_SCALE) {
        const size_t masked = (shape->drops_channels ? 0 : position * channels) + channel;
        const float kept = block->mask ? block->mask[sample * caputo_mask_size(shape) + masked] : 1;
        add_bundle(&result, shape->factor * kept, bundle_at(from, position, channel), from->curved);
        return store_element(to, at, result.jets, to->curved);
    }
    const bool averages = shape->kind == CAPUTO_BLOCK_AVERAGE_POOL;
    const size_t rows = (size_t)caputo_window_of(shape).rows;
    const size_t columns = (size_t)caputo_window_of(shape).columns;
    const caputo_norm norm = caputo_unit_norm(block, channel);
    const float *input = caputo_stored_linear(block, sample) + channel;
    for (size_t r = 0; r < rows; r++) {
        for (size_t c = 0; c < columns; c++) {
            const size_t place =
                corner_of(shape, row, column, rows, columns) + r * (size_t)shape->input.columns + c;
            const caputo_bundle *change = bundle_at(from, place, channel);
            if (averages) {
                add_bundle(&result, 1.0F / (float)(rows * columns), change, from->curved);
            } else {
                enter(&result, r + c == 0, &norm, input[place * channels], change, from->curved);
            }
        }
    }
    const float output =
        block->output[sample * caputo_volume(shape->output) + position * channels + channel];
    return averages ? store_element(to, at, result.jets, to->curved)
                    : store_activated(to, at, result, shape->activation, output, to->curved);
}

void ISA(jets_push)(const caputo_block *block, size_t sample, const caputo_jets *from,
                    const caputo_jets *skip, const caputo_window_scratch *scratch,
                    caputo_jets *to) {
    const caputo_block_shape *shape = &block->shape;
    const caputo_jets *wider = skip->channels > from->channels ? skip : from;
    to->first_channel = shape->has_linear ? 0 : wider->first_channel;
    to->channels = shape->has_linear ? (size_t)shape->linear.channels : wider->channels;
    to->curved = from->curved || skip->curved || caputo_is_curved(shape->activation);
    bool reached = shape->has_linear && map_windows(block, sample, from, scratch, to);
    for (size_t row = 0; !shape->has_linear && row < (size_t)shape->output.rows; row++) {
        for (size_t column = 0; column < (size_t)shape->output.columns; column++) {
            for (size_t k = 0; k < to->channels; k++) {
                reached |=
                    push_element(block, sample, from, skip, row, column, to->first_channel + k, to);
            }
        }
    }
    to->channels = reached ? to->channels : 0;
}

void ISA(jets_outputs)(const caputo_block *block, const caputo_jets *from,
                       const caputo_window_scratch *scratch) {
    const size_t outputs = (size_t)block->shape.output.channels;
    for (size_t c = 0; c < outputs; c++) {
        scratch->live[c] = (int32_t)c;
    }
    const size_t tap_count = list_taps(block, from, 0, 0, scratch->taps, scratch->tap_reaches);
    ISA(map_bundles)
    (scratch->taps, tap_count, scratch->live, outputs, from->curved, scratch->changes);
}
