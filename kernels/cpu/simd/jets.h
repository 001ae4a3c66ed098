/* Pushing bundles through one sample's blocks. Each lane is another moved parameter of the same
 * unit. Until a linear map mixes the channels, only that unit's differs from the forward pass, and
 * only that one is kept. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_JETS_H
#define CAPUTO_KERNELS_CPU_SIMD_JETS_H

#include "kernels/cpu/simd/bundle.h"

/* A block's output, as [position][kept channel]. An element's reach is the largest of its bundle's
 * values in size. It is negative if the move does not get there, and the bundle is then undefined.
 */
typedef struct caputo_jets {
    caputo_bundle *bundles;
    float *reaches;
    size_t first_channel, channels; /* none if the move gets to no element */
    bool curved;
} caputo_jets;

/* The points of a window's largest value so far. */
typedef struct caputo_winner {
    caputo_jet jets[BUNDLE_POINTS];
} caputo_winner;

/* For one pooling window of a linear map. Lists of units have a vector to spare. */
typedef struct caputo_window_scratch {
    caputo_tap *taps;       /* [place][fan-in] */
    float *tap_reaches;     /* [fan-in] */
    caputo_lane *ceilings;  /* [place][vector of units] the most that each z can come to */
    caputo_lane *floors;    /* [vector of units] the least that the window's largest can */
    int32_t *live, *rivals; /* [units] */
    caputo_bundle *changes; /* [units] of z, at one place */
    caputo_winner *winners; /* [units] */
} caputo_window_scratch;

/* Each writes a block's output to the arrays of `to`, and fills in the rest of it. */

/* The moved block, in which tangents[position] is the slope of the norm's result. */
void ISA(jets_start)(const caputo_block *block, size_t sample, size_t unit,
                     const caputo_lane *tangents, const caputo_shifts *shifts, caputo_jets *to);
/* Any later one. `skip` is read by a sum alone, and only a sum may have an empty input. */
void ISA(jets_push)(const caputo_block *block, size_t sample, const caputo_jets *from,
                    const caputo_jets *skip, const caputo_window_scratch *scratch, caputo_jets *to);

/* Writes an output layer's bundles to scratch->changes. */
void ISA(jets_outputs)(const caputo_block *block, const caputo_jets *from,
                       const caputo_window_scratch *scratch);

#endif
