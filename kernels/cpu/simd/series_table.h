/* The series of math/series.h, for one vector of units and one piece of samples. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_SERIES_TABLE_H
#define CAPUTO_KERNELS_CPU_SIMD_SERIES_TABLE_H

#include "kernels/cpu/simd/closed_form.h"

#include "kernels/math/series.h"

/* Two backward groups over the same samples go together, as they differ only in their series. */
enum {
    TWINS = 2
};

/* What the inner loop reads of a sample. */
typedef struct caputo_smooth_entry {
    caputo_lane crossing; /* times y, exceeds 1 where the farthest node crosses ReLU's kink */
    caputo_lane terms[TWINS][CAPUTO_SERIES_DEGREE];
} caputo_smooth_entry;

typedef struct caputo_kink_entry {
    caputo_lane a;
    caputo_power_series series[TWINS];
} caputo_kink_entry;

typedef struct caputo_series_table {
    caputo_norm norm;
    caputo_lane spread;
    caputo_smooth_entry *smooth; /* by sample, from the piece's first */
    caputo_kink_entry *kinks;
    caputo_lane *head_weights; /* [classes] */
    caputo_lane mean_weight;
    float *probabilities;
} caputo_series_table;

void ISA(lay_out_series)(caputo_scratch *slice, size_t classes, caputo_series_table *table);

/* For the units from `unit` on. Twin 0 comes first. */
void ISA(tabulate_series)(const caputo_exact *exact, const caputo_series_rule *rule,
                          const caputo_backward_group *group, size_t twin, caputo_range samples,
                          size_t unit, caputo_series_table *table);

#endif
