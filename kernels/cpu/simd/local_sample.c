#include "kernels/cpu/simd/local_sample.h"

#include "kernels/cpu/simd/epilogue.h"
#include "kernels/math/local.h"

#define EACH_VECTOR(v) CAPUTO_UNROLL for (int v = 0; (v) < STRIP_VECTORS; (v)++)

void ISA(lay_out_local_sample)(caputo_scratch *slice, const caputo_local_bounds *most,
                               caputo_local_scratch *scratch) {
    scratch->positions = CAPUTO_TAKE(slice, uint32_t, most->positions);
    scratch->inputs = CAPUTO_TAKE(slice, caputo_strip, most->positions);
    scratch->activations = CAPUTO_TAKE(slice, float, most->volume + LANES);
    scratch->outputs = CAPUTO_TAKE(slice, float, most->volume + LANES);
    scratch->slopes = CAPUTO_TAKE(slice, float, most->volume + LANES);
    scratch->gaps = CAPUTO_TAKE(slice, float, most->volume + LANES);
    scratch->winners = CAPUTO_TAKE(slice, float, most->volume + LANES);
    scratch->spreads = CAPUTO_TAKE(slice, float, most->positions);
    scratch->live = CAPUTO_TAKE(slice, uint32_t, most->positions);
    scratch->rows = CAPUTO_TAKE(slice, uint32_t, most->positions);
    scratch->deviations = CAPUTO_TAKE(slice, caputo_deviation, most->positions + 1);
    scratch->linear = CAPUTO_TAKE(slice, caputo_strip, most->positions);
    scratch->hinge_slopes = CAPUTO_TAKE(slice, caputo_strip, CAPUTO_MAX_HINGES);
    caputo_lay_out_hinges(slice, most, &scratch->hinges);
}

/* Masked stores are slow on some processors, so the last vector adds zeros past the row. */
static void add_patch(float *to, size_t to_pitch, const float *from, size_t from_pitch, int rows,
                      size_t columns, float value) {
    const size_t whole = columns / LANES * LANES;
    for (int row = 0; row < rows; row++, to += to_pitch, from += from_pitch) {
        for (size_t i = 0; i < whole; i += LANES) {
            caputo_store(to + i, caputo_load(to + i) + value * caputo_load(from + i));
        }
        if (whole < columns) {
            caputo_store(to + whole, caputo_load(to + whole) +
                                         value * caputo_load_first(from + whole, columns - whole));
        }
    }
}

void ISA(start_local_samples)(const caputo_local *local, caputo_local_scratch *scratch) {
    const caputo_block_shape *pooled = &local->stages[0].block.shape;
    const caputo_extent window = caputo_window_of(pooled);
    uint32_t *position = scratch->positions;
    for (int w = 0; w < (int)caputo_positions(pooled->output); w++) {
        const int top = w / pooled->output.columns * window.rows;
        const int left = w % pooled->output.columns * window.columns;
        for (int row = top; row < top + window.rows; row++) {
            for (int column = left; column < left + window.columns; column++) {
                *position++ = (uint32_t)(row * pooled->linear.columns + column);
            }
        }
        scratch->rows[w] = 0;
    }
    memset(scratch->deviations, 0, sizeof *scratch->deviations);
    scratch->hinges.add_patch = add_patch;
}

typedef struct sample_job {
    const caputo_local *local;
    const caputo_local_scratch *scratch;
    size_t sample, units, windows, places;
    const float *objective_slopes; /* [window][unit] */
    caputo_bend bend;
    int first_row; /* of the strip */
} sample_job;

/* With an input of 1, the output's slope is that in the winning place's pre-activation. */
CAPUTO_INLINE void rest_windows(const sample_job *job, caputo_activation activation) {
    const caputo_local_scratch *scratch = job->scratch;
    const caputo_block *block = &job->local->activated;
    const float *z = caputo_stored_linear(block, job->sample);
    const caputo_lane zero = caputo_splat(0);
    for (size_t next = 0; next < job->units; next += LANES) {
        /* The last vector overlaps the one before, or spills into a row that is written later. */
        const size_t unit = job->units < LANES ? 0 : caputo_smaller(next, job->units - LANES);
        const caputo_norm norm = caputo_load_norm(block, unit, job->units - unit);
        for (size_t w = 0, i = 0; w < job->windows; w++) {
            caputo_contest contest = caputo_start_contest(activation);
            caputo_jet largest = {caputo_splat(-INFINITY), zero, zero};
            for (int place = 0; place < (int)job->places; place++, i++) {
                const float *stored = z + scratch->positions[i] * job->units + unit;
                const caputo_lane a =
                    caputo_norm_apply(&norm, caputo_load_first(stored, job->units - unit));
                const caputo_jet member = caputo_window_member(activation, a, zero + 1, zero);
                caputo_store(scratch->activations + i * job->units + unit, a);
                caputo_enter_contest(&contest, member.value, place);
                largest = caputo_jet_max(largest, member);
            }
            const caputo_jet output = caputo_window_output(activation, largest);
            const size_t at = w * job->units + unit;
            caputo_store(scratch->outputs + at, output.value);
            caputo_store(scratch->slopes + at, output.slope);
            caputo_store(scratch->gaps + at,
                         caputo_is_curved(activation) ? zero : contest.best - contest.second);
            caputo_store(scratch->winners + at, caputo_max(contest.best_place, zero));
        }
    }
}

