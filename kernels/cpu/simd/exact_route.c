/* The exact Caputo integrals of a block with a route; see kernels/route.h. Workers split the units,
 * and sum over the samples before they touch the rows. */
#include "kernels/cpu/simd/epilogue.h"
#include "kernels/cpu/simd/route_shift.h"

enum {
    UNIT_TILE = 16 /* units that share a sample's unfolded inputs */
};

typedef struct route_job {
    const caputo_exact *exact;
    caputo_route route;
} route_job;

typedef struct route_work {
    const caputo_exact *exact;
    caputo_route_state state;
    size_t pitch; /* of a unit's parameters: the linear map's in whole vectors, then the norm's */
    caputo_range units;
    float *distances;             /* [unit][pitch] */
    float farthest[UNIT_TILE][2]; /* the largest shift per input, for those two kinds */
    float *sums; /* [backward group][unit][pitch], of the objectives in `pending` */
    int pending[CAPUTO_MAX_OBJECTIVES];

    size_t sample;
    int objectives[CAPUTO_MAX_OBJECTIVES];
    float *probabilities;
    float *inputs, *largest_inputs; /* [position][pitch] and [position] */
    float *largest_normalised;
} route_work;

typedef struct work_sizes {
    caputo_route_sizes plan;
    size_t pitch, inputs, parameters, groups, tasks;
} work_sizes;

static size_t norm_row(const caputo_block_shape *shape) {
    return caputo_vectors((size_t)caputo_gain_row(shape)) * LANES;
}

static void fit_moved(work_sizes *sizes, const caputo_block_shape *shape) {
    const size_t pitch = norm_row(shape) + LANES;
    caputo_raise(&sizes->pitch, pitch);
    caputo_raise(&sizes->plan.positions, caputo_positions(shape->linear));
    caputo_raise(&sizes->inputs, caputo_positions(shape->linear) * pitch);
    caputo_raise(&sizes->parameters,
                 caputo_smaller((size_t)shape->linear.channels, UNIT_TILE) * pitch);
}

static void lay_out(caputo_scratch *slice, const work_sizes *sizes, route_work *work) {
    const caputo_route_sizes *plan = &sizes->plan;
    ISA(lay_out_plan)(slice, plan, &work->state.plan);
    work->distances = CAPUTO_TAKE(slice, float, sizes->parameters);
    work->probabilities = CAPUTO_TAKE(slice, float, plan->outputs + sizes->tasks * LANES);
    work->inputs = CAPUTO_TAKE(slice, float, sizes->inputs);
    work->largest_inputs = CAPUTO_TAKE(slice, float, plan->positions);
    work->largest_normalised = CAPUTO_TAKE(slice, float, plan->positions);
    work->state.slopes = CAPUTO_TAKE(slice, caputo_lane, plan->elements);
    work->state.bends = CAPUTO_TAKE(slice, caputo_bundle, plan->positions + plan->hidden);
    work->state.near_taps = CAPUTO_TAKE(slice, caputo_tap, plan->positions);
    work->state.output_taps = CAPUTO_TAKE(slice, caputo_tap, plan->positions + plan->hidden);
    work->state.mapped =
        CAPUTO_TAKE(slice, caputo_bundle, caputo_larger(plan->hidden, plan->outputs) + ROUTE_TILE);
    work->state.outputs = CAPUTO_TAKE(slice, int32_t, plan->outputs);
    work->sums = CAPUTO_TAKE(slice, float, (sizes->groups * sizes->parameters));
}

