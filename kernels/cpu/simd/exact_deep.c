/* The exact Caputo integrals of any block. A vector of one unit's parameters is moved to several
 * nodes at once, and pushed through the rest of the network once for all the objectives. */
#include "kernels/cpu/simd/epilogue.h"
#include "kernels/cpu/simd/jets.h"
#include "kernels/cpu/simd/route_plan.h"

typedef struct deep_scratch {
    caputo_jets slots[CAPUTO_MAX_SLOTS]; /* each fits the largest output of its slot */
    caputo_window_scratch window;
    caputo_lane *inputs;   /* [positions] what the lanes' weights multiply */
    caputo_lane *tangents; /* [positions] the same, past the norm */
    caputo_lane *sums;     /* [tasks] */
    float *probabilities;  /* of every task, in whole vectors */
} deep_scratch;

typedef struct deep_sizes {
    size_t outputs[CAPUTO_MAX_SLOTS], positions, taps, fan_in, ceilings, units, probabilities;
    bool is_mixed;
} deep_sizes;

/* The moved block comes first. A move keeps to one channel until a later linear map. */
static void make_room(deep_sizes *sizes, const caputo_block_shape *shape, bool is_first) {
    const size_t places = (size_t)shape->pool * (size_t)shape->pool;
    sizes->is_mixed = sizes->is_mixed || (shape->has_linear && !is_first);
    const size_t units = sizes->is_mixed ? (size_t)shape->linear.channels : 1;
    caputo_raise(&sizes->outputs[shape->slot], caputo_positions(shape->output) * units);
    caputo_raise(&sizes->positions, caputo_positions(shape->linear));
    if (shape->has_linear && !is_first) {
        caputo_raise(&sizes->taps, places * (size_t)caputo_fan_in(shape));
        caputo_raise(&sizes->fan_in, (size_t)caputo_fan_in(shape));
        caputo_raise(&sizes->ceilings, places * caputo_vectors(units));
        caputo_raise(&sizes->units, units);
    }
}

static size_t padded_outputs(const caputo_block_shape *shape) {
    return caputo_vectors((size_t)shape->output.channels) * LANES;
}

static deep_scratch lay_out(caputo_scratch *slice, const deep_sizes *sizes) {
    deep_scratch scratch = {0};
    for (int slot = 0; slot < CAPUTO_MAX_SLOTS; slot++) {
        scratch.slots[slot].bundles = CAPUTO_TAKE(slice, caputo_bundle, sizes->outputs[slot]);
        scratch.slots[slot].reaches = CAPUTO_TAKE(slice, float, sizes->outputs[slot]);
    }
    scratch.window.taps = CAPUTO_TAKE(slice, caputo_tap, sizes->taps);
    scratch.window.tap_reaches = CAPUTO_TAKE(slice, float, sizes->fan_in);
    scratch.window.ceilings = CAPUTO_TAKE(slice, caputo_lane, sizes->ceilings);
    scratch.window.floors = CAPUTO_TAKE(slice, caputo_lane, caputo_vectors(sizes->units));
    scratch.window.live = CAPUTO_TAKE(slice, int32_t, sizes->units + LANES);
    scratch.window.rivals = CAPUTO_TAKE(slice, int32_t, sizes->units + LANES);
    scratch.window.changes = CAPUTO_TAKE(slice, caputo_bundle, sizes->units);
    scratch.window.winners = CAPUTO_TAKE(slice, caputo_winner, sizes->units);
    scratch.inputs = CAPUTO_TAKE(slice, caputo_lane, sizes->positions);
    scratch.tangents = CAPUTO_TAKE(slice, caputo_lane, sizes->positions);
    scratch.sums = CAPUTO_TAKE(slice, caputo_lane, CAPUTO_MAX_TASKS);
    scratch.probabilities = CAPUTO_TAKE(slice, float, sizes->probabilities);
    return scratch;
}

void ISA(reserve_exact_deep)(const caputo_workload *workload, caputo_scratch_need *need) {
    deep_sizes sizes = {0};
    for (int i = workload->first_deep_block; i < workload->block_count + workload->task_count;
         i++) {
        const bool is_output = i >= workload->block_count;
        make_room(&sizes, &workload->shapes[i], i == workload->first_deep_block && !is_output);
        sizes.probabilities += is_output ? padded_outputs(&workload->shapes[i]) : 0;
    }
    caputo_scratch slice = {0};
    lay_out(&slice, &sizes);
    caputo_raise(&need->slice, slice.used);
    ISA(reserve_routes)(workload, need);
}

/* A vector of the moved block's parameter rows, and one sample. */
typedef struct deep_item {
    const caputo_exact *exact;
    deep_scratch scratch;
    int rows[LANES];
    size_t row_count, sample;
    size_t first_column;                   /* of the results, if the parameters were chosen */
    caputo_lane is_gain, is_shift;         /* 1 in that row's lane */
    int objectives[CAPUTO_MAX_OBJECTIVES]; /* by backward group */
    uint64_t tasks;                        /* a bit for each that has an objective */
    caputo_scored_sample scored[CAPUTO_MAX_TASKS];
} deep_item;

