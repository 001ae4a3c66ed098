#include "kernels/cpu/simd/route_shift.h"

/* If the leader still wins at the farthest node, it wins at all of them. */
CAPUTO_INLINE bool may_bend(const caputo_window *window, size_t row, caputo_lane slope,
                            const caputo_shifts *shifts) {
    caputo_lane best = caputo_splat(window->floor);
    for (size_t i = 0; i < window->rival_count; i++) {
        const caputo_contender rival = window->rivals[i];
        best = caputo_max(best, rival.offset +
                                    rival.gain * caputo_load(rival.inputs + row) * shifts->by[0]);
    }
    return caputo_bits(caputo_greater(best, slope * shifts->by[0])) != 0;
}

CAPUTO_INLINE void bend_window(const caputo_window *window, size_t row, caputo_lane slope,
                               const caputo_shifts *shifts, caputo_bundle *bend) {
    const caputo_lane zero = caputo_splat(0);
    caputo_jet best[BUNDLE_NODES];
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        best[q] = caputo_jet_max((caputo_jet){caputo_splat(window->floor), zero, zero},
                                 (caputo_jet){slope * shifts->by[q], slope, zero});
    }
    for (size_t i = 0; i < window->rival_count; i++) {
        const caputo_contender rival = window->rivals[i];
        const caputo_lane own = rival.gain * caputo_load(rival.inputs + row);
        CAPUTO_UNROLL
        for (int q = 0; q < BUNDLE_NODES; q++) {
            best[q] = caputo_jet_max(best[q],
                                     (caputo_jet){rival.offset + own * shifts->by[q], own, zero});
        }
    }
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        bend->parts[BUNDLE_VALUES + q] = window->factor * (best[q].value - slope * shifts->by[q]);
        bend->parts[BUNDLE_SLOPES + q] = window->factor * (best[q].slope - slope);
    }
}

/* Writes the elements' slopes, and returns the number of bends. */
CAPUTO_INLINE size_t shift_windows(const caputo_route_state *state, size_t row,
                                   const caputo_shifts *shifts) {
    const caputo_route_plan *plan = &state->plan;
    size_t count = 0;
    for (size_t w = 0, started = 0; w < plan->window_count; w++) {
        const caputo_window *window = &plan->windows[w];
        const caputo_lane slope = window->leader.gain * caputo_load(window->leader.inputs + row);
        caputo_lane *sum = &state->slopes[window->element];
        *sum = (window->element < started ? *sum : caputo_splat(0)) + window->factor * slope;
        started += window->element == started;
        if (may_bend(window, row, slope, shifts)) {
            caputo_bundle *bend = &state->bends[count];
            bend_window(window, row, slope, shifts, bend);
            state->near_taps[count] =
                (caputo_tap){plan->to_near + window->element * plan->near_pitch, bend};
            state->output_taps[count++] =
                (caputo_tap){plan->to_outputs + window->element * plan->output_pitch, bend};
        }
    }
    return count;
}

/* The bundle of a straight line with these bends in it, each times its weight in `column`. */
CAPUTO_INLINE void add_bends(caputo_lane slope, const caputo_tap *taps, size_t tap_count,
                             size_t column, const caputo_shifts *shifts, caputo_bundle *to) {
    caputo_jet jets[BUNDLE_NODES];
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        jets[q] = (caputo_jet){.value = slope * shifts->by[q], .slope = slope};
    }
    for (const caputo_tap *tap = taps; tap < taps + tap_count; tap++) {
        const float weight = tap->weights[column];
        CAPUTO_UNROLL
        for (int q = 0; q < BUNDLE_NODES; q++) {
            jets[q] = caputo_jet_add(jets[q], weight, caputo_bundle_jet(tap->input, q, false));
        }
    }
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        caputo_bundle_set(to, q, false, jets[q]);
    }
    to->parts[BUNDLE_SLOPES + UNMOVED] = slope;
}

