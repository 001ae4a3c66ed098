/* The exact Caputo integrals of any block. A vector of one unit's parameters is moved to each node
 * in turn, and its jets are pushed through the rest of the network once for all the objectives. */
#include "kernels/cpu/simd/epilogue.h"
#include "kernels/cpu/simd/jets.h"

typedef struct deep_scratch {
    caputo_jet *linear;                    /* fits the largest z */
    caputo_jet *outputs[CAPUTO_MAX_SLOTS]; /* each fits the largest output of its slot */
    caputo_lane *inputs;                   /* [positions] what the lanes' weights multiply */
    caputo_lane *sums;                     /* [tasks] */
} deep_scratch;

typedef struct deep_sizes {
    size_t linear, outputs[CAPUTO_MAX_SLOTS], positions;
} deep_sizes;

static void make_room(deep_sizes *sizes, const caputo_block_shape *shape) {
    caputo_raise(&sizes->linear, caputo_volume(shape->linear));
    caputo_raise(&sizes->outputs[shape->slot], caputo_volume(shape->output));
    caputo_raise(&sizes->positions, caputo_positions(shape->linear));
}

static deep_scratch lay_out(caputo_scratch *slice, const deep_sizes *sizes) {
    deep_scratch scratch;
    scratch.linear = CAPUTO_TAKE(slice, caputo_jet, sizes->linear);
    for (int slot = 0; slot < CAPUTO_MAX_SLOTS; slot++) {
        scratch.outputs[slot] = CAPUTO_TAKE(slice, caputo_jet, sizes->outputs[slot]);
    }
    scratch.inputs = CAPUTO_TAKE(slice, caputo_lane, sizes->positions);
    scratch.sums = CAPUTO_TAKE(slice, caputo_lane, CAPUTO_MAX_TASKS);
    return scratch;
}

void ISA(reserve_exact_deep)(const caputo_workload *workload, caputo_scratch_need *need) {
    deep_sizes sizes = {0};
    for (int i = 0; i < workload->block_count + workload->task_count; i++) {
        make_room(&sizes, &workload->shapes[i]);
    }
    caputo_scratch slice = {0};
    lay_out(&slice, &sizes);
    caputo_raise(&need->slice, slice.used);
}

/* A vector of the moved block's parameter rows, and one sample. */
typedef struct deep_item {
    const caputo_exact *exact;
    deep_scratch scratch;
    int first_row;
    size_t rows, sample;
    caputo_lane is_gain, is_shift;         /* 1 in that row's lane */
    int objectives[CAPUTO_MAX_OBJECTIVES]; /* by backward group: the sample's row, or -1 */
    uint64_t tasks;                        /* a bit for each that has an objective */
} deep_item;

static void find_objectives(deep_item *item) {
    const caputo_exact *exact = item->exact;
    const int sample = (int)item->sample;
    item->tasks = 0;
    for (int k = 0; k < exact->group_count; k++) {
        const caputo_backward_group *group = &exact->groups[k];
        item->objectives[k] = -1;
        for (int i = 0; group->coefficients[sample] != 0 && i < group->segment_count; i++) {
            const caputo_segment segment = group->segments[i];
            if (sample >= segment.first && sample < segment.first + segment.count) {
                item->objectives[k] = segment.row;
                item->tasks |= (uint64_t)1 << group->task;
            }
        }
    }
}