/* Fills scratch.inputs: a weight's input, 1 for the bias, and 0 for the rest. */
static void gather_inputs(const deep_item *item) {
    const caputo_block *block = item->exact->moved;
    const caputo_block_shape *shape = &block->shape;
    const caputo_extent in = shape->input;
    const float *input = block->input + item->sample * caputo_volume(in);
    const int fan_in = caputo_fan_in(shape);
    const int stride = shape->stride;
    memset(item->scratch.inputs, 0, caputo_positions(shape->linear) * sizeof(caputo_lane));
    for (size_t lane = 0; shape->has_linear && lane < item->row_count; lane++) {
        const int weight = item->rows[lane];
        const int tap = weight / in.channels;
        const int top = tap / shape->kernel_columns - caputo_top_padding(shape);
        const int left = tap % shape->kernel_columns - shape->padding;
        const size_t channel = (size_t)(weight % in.channels);
        float *to = (float *)item->scratch.inputs + lane;
        for (int row = top; row < top + shape->linear.rows * stride; row += stride) {
            for (int column = left; column < left + shape->linear.columns * stride;
                 column += stride, to += LANES) {
                if (weight >= fan_in) {
                    *to = weight == fan_in;
                } else if (row >= 0 && row < in.rows && column >= 0 && column < in.columns) {
                    *to =
                        input[(size_t)(row * in.columns + column) * (size_t)in.channels + channel];
                }
            }
        }
    }
}

/* Every parameter shifts the norm's result linearly. */
static const caputo_lane *find_tangents(const deep_item *item, size_t unit) {
    const caputo_block *block = item->exact->moved;
    if (!block->shape.has_norm) {
        return item->scratch.inputs;
    }
    const size_t units = (size_t)block->shape.linear.channels;
    const caputo_norm norm = caputo_unit_norm(block, unit);
    const float *linear = caputo_stored_linear(block, item->sample) + unit;
    for (size_t p = 0; p < caputo_positions(block->shape.linear); p++) {
        item->scratch.tangents[p] =
            item->scratch.inputs[p] * norm.scale + item->is_shift +
            item->is_gain * caputo_normalised(&norm, caputo_splat(linear[p * units]));
    }
    return item->scratch.tangents;
}

/* The jets of a block's output. */
static const caputo_jets *jets_of(const deep_item *item, int index) {
    static const caputo_jets none;
    return index < item->exact->moved->index
               ? &none
               : &item->scratch.slots[item->exact->blocks[index].shape.slot];
}

/* Through those of the blocks first .. end - 1 that follow the moved one. */
static void push_jets(deep_item *item, int first, int end) {
    const int after = item->exact->moved->index + 1;
    for (int b = first > after ? first : after; b < end; b++) {
        const caputo_block *block = &item->exact->blocks[b];
        const caputo_block_shape *shape = &block->shape;
        const caputo_jets *from = jets_of(item, shape->source);
        const caputo_jets *skip =
            jets_of(item, shape->kind == CAPUTO_BLOCK_SUM ? shape->skip : CAPUTO_NETWORK_INPUT);
        caputo_jets *to = &item->scratch.slots[shape->slot];
        to->channels = 0;
        if (from->channels > 0 || skip->channels > 0) {
            ISA(jets_push)(block, item->sample, from, skip, &item->scratch.window, to);
        }
    }
}

static void add_shifts(deep_item *item, size_t unit, const caputo_lane *tangents,
                       const caputo_shifts *shifts) {
    const caputo_exact *exact = item->exact;
    const caputo_window_scratch *window = &item->scratch.window;
    ISA(jets_start)
    (exact->moved, item->sample, unit, tangents, shifts,
     &item->scratch.slots[exact->moved->shape.slot]);
    push_jets(item, 0, exact->heads[0].first_block);
    for (int task = 0; task < exact->task_count; task++) {
        const caputo_head *head = &exact->heads[task];
        if (!(item->tasks >> task & 1)) {
            continue;
        }
        push_jets(item, head->first_block, head->end_block);
        const caputo_jets *last = jets_of(item, head->block.shape.source);
        if (last->channels > 0) {
            ISA(jets_outputs)(&head->block, last, window);
            item->scratch.sums[task] +=
                ISA(integrate_outputs)(&item->scored[task], shifts, window->changes, last->curved);
        }
    }
}