/* Writes state->mapped, through weights[element][column]. */
static void map_elements(const caputo_route_state *state, const float *weights, size_t pitch,
                         size_t columns, const caputo_tap *taps, size_t tap_count,
                         const caputo_shifts *given) {
    const caputo_shifts shifts = *given;
    const caputo_lane *slopes = state->slopes;
    const size_t elements = state->plan.element_count;
    caputo_bundle *mapped = state->mapped;
    for (size_t first = 0; first < columns; first += ROUTE_TILE) {
        caputo_lane sums[ROUTE_TILE] = {{0}};
        for (size_t e = 0; e < elements; e++) {
            CAPUTO_UNROLL
            for (size_t i = 0; i < ROUTE_TILE; i++) {
                sums[i] += weights[e * pitch + first + i] * slopes[e];
            }
        }
        CAPUTO_UNROLL
        for (size_t i = 0; i < ROUTE_TILE; i++) {
            add_bends(sums[i], taps, tap_count, first + i, &shifts, &mapped[first + i]);
        }
    }
}

/* Adds the bends of the hidden units that cross their kinks to the `count` of the windows. */
CAPUTO_INLINE size_t shift_near_units(const caputo_route_state *state, size_t count,
                                      const caputo_shifts *shifts) {
    const caputo_route_plan *plan = &state->plan;
    const caputo_lane zero = caputo_splat(0);
    map_elements(state, plan->to_near, plan->near_pitch, plan->near_count, state->near_taps, count,
                 shifts);
    for (size_t n = 0; n < plan->near_count; n++) {
        const size_t unit = (size_t)plan->near[n];
        const caputo_lane a = caputo_splat(plan->hidden_values[unit]);
        const caputo_lane was_on = caputo_select(caputo_greater(a, zero), caputo_splat(1), zero);
        caputo_bundle *bend = &state->bends[count];
        caputo_lane crossings = zero;
        CAPUTO_UNROLL
        for (int q = 0; q < BUNDLE_NODES; q++) {
            const caputo_jet jet = caputo_bundle_jet(&state->mapped[n], q, false);
            const caputo_lane change =
                caputo_select(caputo_greater(a + jet.value, zero), caputo_splat(1), zero) - was_on;
            bend->parts[BUNDLE_VALUES + q] = change * (a + jet.value);
            bend->parts[BUNDLE_SLOPES + q] = change * jet.slope;
            crossings += change;
        }
        state->output_taps[count] =
            (caputo_tap){plan->hidden_to_outputs + unit * plan->output_pitch, bend};
        count += caputo_bits(caputo_differ(crossings, zero)) ? 1 : 0;
    }
    return count;
}

/* After global pooling, the loss is a function of one element, whose series is quicker than the
 * outputs are. False if the element moves too far for that. */
CAPUTO_INLINE bool add_by_series(const caputo_route_state *state, size_t bends,
                                 const caputo_shifts *shifts, caputo_lane *sums) {
    caputo_bundle element;
    caputo_lane largest = caputo_splat(0);
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        caputo_jet jet = {.value = state->slopes[0] * shifts->by[point], .slope = state->slopes[0]};
        for (size_t i = 0; point != UNMOVED && i < bends; i++) {
            jet = caputo_jet_add(jet, 1, caputo_bundle_jet(&state->bends[i], point, false));
        }
        caputo_bundle_set(&element, point, false, jet);
        largest = caputo_max(largest, caputo_abs(jet.value));
    }
    for (uint64_t left = state->tasks; left; left &= left - 1) {
        const float limit = state->curves[__builtin_ctzll(left)].limit;
        if (caputo_bits(caputo_greater(largest, caputo_splat(limit)))) {
            return false;
        }
    }
    for (uint64_t left = state->tasks; left; left &= left - 1) {
        const int task = __builtin_ctzll(left);
        sums[task] = caputo_integrate_curve(&state->curves[task], shifts, &element);
    }
    return true;
}