/* Fills scratch.inputs: a weight's input, 1 for the bias, and 0 for the rest. */
static void gather_inputs(const deep_item *item) {
    const caputo_block *block = item->exact->moved;
    const caputo_block_shape *shape = &block->shape;
    const caputo_extent in = shape->input;
    const float *input = block->input + item->sample * caputo_volume(in);
    const int fan_in = caputo_fan_in(shape);
    const int stride = shape->stride;
    memset(item->scratch.inputs, 0, caputo_positions(shape->linear) * sizeof(caputo_lane));
    for (int lane = 0; shape->has_linear && lane < LANES && item->first_row + lane <= fan_in;
         lane++) {
        const int weight = item->first_row + lane;
        const int tap = weight / in.channels;
        const int top = tap / shape->kernel_columns - caputo_top_padding(shape);
        const int left = tap % shape->kernel_columns - shape->padding;
        const size_t channel = (size_t)(weight % in.channels);
        float *to = (float *)item->scratch.inputs + lane;
        for (int row = top; row < top + shape->linear.rows * stride; row += stride) {
            for (int column = left; column < left + shape->linear.columns * stride;
                 column += stride, to += LANES) {
                if (weight == fan_in) {
                    *to = 1;
                } else if (row >= 0 && row < in.rows && column >= 0 && column < in.columns) {
                    *to =
                        input[(size_t)(row * in.columns + column) * (size_t)in.channels + channel];
                }
            }
        }
    }
}

/* Every parameter shifts the norm's result linearly. */
static caputo_jets start_jets(const deep_item *item, size_t unit, caputo_lane move) {
    const caputo_block *block = item->exact->moved;
    const size_t units = (size_t)block->shape.linear.channels;
    const caputo_norm norm = caputo_splat_norm(block, unit);
    const float *linear = caputo_stored_linear(block, item->sample) + unit;
    caputo_jet *jets = item->scratch.linear;
    for (size_t p = 0; p < caputo_positions(block->shape.linear); p++) {
        caputo_lane tangent = item->scratch.inputs[p];
        if (block->shape.has_norm) {
            tangent = tangent * norm.scale + item->is_shift +
                      item->is_gain * caputo_normalised(&norm, caputo_splat(linear[p * units]));
        }
        jets[p] = (caputo_jet){move * tangent, tangent, caputo_splat(0)};
    }
    return (caputo_jets){.values = jets, .first_channel = unit, .channels = 1};
}

/* The jets of a block's output, which `slots` holds if the moved parameters reach it. */
static caputo_jets jets_of(const deep_item *item, const caputo_jets *slots, int index) {
    return index < item->exact->moved->index ? (caputo_jets){0}
                                             : slots[item->exact->blocks[index].shape.slot];
}

/* Through those of the blocks first .. end - 1 that follow the moved one. False once every slope is
 * known to be 0. */
static bool push_jets(const deep_item *item, int first, int end, caputo_jets *slots) {
    const int after = item->exact->moved->index + 1;
    for (int b = first > after ? first : after; b < end; b++) {
        const caputo_block *block = &item->exact->blocks[b];
        const caputo_block_shape *shape = &block->shape;
        caputo_jet *to = item->scratch.outputs[shape->slot];
        caputo_jets jets = jets_of(item, slots, shape->source);
        const caputo_jets skip = jets_of(
            item, slots, shape->kind == CAPUTO_BLOCK_SUM ? shape->skip : CAPUTO_NETWORK_INPUT);
        if (shape->kind == CAPUTO_BLOCK_FUSED && jets.values) {
            if (shape->has_linear) {
                ISA(jets_linear)(block, &jets, item->scratch.linear);
            }
            if (!ISA(jets_epilogue)(block, item->sample, false, &jets, to) && !shape->in_branch) {
                return false;
            }
        } else if (jets.values || skip.values) {
            ISA(jets_unfused)(block, item->sample, &jets, &skip, to);
        }
        slots[shape->slot] = jets;
    }
    return true;
}

static void add_node(const deep_item *item, size_t unit, int node, caputo_lane distance) {
    const caputo_exact *exact = item->exact;
    const int slot = exact->moved->shape.slot;
    caputo_jets slots[CAPUTO_MAX_SLOTS];
    slots[slot] = start_jets(item, unit, caputo_term_offset(&exact->integral, node) * distance);
    if (!ISA(jets_epilogue)(exact->moved, item->sample, true, &slots[slot],
                            item->scratch.outputs[slot]) ||
        !push_jets(item, 0, exact->heads[0].first_block, slots)) {
        return;
    }
    for (int task = 0; task < exact->task_count; task++) {
        const caputo_head *head = &exact->heads[task];
        if ((item->tasks >> task & 1) &&
            push_jets(item, head->first_block, head->end_block, slots)) {
            const caputo_response response =
                ISA(jets_loss)(head, item->sample, jets_of(item, slots, head->block.shape.source),
                               item->scratch.linear);
            item->scratch.sums[task] += caputo_term(&exact->integral, node, distance, response);
        }
    }
}