/* A run of the strip's weights that lie side by side in one row of the kernel. */
static void gather_run(const sample_job *job, int first, int count) {
    const caputo_block_shape *shape = &job->local->moved.shape;
    const caputo_extent in = shape->input;
    const float *input = job->local->moved.input + job->sample * caputo_volume(in);
    const int line = in.columns * in.channels;
    const int kernel_line = shape->kernel_columns * in.channels;
    const int top = first / kernel_line - caputo_top_padding(shape);
    const int left = first % kernel_line - shape->padding * in.channels;
    const uint32_t columns = (uint32_t)shape->linear.columns;
    for (size_t i = 0; i < job->windows * job->places; i++) {
        const uint32_t position = job->scratch->positions[i];
        const int row = (int)(position / columns) * shape->stride + top;
        const int start = (int)(position % columns) * shape->stride * in.channels + left;
        const int from = start < 0 ? -start : 0;
        const int end = start + count > line ? line - start : count;
        float *to = (float *)&job->scratch->inputs[i] + first - job->first_row;
        if (row >= 0 && row < in.rows && from < end) {
            memcpy(to + from, input + (size_t)row * (size_t)line + (size_t)(start + from),
                   (size_t)(end - from) * sizeof(float));
        }
    }
}

static bool in_strip(const sample_job *job, int row) {
    return row >= job->first_row && row < job->first_row + STRIP;
}

static bool has_gain(const sample_job *job) {
    const caputo_block_shape *shape = &job->local->moved.shape;
    return shape->has_norm && in_strip(job, caputo_gain_row(shape));
}

/* Fills `inputs`, but for the gain's, and `spreads`. False if all inputs are 0. */
static bool gather_strip(const sample_job *job) {
    const caputo_block_shape *shape = &job->local->moved.shape;
    const caputo_local_scratch *scratch = job->scratch;
    const int fan_in = caputo_fan_in(shape);
    const int kernel_line = shape->kernel_columns * shape->input.channels;
    caputo_strip ones = {0};
    for (int row = fan_in; row < caputo_parameter_rows(shape); row++) {
        if (in_strip(job, row)) {
            ones.at[row % STRIP / LANES][row % LANES] = 1;
        }
    }
    for (size_t i = 0; i < job->windows * job->places; i++) {
        scratch->inputs[i] = ones;
    }
    const int end = fan_in < job->first_row + STRIP ? fan_in : job->first_row + STRIP;
    for (int first = job->first_row, next = 0; first < end; first = next) {
        next = (first / kernel_line + 1) * kernel_line;
        gather_run(job, first, (next < end ? next : end) - first);
    }
    bool any = false;
    for (size_t w = 0; w < job->windows; w++) {
        caputo_strip high = {0};
        caputo_strip low = {0};
        for (size_t i = w * job->places; i < (w + 1) * job->places; i++) {
            EACH_VECTOR(v) {
                high.at[v] = caputo_max(high.at[v], scratch->inputs[i].at[v]);
                low.at[v] = caputo_max(low.at[v], -scratch->inputs[i].at[v]);
            }
        }
        caputo_lane spread = caputo_splat(0);
        EACH_VECTOR(v) {
            spread = caputo_max(spread, high.at[v] + low.at[v]);
        }
        scratch->spreads[w] = has_gain(job) ? INFINITY : caputo_largest_lane(spread);
        any |= scratch->spreads[w] != 0;
    }
    return any;
}

static void gather_gain(const sample_job *job, size_t unit) {
    const caputo_block *block = &job->local->moved;
    const caputo_norm norm = caputo_unit_norm(block, unit);
    const float *z = caputo_stored_linear(block, job->sample) + unit;
    const int lane = caputo_gain_row(&block->shape) - job->first_row;
    for (size_t i = 0; i < job->windows * job->places; i++) {
        const caputo_lane stored = caputo_splat(z[job->scratch->positions[i] * job->units]);
        ((float *)&job->scratch->inputs[i])[lane] = caputo_normalised(&norm, stored)[0];
    }
}

