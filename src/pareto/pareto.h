/* Dominance, and measures of a front's quality. Every objective is minimised and finite. */
#ifndef CAPUTO_PARETO_PARETO_H
#define CAPUTO_PARETO_PARETO_H

#include "core/error.h"

#include <stdbool.h>
#include <stddef.h>

enum {
    CAPUTO_MAX_FRONT = 50000,                /* non-dominated points, in three or more objectives */
    CAPUTO_MAX_INDICATOR_PAIRS = 2000000000, /* found points times reference points */
    CAPUTO_MAX_HYPERVOLUME_OBJECTIVES = 32
};

/* Exact hypervolume takes time exponential in the objectives, so it has a budget: this many
 * comparisons of two points. */
#define CAPUTO_HYPERVOLUME_BUDGET 2e9

typedef struct caputo_points {
    const double *values; /* [count][objectives] */
    size_t count, objectives;
} caputo_points;

/* Whether a is at most b in every objective. */
static inline bool caputo_covers(const double *a, const double *b, size_t objectives) {
    bool covers = true;
    for (size_t j = 0; j < objectives; j++) {
        covers &= a[j] <= b[j];
    }
    return covers;
}

/* Whether a is at most b everywhere and less somewhere. */
static inline bool caputo_dominates(const double *a, const double *b, size_t objectives) {
    return caputo_covers(a, b, objectives) && !caputo_covers(b, a, objectives);
}

/* Writes the indices of the points that no other dominates, in rising order; `indices` has room for
 * all. Equal points stay or go together. */
caputo_status caputo_non_dominated(caputo_points points, size_t *indices, size_t *count,
                                   caputo_error *error);

/* Each is a mean of distances to the nearest point of the other set, with a found and r reference.
 * The plus forms count only the objectives in which a is worse than r. */
typedef struct caputo_indicators {
    double gd, gd_plus;   /* over a, of |a - r| */
    double igd, igd_plus; /* over r */
    /* Over r, of max_j max(0, (a_j - r_j) / |r_j|). Infinite if no a reaches an r_j of 0. */
    double adrs;
} caputo_indicators;

caputo_status caputo_compare_fronts(caputo_points found, caputo_points reference,
                                    caputo_indicators *indicators, caputo_error *error);

/* The volume that the points dominate, up to `corner`. One that is not below the corner in every
 * objective adds nothing. Fails once it has made `budget` comparisons. */
caputo_status caputo_hypervolume(caputo_points points, const double *corner, double budget,
                                 double *volume, caputo_error *error);

#endif