static void integrate_unit(const deep_item *item, size_t unit) {
    const caputo_exact *exact = item->exact;
    const caputo_block *block = exact->moved;
    const size_t units = (size_t)block->shape.linear.channels;
    const size_t first = (size_t)item->first_row * units + unit;
    float distances[LANES] = {0};
    for (size_t i = 0; i < item->rows; i++) {
        const size_t at = first + i * units;
        distances[i] =
            block->parameters[at] - (exact->terminal ? exact->terminal[block->offset + at] : 0);
    }
    memset(item->scratch.sums, 0, (size_t)exact->task_count * sizeof(caputo_lane));
    for (int node = 0; node < caputo_term_count(&exact->integral); node++) {
        add_node(item, unit, node, caputo_load(distances));
    }
    for (int k = 0; k < exact->group_count; k++) {
        if (item->objectives[k] < 0) {
            continue;
        }
        const caputo_backward_group *group = &exact->groups[k];
        const caputo_lane sum = group->coefficients[item->sample] * item->scratch.sums[group->task];
        float *gradient =
            exact->rows.values + (size_t)item->objectives[k] * exact->rows.stride + block->offset;
        for (size_t i = 0; i < item->rows; i++) {
            gradient[first + i * units] += sum[i];
        }
    }
}

static void integrate_rows(deep_item *item, int first_row, caputo_range units) {
    const caputo_block_shape *shape = &item->exact->moved->shape;
    item->first_row = first_row;
    item->rows = caputo_filled((size_t)(caputo_parameter_rows(shape) - first_row));
    for (int lane = 0; lane < LANES; lane++) {
        item->is_gain[lane] = first_row + lane == caputo_gain_row(shape);
        item->is_shift[lane] = first_row + lane == caputo_gain_row(shape) + 1;
    }
    for (item->sample = 0; item->sample < (size_t)item->exact->samples; item->sample++) {
        find_objectives(item);
        if (!item->tasks) {
            continue;
        }
        gather_inputs(item);
        for (size_t unit = units.first; unit < units.end; unit++) {
            integrate_unit(item, unit);
        }
    }
}

static void deep_kernel(const caputo_worker *worker, const void *context) {
    const caputo_exact *exact = context;
    const caputo_block_shape *shape = &exact->moved->shape;
    deep_sizes sizes = {0};
    for (int b = exact->moved->index; b < exact->block_count; b++) {
        make_room(&sizes, &exact->blocks[b].shape);
    }
    for (int task = 0; task < exact->task_count; task++) {
        make_room(&sizes, &exact->heads[task].block.shape);
    }
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    deep_item item = {.exact = exact, .scratch = lay_out(&slice, &sizes)};

    /* Workers split the pairs of a vector of rows and a unit. */
    const size_t units = (size_t)shape->linear.channels;
    const caputo_range mine =
        caputo_share(worker, 0, caputo_vectors((size_t)caputo_parameter_rows(shape)) * units, 1);
    for (size_t pair = mine.first; pair < mine.end;) {
        const size_t unit = pair % units;
        const size_t count = caputo_smaller(units - unit, mine.end - pair);
        integrate_rows(&item, (int)(pair / units * LANES), (caputo_range){unit, unit + count});
        pair += count;
    }
}

void ISA(exact_deep)(caputo_device *device, const caputo_exact *exact) {
    enum {
        WORK_PER_PAIR = 64
    };
    caputo_cpu_run(caputo_cpu_of(device),
                   (size_t)exact->samples * caputo_parameter_count(&exact->moved->shape) *
                       WORK_PER_PAIR,
                   deep_kernel, exact);
}
