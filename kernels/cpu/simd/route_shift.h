/* Moves a vector of one unit's parameters along a planned route.
 *
 * Until something crosses a kink, every change is the shift times one slope, whatever the node. So
 * only that slope is mapped to the outputs. A window or a hidden unit that does cross, in any lane,
 * adds a bundle of what it differs by from its straight line: a bend. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_ROUTE_SHIFT_H
#define CAPUTO_KERNELS_CPU_SIMD_ROUTE_SHIFT_H

#include "kernels/cpu/simd/route_plan.h"

typedef struct caputo_route_state {
    caputo_route_plan plan;
    uint64_t tasks; /* a bit for each in which the sample counts */
    caputo_scored_sample scored[CAPUTO_MAX_TASKS];
    caputo_output_curve curves[CAPUTO_MAX_TASKS]; /* if the plan has one element */
    int32_t *outputs;                             /* 0, 1, 2 and so on */

    /* Scratch. */
    caputo_lane *slopes;  /* [element] */
    caputo_bundle *bends; /* with their rows of weights in the two lists below */
    caputo_tap *near_taps, *output_taps;
    caputo_bundle *mapped; /* the near units, and then the outputs */
} caputo_route_state;

/* Writes sums[task], for the parameters from `row` on. */
void ISA(shift_route)(const caputo_route_state *state, size_t row, const caputo_shifts *shifts,
                      caputo_lane *sums);

#endif
