/* The fits of math/fit.h, in place of a table's series where those fall short. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_FIT_TABLE_H
#define CAPUTO_KERNELS_CPU_SIMD_FIT_TABLE_H

#include "kernels/cpu/simd/series_table.h"

/* Follows tabulate_series. Makes the fits, and writes table->needs. */
void ISA(settle_needs)(const caputo_series_table *table);

#endif