/* Lists the windows that a move of up to `reach` may take off their linear course. */
static size_t find_live(const sample_job *job, size_t unit, float reach) {
    const caputo_local_scratch *scratch = job->scratch;
    size_t count = 0;
    for (size_t w = 0; w < job->windows; w++) {
        scratch->live[count] = (uint32_t)w;
        count += scratch->gaps[w * job->units + unit] > reach * scratch->spreads[w] ? 0 : 1;
    }
    return count;
}

CAPUTO_INLINE const caputo_strip *winning_input(const sample_job *job, size_t w, size_t unit) {
    const int place = (int)job->scratch->winners[w * job->units + unit];
    return &job->scratch->inputs[w * job->places + (size_t)place];
}

/* Fills `linear` and `hinge_slopes`, and returns the objective's slope. */
static caputo_strip rest_slopes(const sample_job *job, size_t unit) {
    const caputo_local_scratch *scratch = job->scratch;
    caputo_strip total = {0};
    for (size_t w = 0; w < job->windows; w++) {
        const caputo_strip *x = winning_input(job, w, unit);
        const float slope = scratch->slopes[w * job->units + unit];
        const float weight = job->objective_slopes[w * job->units + unit];
        EACH_VECTOR(v) {
            const caputo_lane linear = slope * x->at[v];
            scratch->linear[w].at[v] = linear;
            total.at[v] += weight * linear;
        }
    }
    const caputo_hinge_lists *hinges = &scratch->hinges;
    for (size_t h = 0; h < (size_t)hinges->count; h++) {
        const uint32_t *starts = hinges->starts + h * job->units + unit;
        caputo_strip sum = {0};
        for (uint32_t e = starts[0]; e < starts[1]; e++) {
            const caputo_trail_entry entry = hinges->entries[e];
            EACH_VECTOR(v) {
                sum.at[v] += entry.value * scratch->linear[entry.window].at[v];
            }
        }
        scratch->hinge_slopes[h] = sum;
    }
    return total;
}

/* Writes the live windows' deviations, adds them to `change`, and returns how many stay live.
 * Without a curved activation a window's output is convex in the move, so if its slope is unchanged
 * at one node, it is at all nearer ones. */
CAPUTO_INLINE size_t deviate(const sample_job *job, caputo_activation activation, size_t unit,
                             size_t live, const caputo_strip *move, caputo_jet *change) {
    const caputo_local_scratch *scratch = job->scratch;
    size_t kept = 0;
    for (size_t l = 0; l < live; l++) {
        const size_t w = scratch->live[l];
        const caputo_strip *x = &scratch->inputs[w * job->places];
        const float *a = scratch->activations + w * job->places * job->units + unit;
        caputo_jet largest[STRIP_VECTORS];
        EACH_VECTOR(v) {
            largest[v] =
                caputo_window_member(activation, caputo_splat(a[0]), x[0].at[v], move->at[v]);
        }
        for (size_t place = 1; place < job->places; place++) {
            const caputo_lane next = caputo_splat(a[place * job->units]);
            EACH_VECTOR(v) {
                largest[v] =
                    caputo_jet_max(largest[v], caputo_window_member(activation, next,
                                                                    x[place].at[v], move->at[v]));
            }
        }
        const float resting = scratch->outputs[w * job->units + unit];
        const float weight = job->objective_slopes[w * job->units + unit];
        caputo_deviation *deviation = &scratch->deviations[kept + 1];
        unsigned differs = caputo_is_curved(activation);
        EACH_VECTOR(v) {
            const caputo_jet output = caputo_window_output(activation, largest[v]);
            const caputo_lane linear = scratch->linear[w].at[v];
            deviation->value.at[v] = output.value - resting - move->at[v] * linear;
            deviation->slope.at[v] = output.slope - linear;
            change[v].value += weight * deviation->value.at[v];
            change[v].slope += weight * deviation->slope.at[v];
            if (caputo_is_curved(activation)) {
                change[v].curvature += weight * output.curvature;
            }
            differs |= caputo_bits(caputo_differ(output.slope, linear));
        }
        scratch->live[kept] = (uint32_t)w;
        kept += differs != 0;
        scratch->rows[w] = differs ? (uint32_t)kept : 0;
    }
    return kept;
}

/* Adds a hinge's trail times the deviations of the outputs, or of their slopes. */
CAPUTO_INLINE void add_deviations(const caputo_local_scratch *scratch, const uint32_t *starts,
                                  bool of_slopes, caputo_strip *sum) {
    for (uint32_t e = starts[0]; e < starts[1]; e++) {
        const caputo_trail_entry entry = scratch->hinges.entries[e];
        const caputo_deviation *deviation = &scratch->deviations[scratch->rows[entry.window]];
        EACH_VECTOR(v) {
            sum->at[v] += entry.value * (of_slopes ? deviation->slope : deviation->value).at[v];
        }
    }
}

