#include "kernels/cpu/simd/route_plan.h"

#include "kernels/cpu/simd/epilogue.h"

static size_t pitch_for(size_t count) {
    return caputo_vectors((count + ROUTE_TILE - 1) / ROUTE_TILE * ROUTE_TILE) * LANES;
}

void ISA(lay_out_plan)(caputo_scratch *slice, const caputo_route_sizes *sizes,
                       caputo_route_plan *plan) {
    plan->output_pitch = pitch_for(sizes->outputs);
    plan->near_pitch = pitch_for(sizes->hidden);
    plan->windows = CAPUTO_TAKE(slice, caputo_window, sizes->positions);
    plan->to_outputs = CAPUTO_TAKE(slice, float, (sizes->elements * plan->output_pitch));
    plan->near = CAPUTO_TAKE(slice, int32_t, sizes->hidden + LANES);
    plan->to_near = CAPUTO_TAKE(slice, float, (sizes->elements * plan->near_pitch));
    plan->hidden_values = CAPUTO_TAKE(slice, float, plan->near_pitch);
    plan->hidden_scales = CAPUTO_TAKE(slice, float, plan->near_pitch);
    plan->hidden_to_outputs = CAPUTO_TAKE(slice, float, (sizes->hidden * plan->output_pitch));
    plan->ramps = CAPUTO_TAKE(slice, caputo_traced_ramp, sizes->positions);
    plan->outlets = CAPUTO_TAKE(slice, caputo_outlet, sizes->positions);
    plan->contenders = CAPUTO_TAKE(slice, caputo_contender, sizes->positions);
    plan->elements = CAPUTO_TAKE(slice, int32_t, sizes->elements);
    plan->positions = CAPUTO_TAKE(slice, int32_t, sizes->elements);
    plan->active = CAPUTO_TAKE(slice, int32_t, sizes->hidden);
    plan->element_reaches = CAPUTO_TAKE(slice, float, sizes->elements);
}

/* One row of every task's output layer, times `factor`. */
static void copy_head_rows(const caputo_route_plan *plan, size_t row, float factor, float *to) {
    memset(to, 0, plan->output_pitch * sizeof *to);
    for (int task = 0; task < plan->exact->task_count; task++) {
        const size_t outputs = plan->output_starts[task + 1] - plan->output_starts[task];
        const float *weights = plan->exact->heads[task].block.parameters + row * outputs;
        for (size_t c = 0; c < outputs; c++) {
            to[plan->output_starts[task] + c] = factor * weights[c];
        }
    }
}

void ISA(plan_sample)(caputo_route_plan *plan, size_t sample) {
    const caputo_block *hidden = plan->route->hidden;
    const caputo_block *feed = plan->route->feed;
    const size_t units = hidden ? (size_t)hidden->shape.linear.channels : 0;
    plan->active_count = 0;
    for (size_t unit = 0; unit < units; unit++) {
        const caputo_affine norm = caputo_affine_at(hidden, NULL, sample, 0, 0, unit);
        const float a =
            (hidden->linear[sample * units + unit] - norm.before) * norm.factor + norm.after;
        plan->hidden_values[unit] = a;
        plan->hidden_scales[unit] = norm.factor;
        copy_head_rows(plan, unit,
                       feed ? caputo_affine_at(feed, NULL, sample, 0, 0, unit).factor : 1,
                       plan->hidden_to_outputs + unit * plan->output_pitch);
        if (a > 0 || hidden->shape.activation != CAPUTO_RELU) {
            plan->active[plan->active_count++] = (int32_t)unit;
        }
    }
}

void ISA(trace_unit)(const caputo_route_plan *plan, size_t sample, size_t unit) {
    const caputo_route *route = plan->route;
    const caputo_extent windows = caputo_route_windows(route);
    const int width = route->blocks[0].shape.linear.columns;
    caputo_outlet *restrict outlets = plan->outlets;
    caputo_traced_ramp *restrict ramps = plan->ramps;
    for (int row = 0; row < windows.rows; row++) {
        for (int column = 0; column < windows.columns; column++) {
            *outlets++ = caputo_outlet_of(route, sample, row, column, unit);
        }
    }
    for (int row = 0; row < windows.rows * route->window_rows; row++) {
        for (int column = 0; column < windows.columns * route->window_columns; column++) {
            const caputo_ramp ramp = caputo_ramp_at(route, sample, row, column, unit);
            const float on_curve = caputo_activate(route->curve, caputo_splat(ramp.offset))[0];
            ramps[row * width + column] = (caputo_traced_ramp){
                ramp, on_curve, ramp.factor * on_curve + ramp.addend,
                fabsf(ramp.factor * ramp.gain) * caputo_steepest_slope(route->curve)};
        }
    }
}

/* Keeps the ramps that can win at some shift. Returns how far the window can change, or -1 if no
 * parameter has a slope in it. */
