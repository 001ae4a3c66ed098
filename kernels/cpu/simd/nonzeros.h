/* A dense block's nonzero inputs, listed by the row of weights that they meet. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_NONZEROS_H
#define CAPUTO_KERNELS_CPU_SIMD_NONZEROS_H

#include "kernels/cpu/simd/closed_form.h"

enum {
    MASK_BITS = 64,
    MOST_LISTED_ROWS = 1024,
    GROUP_ROWS = 32,
    PAIR = 2
};

/* Neighbouring pixels are mostly zero together, so rows go in pairs that share their samples. Pair
 * n has entries starts[n] .. starts[n + 1] - 1, which alternate between its two rows and may be 0.
 * The bias's input is 1. */
typedef struct caputo_nonzeros {
    caputo_range samples, rows;
    uint32_t *starts;
    float *largest; /* each row's largest magnitude */
    float *inputs;
    uint8_t *places;     /* the sample, counted from samples.first */
    uint8_t *group_rows; /* the row, counted from rows.first, mod GROUP_ROWS */
} caputo_nonzeros;

/* Returns the lowest set bit's place, and clears it. */
CAPUTO_INLINE size_t caputo_pop_bit(uint64_t *mask) {
    const size_t place = (size_t)__builtin_ctzll(*mask);
    *mask &= *mask - 1;
    return place;
}

caputo_nonzeros ISA(lay_out_nonzeros)(caputo_scratch *slice, const caputo_block_shape *shape);

/* For up to PIECE_SAMPLES samples and MOST_LISTED_ROWS rows, the bias's at the latest. Lists that
 * already hold these are left as they are. */
void ISA(list_nonzeros)(const caputo_block *block, caputo_range samples, caputo_range rows,
                        caputo_nonzeros *lists);

#endif
