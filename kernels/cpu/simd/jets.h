/* Pushing jets through one sample's blocks. Each lane is another moved parameter of the same unit,
 * so a jet tensor is [position][channel] of caputo_jet. Until a linear map mixes them, only the
 * moved unit's channel differs from the forward pass, and only that one is kept. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_JETS_H
#define CAPUTO_KERNELS_CPU_SIMD_JETS_H

#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

typedef struct caputo_jets {
    caputo_jet *values; /* NULL if nothing differs */
    size_t first_channel, channels;
    bool curved; /* false until a curved activation has been passed: all second derivatives are 0 */
} caputo_jets;

/* Each writes to `to`, which has room for the block's z, and describes it in `jets`. */
void ISA(jets_linear)(const caputo_block *block, caputo_jets *jets, caputo_jet *to);
/* If `after_norm`, the jets are already changes of the norm's result. False if all slopes are 0. */
bool ISA(jets_epilogue)(const caputo_block *block, size_t sample, bool after_norm,
                        caputo_jets *jets, caputo_jet *to);

/* Any block that is not fused. `skip` is read by a sum alone, and one of its two may be empty. */
void ISA(jets_unfused)(const caputo_block *block, size_t sample, caputo_jets *jets,
                       const caputo_jets *skip, caputo_jet *to);

/* `logits` is scratch for the head's classes. */
caputo_response ISA(jets_loss)(const caputo_head *head, size_t sample, caputo_jets jets,
                               caputo_jet *logits);

#endif
