/* How a sample's loss responds to a shift of one unit, in a head or in the layer that feeds it,
 * with no polynomial. Lanes may run over units, or over the shifts of one unit. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_CLOSED_FORM_H
#define CAPUTO_KERNELS_CPU_SIMD_CLOSED_FORM_H

#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

/* A unit's way to the loss. */
typedef struct caputo_outlet {
    const caputo_head *head;
    caputo_lane *weights; /* [outputs] of the unit in the head; NULL if it is an output itself */
    caputo_lane mean_weight;
} caputo_outlet;

typedef struct caputo_unit_sample {
    size_t sample;
    float coefficient;
    caputo_activation activation;
    caputo_lane a; /* the pre-activation; for an output under a softmax, the log-odds */
    /* What the head's input is multiplied by. For an output, its target; or under a softmax, the
     * sign of caputo_head_response(). */
    caputo_lane detail;
} caputo_unit_sample;

/* The unit's weight under the targets of a class. */
CAPUTO_INLINE caputo_lane caputo_label_weight(const caputo_outlet *outlet, size_t sample) {
    const float smoothing = outlet->head->criterion.smoothing;
    return (1 - smoothing) * outlet->weights[outlet->head->labels[sample]] +
           smoothing * outlet->mean_weight;
}

/* The derivatives in the shift, without the coefficient. */
caputo_response ISA(respond)(const caputo_outlet *outlet, const caputo_unit_sample *at,
                             caputo_lane shift);

/* The integral of a parameter that shifts the unit by `tangent` for each unit that it moves.
 * `slope` is the unmoved one, with the coefficient. */
caputo_lane ISA(closed_form)(const caputo_integral *integral, const caputo_outlet *outlet,
                             const caputo_unit_sample *at, caputo_lane slope, caputo_lane tangent,
                             caputo_lane distance);

#endif