static void integrate_unit(deep_item *item, size_t unit) {
    const caputo_exact *exact = item->exact;
    const caputo_block *block = exact->moved;
    size_t columns[LANES];
    float distances[LANES] = {0};
    for (size_t i = 0; i < item->row_count; i++) {
        const size_t at = (size_t)item->rows[i] * (size_t)block->shape.linear.channels + unit;
        columns[i] = exact->chosen ? item->first_column + i : block->offset + at;
        distances[i] =
            block->parameters[at] - (exact->terminal ? exact->terminal[block->offset + at] : 0);
    }
    memset(item->scratch.sums, 0, (size_t)exact->task_count * sizeof(caputo_lane));
    const caputo_lane *tangents = find_tangents(item, unit);
    for (int node = 0; node < exact->integral.nodes; node += BUNDLE_NODES) {
        const caputo_shifts shifts =
            caputo_shifts_from(&exact->integral, node, caputo_load(distances));
        add_shifts(item, unit, tangents, &shifts);
    }
    for (int k = 0; k < exact->group_count; k++) {
        if (item->objectives[k] < 0) {
            continue;
        }
        const caputo_backward_group *group = &exact->groups[k];
        const caputo_lane sum = group->coefficients[item->sample] * item->scratch.sums[group->task];
        float *gradient = exact->rows.values + (size_t)item->objectives[k] * exact->rows.stride;
        for (size_t i = 0; i < item->row_count; i++) {
            gradient[columns[i]] += sum[i];
        }
    }
}

static void integrate_rows(deep_item *item, caputo_range units) {
    const caputo_exact *exact = item->exact;
    const int gain_row = caputo_gain_row(&exact->moved->shape);
    for (size_t lane = 0; lane < LANES; lane++) {
        item->is_gain[lane] = lane < item->row_count && item->rows[lane] == gain_row;
        item->is_shift[lane] = lane < item->row_count && item->rows[lane] == gain_row + 1;
    }
    for (item->sample = 0; item->sample < (size_t)exact->samples; item->sample++) {
        item->tasks = ISA(find_objectives)(exact, item->sample, item->objectives);
        if (!item->tasks) {
            continue;
        }
        for (int task = 0; task < exact->task_count; task++) {
            ISA(score_sample)(&exact->heads[task], item->sample, &item->scored[task]);
        }
        gather_inputs(item);
        for (size_t unit = units.first; unit < units.end; unit++) {
            integrate_unit(item, unit);
        }
    }
}

/* Workers split the pairs of a vector of rows and a unit. */
static void integrate_all(const caputo_worker *worker, deep_item *item) {
    const caputo_block_shape *shape = &item->exact->moved->shape;
    const size_t units = (size_t)shape->linear.channels;
    const size_t rows = (size_t)caputo_parameter_rows(shape);
    const caputo_range mine = caputo_share(worker, 0, caputo_vectors(rows) * units, 1);
    for (size_t pair = mine.first; pair < mine.end;) {
        const size_t unit = pair % units;
        const size_t count = caputo_smaller(units - unit, mine.end - pair);
        const size_t first_row = pair / units * LANES;
        item->row_count = caputo_filled(rows - first_row);
        for (size_t i = 0; i < item->row_count; i++) {
            item->rows[i] = (int)(first_row + i);
        }
        integrate_rows(item, (caputo_range){unit, unit + count});
        pair += count;
    }
}

static void integrate_chosen(const caputo_worker *worker, deep_item *item) {
    const uint32_t *chosen = item->exact->chosen;
    const uint32_t units = (uint32_t)item->exact->moved->shape.linear.channels;
    const caputo_range mine = caputo_share(worker, 0, item->exact->chosen_count, LANES);
    for (size_t next = mine.first; next < mine.end;) {
        const size_t unit = chosen[next] % units;
        item->first_column = next;
        item->row_count = 0;
        while (item->row_count < LANES && next < mine.end && chosen[next] % units == unit) {
            item->rows[item->row_count++] = (int)(chosen[next++] / units);
        }
        integrate_rows(item, (caputo_range){unit, unit + 1});
    }
}

static void deep_kernel(const caputo_worker *worker, const void *context) {
    const caputo_exact *exact = context;
    deep_sizes sizes = {0};
    for (int b = exact->moved->index; b < exact->block_count; b++) {
        make_room(&sizes, &exact->blocks[b].shape, b == exact->moved->index);
    }
    size_t starts[CAPUTO_MAX_TASKS];
    for (int task = 0; task < exact->task_count; task++) {
        make_room(&sizes, &exact->heads[task].block.shape, false);
        starts[task] = sizes.probabilities;
        sizes.probabilities += padded_outputs(&exact->heads[task].block.shape);
    }
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    deep_item item = {.exact = exact, .scratch = lay_out(&slice, &sizes)};
    for (int task = 0; task < exact->task_count; task++) {
        item.scored[task].probabilities = item.scratch.probabilities + starts[task];
    }
    (exact->chosen ? integrate_chosen : integrate_all)(worker, &item);
}

void ISA(exact_deep)(caputo_device *device, const caputo_exact *exact) {
    enum {
        WORK_PER_PAIR = 64
    };
    if (!exact->chosen && ISA(integrate_routes)(caputo_cpu_of(device), exact)) {
        return;
    }
    caputo_cpu_run(caputo_cpu_of(device),
                   (size_t)exact->samples * caputo_parameter_count(&exact->moved->shape) *
                       WORK_PER_PAIR,
                   deep_kernel, exact);
}