CAPUTO_INLINE caputo_jet shift_curved(const caputo_contender *contender, caputo_activation curve,
                                      caputo_lane slope, caputo_lane shift) {
    const caputo_traced_ramp *traced = contender->traced;
    const caputo_jet change =
        caputo_jet_activate(curve, (caputo_jet){traced->ramp.offset + slope * shift, slope, {0}},
                            caputo_splat(traced->on_curve));
    return caputo_jet_add((caputo_jet){.value = caputo_splat(contender->offset)},
                          traced->ramp.factor, change);
}

/* Under a curve nothing is straight, so each window's whole bundle is mapped. */
CAPUTO_INLINE void map_curved_windows(const caputo_route_state *state, size_t row,
                                      const caputo_shifts *shifts, caputo_activation curve) {
    const caputo_route_plan *plan = &state->plan;
    for (size_t w = 0; w < plan->window_count; w++) {
        const caputo_window *window = &plan->windows[w];
        caputo_jet best[BUNDLE_POINTS];
        CAPUTO_UNROLL
        for (int point = 0; point < BUNDLE_POINTS; point++) {
            best[point] = (caputo_jet){.value = caputo_splat(window->floor)};
        }
        for (size_t i = window->leader.traced ? 0 : 1; i <= window->rival_count; i++) {
            const caputo_contender *contender = i == 0 ? &window->leader : &window->rivals[i - 1];
            const caputo_lane slope = contender->gain * caputo_load(contender->inputs + row);
            const float steepest =
                fabsf(contender->traced->ramp.factor) * caputo_steepest_slope(curve);
            CAPUTO_UNROLL
            for (int q = 0; q < BUNDLE_NODES; q++) {
                /* The curve costs far more than this bound on it. */
                const caputo_lane highest =
                    contender->offset + steepest * caputo_abs(slope * shifts->by[q]);
                if (i > 0 && !caputo_bits(caputo_greater(highest, best[q].value))) {
                    continue;
                }
                best[q] =
                    caputo_jet_max(best[q], shift_curved(contender, curve, slope, shifts->by[q]));
            }
            if (i == 0) {
                best[UNMOVED] = shift_curved(contender, curve, slope, caputo_splat(0));
            }
        }
        CAPUTO_UNROLL
        for (int point = 0; point < BUNDLE_POINTS; point++) {
            caputo_bundle_set(&state->bends[w], point, true,
                              caputo_jet_add(caputo_zero_jet(), window->factor, best[point]));
        }
        state->output_taps[w] =
            (caputo_tap){plan->to_outputs + window->element * plan->output_pitch, &state->bends[w]};
    }
    ISA(map_bundles)
    (state->output_taps, plan->window_count, state->outputs,
     plan->output_starts[plan->exact->task_count], true, state->mapped);
}

void ISA(shift_route)(const caputo_route_state *state, size_t row, const caputo_shifts *shifts,
                      caputo_lane *sums) {
    const caputo_route_plan *plan = &state->plan;
    const bool curved = plan->route->curve != CAPUTO_IDENTITY;
    if (curved) {
        map_curved_windows(state, row, shifts, plan->route->curve);
    } else {
        const size_t window_bends = shift_windows(state, row, shifts);
        const size_t bends =
            plan->near_count > 0 ? shift_near_units(state, window_bends, shifts) : window_bends;
        if (plan->element_count == 1 && bends == window_bends &&
            add_by_series(state, bends, shifts, sums)) {
            return;
        }
        map_elements(state, plan->to_outputs, plan->output_pitch,
                     plan->output_starts[plan->exact->task_count], state->output_taps, bends,
                     shifts);
    }
    for (uint64_t left = state->tasks; left; left &= left - 1) {
        const int task = __builtin_ctzll(left);
        sums[task] = ISA(integrate_outputs)(&state->scored[task], shifts,
                                            state->mapped + plan->output_starts[task], curved);
    }
}