CAPUTO_INLINE void add_hinges(const sample_job *job, size_t unit, bool deviates,
                              const caputo_strip *move, caputo_jet *change) {
    const caputo_local_scratch *scratch = job->scratch;
    const caputo_hinge_lists *hinges = &scratch->hinges;
    for (size_t h = 0; h < (size_t)hinges->count; h++) {
        const uint32_t *starts = hinges->starts + h * job->units + unit;
        caputo_strip shift;
        EACH_VECTOR(v) {
            shift.at[v] = move->at[v] * scratch->hinge_slopes[h].at[v];
        }
        if (deviates) {
            add_deviations(scratch, starts, false, &shift);
        }
        caputo_lane largest = shift.at[0];
        EACH_VECTOR(v) {
            largest = caputo_max(largest, shift.at[v]);
        }
        if (!caputo_bits(caputo_greater(largest, caputo_splat(hinges->gaps[h])))) {
            continue;
        }
        caputo_strip slope = scratch->hinge_slopes[h];
        if (deviates) {
            add_deviations(scratch, starts, true, &slope);
        }
        EACH_VECTOR(v) {
            caputo_add_hinge(&change[v], hinges->hinge_weights[h], hinges->gaps[h], shift.at[v],
                             slope.at[v]);
        }
    }
}

CAPUTO_INLINE void add_strip(const sample_job *job, caputo_activation activation, size_t unit,
                             const caputo_strip *distance, caputo_strip *sum) {
    const caputo_integral *integral = &job->local->integral;
    caputo_lane farthest = caputo_splat(0);
    EACH_VECTOR(v) {
        farthest = caputo_max(farthest, caputo_abs(distance->at[v]));
    }
    size_t live = find_live(job, unit, -integral->offsets[0] * caputo_largest_lane(farthest));
    if (live == 0 && job->windows == 1 && job->scratch->slopes[unit] == 0) {
        return;
    }
    if (has_gain(job)) {
        gather_gain(job, unit);
    }
    const caputo_strip slope = rest_slopes(job, unit);
    caputo_strip total;
    EACH_VECTOR(v) {
        total.at[v] = -caputo_local_baseline(integral, job->bend, distance->at[v], slope.at[v]);
    }
    for (int node = 0; node < integral->nodes; node++) {
        caputo_strip move;
        caputo_jet change[STRIP_VECTORS];
        EACH_VECTOR(v) {
            move.at[v] = integral->offsets[node] * distance->at[v];
            change[v] = (caputo_jet){move.at[v] * slope.at[v], slope.at[v], caputo_splat(0)};
        }
        live = deviate(job, activation, unit, live, &move, change);
        add_hinges(job, unit, live > 0, &move, change);
        EACH_VECTOR(v) {
            total.at[v] += caputo_term(integral, node, distance->at[v],
                                       caputo_bent_response(job->bend, change[v]));
        }
    }
    for (size_t l = 0; l < live; l++) {
        job->scratch->rows[job->scratch->live[l]] = 0;
    }
    EACH_VECTOR(v) {
        sum->at[v] += total.at[v];
    }
}

CAPUTO_INLINE void add_strips(sample_job *job, caputo_activation activation,
                              const caputo_strip *distances, caputo_strip *sums) {
    rest_windows(job, activation);
    for (size_t strip = 0; strip < caputo_strips(&job->local->moved.shape); strip++) {
        job->first_row = (int)strip * STRIP;
        const size_t units = gather_strip(job) ? job->units : 0;
        for (size_t unit = 0; unit < units; unit++) {
            add_strip(job, activation, unit, &distances[strip * units + unit],
                      &sums[strip * units + unit]);
        }
    }
}

void ISA(add_local_sample)(const caputo_local *local, size_t sample, const caputo_strip *distances,
                           caputo_local_scratch *scratch, caputo_strip *sums) {
    const caputo_block_shape *pooled = &local->stages[0].block.shape;
    const caputo_activation activation = local->activated.shape.activation;
    sample_job job = {
        .local = local,
        .scratch = scratch,
        .sample = sample,
        .units = (size_t)pooled->output.channels,
        .windows = caputo_positions(pooled->output),
        .places = caputo_positions(caputo_window_of(pooled)),
        .objective_slopes = local->stages[0].slopes + sample * caputo_volume(pooled->output),
        .bend = caputo_bend_of(&local->head, sample, local->group->coefficients[sample])};
    caputo_list_hinges(local, sample, &scratch->hinges);
    if (activation == CAPUTO_RELU) {
        add_strips(&job, CAPUTO_RELU, distances, sums);
    } else {
        add_strips(&job, activation, distances, sums);
    }
}
