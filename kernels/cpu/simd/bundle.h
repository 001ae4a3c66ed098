/* A quantity's jets at several nodes of a rule together, with a moved parameter in each lane. The
 * nodes share their weights' loads, their bookkeeping and the unmoved point. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_BUNDLE_H
#define CAPUTO_KERNELS_CPU_SIMD_BUNDLE_H

#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

enum {
    BUNDLE_NODES = 3,
    UNMOVED = BUNDLE_NODES, /* the last point, of which only the slope is kept */
    BUNDLE_POINTS = BUNDLE_NODES + 1,

    BUNDLE_VALUES = 0,
    BUNDLE_SLOPES = BUNDLE_VALUES + BUNDLE_NODES,
    BUNDLE_CURVATURES = BUNDLE_SLOPES + BUNDLE_POINTS,
    BUNDLE_PARTS = BUNDLE_CURVATURES + BUNDLE_NODES
};

/* Values are changes from the forward pass. Curvatures are 0 until a curved activation has been
 * passed, and are neither read nor written unless `curved`. */
typedef struct caputo_bundle {
    caputo_lane parts[BUNDLE_PARTS];
} caputo_bundle;

CAPUTO_INLINE caputo_jet caputo_bundle_jet(const caputo_bundle *bundle, int point, bool curved) {
    caputo_jet jet = {.slope = bundle->parts[BUNDLE_SLOPES + point]};
    if (point != UNMOVED) {
        jet.value = bundle->parts[BUNDLE_VALUES + point];
        jet.curvature = curved ? bundle->parts[BUNDLE_CURVATURES + point] : caputo_splat(0);
    }
    return jet;
}

CAPUTO_INLINE void caputo_bundle_set(caputo_bundle *bundle, int point, bool curved,
                                     caputo_jet jet) {
    bundle->parts[BUNDLE_SLOPES + point] = jet.slope;
    if (point != UNMOVED) {
        bundle->parts[BUNDLE_VALUES + point] = jet.value;
    }
    if (point != UNMOVED && curved) {
        bundle->parts[BUNDLE_CURVATURES + point] = jet.curvature;
    }
}

/* Nodes first .. first + BUNDLE_NODES - 1 of a rule, for parameters at `distance` from their
 * terminals. Past the rule's last node, nothing moves. */
typedef struct caputo_shifts {
    const caputo_integral *integral;
    int first;
    caputo_lane distance, by[BUNDLE_POINTS];
} caputo_shifts;

CAPUTO_INLINE caputo_shifts caputo_shifts_from(const caputo_integral *integral, int first,
                                               caputo_lane distance) {
    caputo_shifts shifts;
    shifts.integral = integral;
    shifts.first = first;
    shifts.distance = distance;
    shifts.by[UNMOVED] = caputo_splat(0);
    CAPUTO_UNROLL
    for (int q = 0; q < BUNDLE_NODES; q++) {
        shifts.by[q] = caputo_term_offset(integral, first + q) * distance;
    }
    return shifts;
}

/* The node of caputo_term() that a point stands for, or -1 if it adds nothing. */
CAPUTO_INLINE int caputo_node_at(const caputo_shifts *shifts, int point) {
    const caputo_integral *integral = shifts->integral;
    if (point == UNMOVED) {
        return shifts->first == 0 && integral->quantity == CAPUTO_CORRECTION ? integral->nodes : -1;
    }
    return shifts->first + point < integral->nodes ? shifts->first + point : -1;
}

/* An input of a linear map, and its row of weights. */
typedef struct caputo_tap {
    const float *weights;
    const caputo_bundle *input;
} caputo_tap;

/* to[u] = the sum over the taps of weights[u] * input, for each u of `units`. */
void ISA(map_bundles)(const caputo_tap *taps, size_t tap_count, const int32_t *units,
                      size_t unit_count, bool curved, caputo_bundle *to);

/* One sample in one head. */
typedef struct caputo_scored_sample {
    const caputo_head *head;
    const float *scores;
    int32_t label;
    float *probabilities; /* whole vectors of them, if the loss takes a softmax */
} caputo_scored_sample;

/* Fills in all but `probabilities`, and writes those. */
void ISA(score_sample)(const caputo_head *head, size_t sample, caputo_scored_sample *scored);

/* What the shifts add to the sample's integral, given the bundles of the head's outputs. */
caputo_lane ISA(integrate_outputs)(const caputo_scored_sample *scored, const caputo_shifts *shifts,
                                   const caputo_bundle *outputs, bool curved);

enum {
    CURVE_DEGREE = 6
};

/* The loss's slope, as a power series in one input of the output layer. It holds to 1e-6 for
 * changes up to `limit`, which is negative if there is no series. */
typedef struct caputo_output_curve {
    float terms[CURVE_DEGREE + 1];
    float limit;
} caputo_output_curve;

/* `weights` are that input's. */
void ISA(fit_curve)(const caputo_scored_sample *scored, const float *weights,
                    caputo_output_curve *curve);

/* The same as integrate_outputs, given the bundle of that input. */
CAPUTO_INLINE caputo_lane caputo_integrate_curve(const caputo_output_curve *curve,
                                                 const caputo_shifts *shifts,
                                                 const caputo_bundle *input) {
    caputo_lane sum = caputo_splat(0);
    CAPUTO_UNROLL
    for (int point = 0; point < BUNDLE_POINTS; point++) {
        const int node = caputo_node_at(shifts, point);
        const caputo_jet jet = caputo_bundle_jet(input, point, false);
        const int degree = point == UNMOVED ? 0 : CURVE_DEGREE;
        caputo_response outer = {caputo_splat(curve->terms[degree]), caputo_splat(0)};
        CAPUTO_UNROLL
        for (int k = degree - 1; k >= 0; k--) {
            outer.curvature = outer.curvature * jet.value + outer.slope;
            outer.slope = outer.slope * jet.value + curve->terms[k];
        }
        if (node >= 0) {
            sum += caputo_term(shifts->integral, node, shifts->distance, caputo_chain(outer, jet));
        }
    }
    return sum;
}

/* The objective to which each backward group adds the sample, or -1. Returns a bit for each task
 * that has one. */
uint64_t ISA(find_objectives)(const caputo_exact *exact, size_t sample, int *objectives);

#endif