static float plan_window(const caputo_route_plan *plan, int row, int column,
                         const caputo_route_inputs *inputs, caputo_contender *rivals,
                         caputo_window *window) {
    const caputo_route *route = plan->route;
    const int width = route->blocks[0].shape.linear.columns;
    const int top = row * route->window_rows;
    const int left = column * route->window_columns;
    const caputo_traced_ramp *leader = &plan->ramps[top * width + left];
    const float scale = fabsf(inputs->scale);
    float floor = -INFINITY;
    float least = -INFINITY; /* that the best ramp can fall to */
    for (int r = top; r < top + route->window_rows; r++) {
        for (int c = left; c < left + route->window_columns; c++) {
            const caputo_traced_ramp *traced = &plan->ramps[r * width + c];
            const float lowest = traced->value - traced->steepness * scale *
                                                     inputs->largest[r * width + c] *
                                                     inputs->distance;
            leader = traced->value > leader->value ? traced : leader;
            floor = traced->ramp.floor > floor ? traced->ramp.floor : floor;
            least = lowest > least ? lowest : least;
        }
    }
    const bool is_active = leader->value > floor;
    const float output = is_active ? leader->value : floor;
    *window = (caputo_window){.leader.inputs = inputs->values,
                              .rivals = rivals,
                              .floor = least > floor ? -INFINITY : floor - output};
    float reach = -1;
    for (int r = top; r < top + route->window_rows; r++) {
        for (int c = left; c < left + route->window_columns; c++) {
            const size_t position = (size_t)r * (size_t)width + (size_t)c;
            const caputo_traced_ramp *traced = &plan->ramps[position];
            const float steepest = traced->steepness * scale * inputs->largest[position];
            const float highest = traced->value + steepest * inputs->distance;
            if (highest < least || highest <= floor) {
                continue;
            }
            *(is_active && traced == leader ? &window->leader : &rivals[window->rival_count++]) =
                (caputo_contender){traced->value - output, traced->ramp.gain * inputs->scale,
                                   inputs->values + position * inputs->pitch, traced};
            const float own = steepest != 0 ? steepest * inputs->distance : -1;
            reach = own > reach ? own : reach;
        }
    }
    return reach;
}

static void plan_windows(caputo_route_plan *plan, const caputo_route_inputs *inputs) {
    const caputo_route *route = plan->route;
    const caputo_extent windows = caputo_route_windows(route);
    caputo_contender *rivals = plan->contenders;
    memset(plan->elements, -1,
           caputo_positions(route->blocks[route->length - 1].shape.output) * sizeof(int32_t));
    plan->window_count = plan->element_count = 0;
    for (int row = 0; row < windows.rows; row++) {
        for (int column = 0; column < windows.columns; column++) {
            caputo_window *window = &plan->windows[plan->window_count];
            const caputo_outlet outlet = plan->outlets[row * windows.columns + column];
            const float reach =
                outlet.factor == 0 ? -1 : plan_window(plan, row, column, inputs, rivals, window);
            if (reach < 0) {
                continue;
            }
            if (plan->elements[outlet.position] < 0) {
                plan->positions[plan->element_count] = (int32_t)outlet.position;
                plan->element_reaches[plan->element_count] = 0;
                plan->elements[outlet.position] = (int32_t)plan->element_count++;
            }
            window->factor = outlet.factor;
            window->element = (size_t)plan->elements[outlet.position];
            plan->element_reaches[window->element] += fabsf(outlet.factor) * reach;
            rivals += window->rival_count;
            plan->window_count++;
        }
    }
}

/* The row of weights that an element meets in the dense layer after the route. */
static size_t row_of(const caputo_route_plan *plan, size_t element, size_t unit) {
    return (size_t)plan->positions[element] * (size_t)plan->route->blocks[0].shape.linear.channels +
           unit;
}

static void find_near_units(caputo_route_plan *plan, size_t unit) {
    const caputo_block *hidden = plan->route->hidden;
    const size_t units = (size_t)hidden->shape.linear.channels;
    for (size_t first = 0; first < units; first += LANES) {
        caputo_lane bound = caputo_splat(0);
        for (size_t e = 0; e < plan->element_count; e++) {
            const float *weights = hidden->parameters + row_of(plan, e, unit) * units + first;
            bound +=
                plan->element_reaches[e] * caputo_abs(caputo_load_first(weights, units - first));
        }
        const caputo_mask is_far = caputo_greater(
            caputo_abs(caputo_load_first(plan->hidden_values + first, units - first)),
            bound * caputo_abs(caputo_load_first(plan->hidden_scales + first, units - first)));
        plan->near_count += caputo_store_selected(
            plan->near + plan->near_count, (caputo_mask)(caputo_first(units - first) & ~is_far),
            caputo_places() + (int32_t)first);
    }
}

/* The hidden units that keep their state are multiplied out. */
static void map_through_hidden(caputo_route_plan *plan, size_t element, size_t unit) {
    const caputo_block *hidden = plan->route->hidden;
    const float *weights =
        hidden->parameters + row_of(plan, element, unit) * (size_t)hidden->shape.linear.channels;
    float *to_near = plan->to_near + element * plan->near_pitch;
    for (size_t n = 0; n < plan->near_count; n++) {
        to_near[n] = weights[plan->near[n]] * plan->hidden_scales[plan->near[n]];
    }
    for (size_t n = plan->near_count; n % ROUTE_TILE != 0; n++) {
        to_near[n] = 0;
    }
    for (size_t c = 0; c < plan->output_pitch; c += LANES) {
        caputo_lane sum = caputo_splat(0);
        for (size_t i = 0; i < plan->active_count; i++) {
            const size_t h = (size_t)plan->active[i];
            sum += weights[h] * plan->hidden_scales[h] *
                   caputo_load(plan->hidden_to_outputs + h * plan->output_pitch + c);
        }
        caputo_store(plan->to_outputs + element * plan->output_pitch + c, sum);
    }
}

void ISA(plan_unit)(caputo_route_plan *plan, size_t unit, const caputo_route_inputs *inputs) {
    const caputo_block *hidden = plan->route->hidden;
    plan_windows(plan, inputs);
    plan->near_count = 0;
    if (hidden && hidden->shape.activation == CAPUTO_RELU && plan->element_count > 0) {
        find_near_units(plan, unit);
    }
    for (size_t e = 0; e < plan->element_count; e++) {
        if (hidden) {
            map_through_hidden(plan, e, unit);
        } else {
            copy_head_rows(plan, row_of(plan, e, unit), 1,
                           plan->to_outputs + e * plan->output_pitch);
        }
    }
}
