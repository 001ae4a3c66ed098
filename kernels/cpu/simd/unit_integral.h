/* One unit's integrals over the samples of a table. Lanes run over the rows of its weights. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_UNIT_INTEGRAL_H
#define CAPUTO_KERNELS_CPU_SIMD_UNIT_INTEGRAL_H

#include "kernels/cpu/simd/series_table.h"

typedef struct caputo_unit_scratch {
    caputo_input_list crossing, near, far;
} caputo_unit_scratch;

caputo_unit_scratch ISA(lay_out_unit)(caputo_scratch *slice, const caputo_block_shape *shape);

/* Adds to the cells' sums, for the unit in that lane of the table. They lack the norm's scale, once
 * for a correction and twice for a curvature. */
void ISA(integrate_unit)(const caputo_series_table *table, size_t lane,
                         const caputo_unit_scratch *scratch);

#endif