void ISA(reserve_routes)(const caputo_workload *workload, caputo_scratch_need *need) {
    work_sizes sizes = {.tasks = (size_t)workload->task_count};
    sizes.groups = caputo_larger((size_t)workload->objectives, sizes.tasks);
    for (int i = workload->first_deep_block; i < workload->block_count + workload->task_count;
         i++) {
        const caputo_block_shape *shape = &workload->shapes[i];
        const size_t units = (size_t)shape->linear.channels;
        if (i >= workload->block_count) {
            sizes.plan.outputs += units;
        } else if (caputo_parameter_count(shape) > 0) {
            fit_moved(&sizes, shape);
        }
        if (i > workload->first_deep_block && caputo_is_dense(shape)) {
            caputo_raise(&sizes.plan.elements, caputo_positions(shape->input));
            caputo_raise(&sizes.plan.hidden, i < workload->block_count ? units : 0);
        }
    }
    caputo_scratch slice = {0};
    route_work work;
    lay_out(&slice, &sizes, &work);
    caputo_raise(&need->slice, slice.used);
}

/* A row for each position: the inputs under the kernel, 1 for the bias, and zeros. */
static void unfold(const route_work *work) {
    const caputo_block *block = work->exact->moved;
    const caputo_block_shape *shape = &block->shape;
    const caputo_extent in = shape->input;
    const size_t channels = (size_t)in.channels;
    const float *image = block->input + work->sample * caputo_volume(in);
    for (size_t p = 0; p < caputo_positions(shape->linear); p++) {
        const int top = (int)p / shape->linear.columns * shape->stride - caputo_top_padding(shape);
        const int left = (int)p % shape->linear.columns * shape->stride - shape->padding;
        const int first = left < 0 ? 0 : left;
        const int end =
            left + shape->kernel_columns < in.columns ? left + shape->kernel_columns : in.columns;
        float *row = work->inputs + p * work->pitch;
        memset(row, 0, norm_row(shape) * sizeof *row);
        for (int r = 0; first < end && r < shape->kernel_rows; r++) {
            if (top + r >= 0 && top + r < in.rows) {
                memcpy(row + (size_t)(r * shape->kernel_columns + first - left) * channels,
                       image + (size_t)((top + r) * in.columns + first) * channels,
                       (size_t)(end - first) * channels * sizeof *row);
            }
        }
        row[caputo_fan_in(shape)] = 1;
        caputo_lane largest = caputo_splat(0);
        for (size_t i = 0; i < norm_row(shape); i += LANES) {
            largest = caputo_max(largest, caputo_abs(caputo_load(row + i)));
        }
        work->largest_inputs[p] = caputo_largest_lane(largest);
    }
}

/* The gain's input is the normalised z, and the shift's is 1. */
static void unfold_norm(const route_work *work, size_t unit, const caputo_norm *norm) {
    const caputo_block *block = work->exact->moved;
    const float *z = caputo_stored_linear(block, work->sample) + unit;
    for (size_t p = 0; p < caputo_positions(block->shape.linear); p++) {
        const float normalised =
            caputo_normalised(norm, caputo_splat(z[p * (size_t)block->shape.linear.channels]))[0];
        caputo_store(work->inputs + p * work->pitch + norm_row(&block->shape),
                     (caputo_lane){normalised, 1});
        work->largest_normalised[p] = fmaxf(fabsf(normalised), 1);
    }
}

static float *sums_of(const route_work *work, int group, size_t unit) {
    return work->sums +
           ((size_t)group * (work->units.end - work->units.first) + unit - work->units.first) *
               work->pitch;
}

static void integrate_rows(route_work *work, size_t unit, caputo_range rows,
                           const caputo_route_inputs *inputs) {
    const caputo_exact *exact = work->exact;
    const caputo_route_plan *plan = &work->state.plan;
    ISA(plan_unit)(&work->state.plan, unit, inputs);
    if (plan->element_count == 0) {
        return;
    }
    for (uint64_t left = work->state.tasks; plan->element_count == 1 && left; left &= left - 1) {
        const int task = __builtin_ctzll(left);
        ISA(fit_curve)
        (&work->state.scored[task], plan->to_outputs + plan->output_starts[task],
         &work->state.curves[task]);
    }
    int groups[CAPUTO_MAX_OBJECTIVES];
    int group_count = 0;
    for (int k = 0; k < exact->group_count; k++) {
        if (work->objectives[k] >= 0) {
            groups[group_count++] = k;
        }
    }
    const float *distances = work->distances + (unit - work->units.first) * work->pitch;
    for (int node = 0; node < exact->integral.nodes; node += BUNDLE_NODES) {
        for (size_t row = rows.first; row < rows.end; row += LANES) {
            const caputo_shifts shifts =
                caputo_shifts_from(&exact->integral, node, caputo_load(distances + row));
            caputo_lane sums[CAPUTO_MAX_TASKS];
            ISA(shift_route)(&work->state, row, &shifts, sums);
            for (int i = 0; i < group_count; i++) {
                const caputo_backward_group *group = &exact->groups[groups[i]];
                caputo_add_first(sums_of(work, groups[i], unit) + row, LANES,
                                 group->coefficients[work->sample] * sums[group->task]);
            }
        }
    }
}

