/* What lies behind <caputo/front.h>. */
#ifndef CAPUTO_PARETO_PARETO_H
#define CAPUTO_PARETO_PARETO_H

#include "core/error.h"

#include <caputo/front.h>

#include <stdbool.h>

enum {
    CAPUTO_MAX_FRONT = 50000,                /* non-dominated points, in three or more objectives */
    CAPUTO_MAX_INDICATOR_PAIRS = 2000000000, /* found points times reference points */
    CAPUTO_MAX_HYPERVOLUME_OBJECTIVES = 32
};

/* Whether a is at most b in every objective. */
static inline bool caputo_covers(const double *a, const double *b, size_t objectives) {
    bool covers = true;
    for (size_t j = 0; j < objectives; j++) {
        covers &= a[j] <= b[j];
    }
    return covers;
}

caputo_status caputo_points_check(caputo_points points, caputo_error *error);

/* caputo_hypervolume, which fails once it has made `budget` comparisons of two points. */
caputo_status caputo_hypervolume_within(caputo_points points, const double *corner, double budget,
                                        double *volume, caputo_error *error);

#endif
