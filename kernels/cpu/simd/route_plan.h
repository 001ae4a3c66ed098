/* What all the parameters of one unit share on one sample, on a route of kernels/route.h: the
 * windows that they can change, and the linear map from those to the outputs. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_ROUTE_PLAN_H
#define CAPUTO_KERNELS_CPU_SIMD_ROUTE_PLAN_H

#include "kernels/cpu/simd/bundle.h"
#include "kernels/route.h"

typedef struct caputo_traced_ramp {
    caputo_ramp ramp;
    float on_curve,
        value;       /* in the forward pass: the curve's result, and the ramp's but for its floor */
    float steepness; /* bounds its slope */
} caputo_traced_ramp;

/* A ramp that may win its window. Without a curve, the window's change from the forward pass is
 * then offset + gain * inputs[row] * shift. */
typedef struct caputo_contender {
    float offset, gain;
    const float *inputs;
    const caputo_traced_ramp *traced;
} caputo_contender;

typedef struct caputo_window {
    caputo_contender
        leader; /* the forward pass's winner, with no gain or ramp if that is the floor */
    const caputo_contender *rivals;
    size_t rival_count;
    float floor; /* as a change; -INFINITY if it cannot be reached */
    float factor;
    size_t element; /* that it adds to, among the live ones */
} caputo_window;

/* Outputs are those of all the tasks, side by side. Rows of weights are `pitch` floats long. */
typedef struct caputo_route_plan {
    const caputo_route *route;
    const caputo_exact *exact;
    size_t output_starts[CAPUTO_MAX_TASKS + 1]; /* a task without a backward group has none */
    size_t output_pitch, near_pitch;

    size_t window_count, element_count;
    caputo_window *windows;
    float *to_outputs; /* [element][output] while no hidden unit crosses its kink */

    /* The hidden units that may cross it. */
    size_t near_count;
    int32_t *near;
    float *to_near; /* [element][near unit] */

    /* By hidden unit, for the sample: the norm's result and its scale, and [unit][output]. */
    float *hidden_values, *hidden_scales, *hidden_to_outputs;

    /* Private. */
    caputo_traced_ramp *ramps;
    caputo_outlet *outlets;
    caputo_contender *contenders;
    int32_t *elements, *positions, *active;
    size_t active_count;
    float *element_reaches;
} caputo_route_plan;

enum {
    /* Rows of weights end in zeros, up to a multiple of this and of a vector. */
    ROUTE_TILE = 5
};

typedef struct caputo_route_sizes {
    size_t positions; /* of the moved block's z */
    size_t elements;  /* of one channel, at the route's end */
    size_t hidden, outputs;
} caputo_route_sizes;

void ISA(lay_out_plan)(caputo_scratch *slice, const caputo_route_sizes *sizes,
                       caputo_route_plan *plan);

/* A plan is made in three steps, of which the last is repeated for each kind of parameter. */
void ISA(plan_sample)(caputo_route_plan *plan, size_t sample);
void ISA(trace_unit)(const caputo_route_plan *plan, size_t sample, size_t unit);

/* A shift of inputs[position * pitch + row] * scale * s, where |s| <= distance, is at most
 * largest[position] * |scale| * distance. */
typedef struct caputo_route_inputs {
    const float *values, *largest;
    size_t pitch;
    float scale, distance;
} caputo_route_inputs;

void ISA(plan_unit)(caputo_route_plan *plan, size_t unit, const caputo_route_inputs *inputs);

/* exact_route.c. Does exact_deep's work, or returns false if some task has no route. */
bool ISA(integrate_routes)(caputo_cpu *cpu, const caputo_exact *exact);
void ISA(reserve_routes)(const caputo_workload *workload, caputo_scratch_need *need);

#endif