static void integrate_sample(route_work *work) {
    const caputo_block *block = work->exact->moved;
    const size_t first_norm_row = norm_row(&block->shape);
    ISA(plan_sample)(&work->state.plan, work->sample);
    if (block->shape.has_linear) {
        unfold(work);
    }
    for (size_t unit = work->units.first; unit < work->units.end; unit++) {
        const caputo_norm norm = caputo_unit_norm(block, unit);
        const float *farthest = work->farthest[unit - work->units.first];
        ISA(trace_unit)(&work->state.plan, work->sample, unit);
        if (block->shape.has_linear) {
            const caputo_route_inputs inputs = {work->inputs, work->largest_inputs, work->pitch,
                                                norm.scale[0], farthest[0]};
            integrate_rows(work, unit, (caputo_range){0, first_norm_row}, &inputs);
        }
        if (block->shape.has_norm) {
            const caputo_route_inputs inputs = {work->inputs, work->largest_normalised, work->pitch,
                                                1, farthest[1]};
            unfold_norm(work, unit, &norm);
            integrate_rows(work, unit, (caputo_range){first_norm_row, work->pitch}, &inputs);
        }
    }
}

/* Where a parameter row is kept among a unit's `pitch`. */
static size_t place_of_row(const caputo_block_shape *shape, size_t row) {
    const size_t gain_row = (size_t)caputo_gain_row(shape);
    return row < gain_row ? row : norm_row(shape) + row - gain_row;
}

static void load_distances(route_work *work) {
    const caputo_exact *exact = work->exact;
    const caputo_block *block = exact->moved;
    const size_t count = work->units.end - work->units.first;
    memset(work->distances, 0, count * work->pitch * sizeof(float));
    memset(work->farthest, 0, sizeof work->farthest);
    for (size_t row = 0; row < (size_t)caputo_parameter_rows(&block->shape); row++) {
        const size_t place = place_of_row(&block->shape, row);
        const size_t first = row * (size_t)block->shape.linear.channels + work->units.first;
        for (size_t i = 0; i < count; i++) {
            const float distance =
                block->parameters[first + i] -
                (exact->terminal ? exact->terminal[block->offset + first + i] : 0);
            const float shift = fabsf(distance * exact->integral.offsets[0]);
            float *farthest = &work->farthest[i][place >= norm_row(&block->shape)];
            *farthest = shift > *farthest ? shift : *farthest;
            work->distances[i * work->pitch + place] = distance;
        }
    }
}

/* Hands a backward group's sums to their objective, and starts those of the next one, if any. */
static void turn_to(route_work *work, int group, int objective) {
    const caputo_exact *exact = work->exact;
    const caputo_block_shape *shape = &exact->moved->shape;
    const size_t count = work->units.end - work->units.first;
    float *sums = sums_of(work, group, work->units.first);
    for (size_t row = 0; work->pending[group] >= 0 && row < (size_t)caputo_parameter_rows(shape);
         row++) {
        float *to = exact->rows.values + (size_t)work->pending[group] * exact->rows.stride +
                    exact->moved->offset + row * (size_t)shape->linear.channels + work->units.first;
        const float *from = sums + place_of_row(shape, row);
        for (size_t i = 0; i < count; i++) {
            to[i] += from[i * work->pitch];
        }
    }
    work->pending[group] = objective;
    if (objective >= 0) {
        memset(sums, 0, count * work->pitch * sizeof *sums);
    }
}

static void integrate_units(route_work *work) {
    const caputo_exact *exact = work->exact;
    load_distances(work);
    memset(work->pending, -1, sizeof work->pending);
    for (work->sample = 0; work->sample < (size_t)exact->samples; work->sample++) {
        work->state.tasks = ISA(find_objectives)(exact, work->sample, work->objectives);
        for (int k = 0; k < exact->group_count; k++) {
            if (work->objectives[k] >= 0 && work->objectives[k] != work->pending[k]) {
                turn_to(work, k, work->objectives[k]);
            }
        }
        for (uint64_t left = work->state.tasks; left; left &= left - 1) {
            const int task = __builtin_ctzll(left);
            ISA(score_sample)(&exact->heads[task], work->sample, &work->state.scored[task]);
        }
        if (work->state.tasks) {
            integrate_sample(work);
        }
    }
    for (int k = 0; k < exact->group_count; k++) {
        turn_to(work, k, -1);
    }
}

static void route_kernel(const caputo_worker *worker, const void *context) {
    const route_job *job = context;
    const caputo_exact *exact = job->exact;
    const caputo_route *route = &job->route;
    route_work work = {.exact = exact, .state.plan = {.route = route, .exact = exact}};
    size_t *starts = work.state.plan.output_starts;
    for (int k = 0; k < exact->group_count; k++) {
        const int task = exact->groups[k].task;
        starts[task + 1] = (size_t)exact->heads[task].block.shape.output.channels;
    }
    for (int task = 0; task < exact->task_count; task++) {
        starts[task + 1] += starts[task];
    }
    work_sizes sizes = {
        .plan = {.elements = caputo_positions(route->blocks[route->length - 1].shape.output),
                 .hidden = route->hidden ? (size_t)route->hidden->shape.linear.channels : 0,
                 .outputs = starts[exact->task_count]},
        .groups = (size_t)exact->group_count,
        .tasks = (size_t)exact->task_count};
    fit_moved(&sizes, &exact->moved->shape);
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    lay_out(&slice, &sizes, &work);
    work.pitch = sizes.pitch;
    for (size_t c = 0; c < sizes.plan.outputs; c++) {
        work.state.outputs[c] = (int32_t)c;
    }
    for (int task = 0; task < exact->task_count; task++) {
        work.state.scored[task].probabilities =
            work.probabilities + starts[task] + (size_t)task * LANES;
    }
    const caputo_range mine =
        caputo_share(worker, 0, (size_t)exact->moved->shape.linear.channels, 1);
    for (size_t unit = mine.first; unit < mine.end; unit += UNIT_TILE) {
        work.units = (caputo_range){unit, caputo_smaller(unit + UNIT_TILE, mine.end)};
        integrate_units(&work);
    }
}

bool ISA(integrate_routes)(caputo_cpu *cpu, const caputo_exact *exact) {
    enum {
        WORK_PER_PAIR = 16
    };
    caputo_exact part = *exact;
    route_job job = {.exact = &part};
    for (int k = 0; k < exact->group_count; k++) {
        if (!caputo_find_route(exact, exact->groups[k].task, &job.route)) {
            return false;
        }
    }
    /* Tasks whose output layers read the same block go together. */
    for (int k = 0; k < exact->group_count; k += part.group_count) {
        const int source = exact->heads[exact->groups[k].task].block.shape.source;
        part.groups = &exact->groups[k];
        part.group_count = 1;
        while (k + part.group_count < exact->group_count &&
               exact->heads[part.groups[part.group_count].task].block.shape.source == source) {
            part.group_count++;
        }
        caputo_find_route(exact, part.groups->task, &job.route);
        caputo_cpu_run(cpu,
                       (size_t)exact->samples * caputo_parameter_count(&exact->moved->shape) *
                           WORK_PER_PAIR,
                       route_kernel, &job);
    }
    return true;
}
