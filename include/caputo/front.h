/* Pareto dominance, and measures of how good a front is. Every objective is minimised. */
#ifndef CAPUTO_FRONT_H
#define CAPUTO_FRONT_H

#include <caputo/report.h>
#include <caputo/settings.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A value that is not finite is CAPUTO_ERROR_DATA. This struct will not grow. */
typedef struct caputo_points {
    const double *values; /* [count][objectives] */
    size_t count, objectives;
} caputo_points;

/* 1 if `a` is at most `b` in every objective and less in one, and otherwise 0. */
CAPUTO_API int caputo_dominates(const double *a, const double *b, size_t objectives);

/* Writes the indices of the points that no other dominates, in rising order, and their number.
 * `indices` has room for all the points. Equal points stay or go together. With three or more
 * objectives, at most 50,000 may stay. */
CAPUTO_API caputo_status caputo_non_dominated(caputo_points points, size_t *indices, size_t *count,
                                              caputo_error *error);

/* The exact volume that the points dominate, up to corner[objectives], for 1 to 32 objectives. A
 * point that is not below the corner in every objective adds nothing. The work grows exponentially
 * with the objectives, so the call fails after 2e9 comparisons of two points. */
CAPUTO_API caputo_status caputo_hypervolume(caputo_points points, const double *corner,
                                            double *volume, caputo_error *error);

/* Each is a mean of distances to the nearest point of the other set, where a is a point that was
 * found and r is one of the reference. The plus forms count only the objectives in which a is worse
 * than r. This struct will not grow. */
typedef struct caputo_indicators {
    double gd, gd_plus;   /* over a, of |a - r| */
    double igd, igd_plus; /* over r, of the same */
    /* Over r, of max_j max(0, (a_j - r_j) / |r_j|). Infinite if no a reaches an r_j of 0. */
    double adrs;
} caputo_indicators;

/* Measures the points as they are given, dominated or not. At most 2e9 pairs. */
CAPUTO_API caputo_status caputo_compare_fronts(caputo_points found, caputo_points reference,
                                               caputo_indicators *indicators, caputo_error *error);

/* `caputo front`, on the CSV file at `path`. The report gets the non-dominated "points" and their
 * "rows", and the indicators that the settings "reference" and "hv-point" ask for. */
CAPUTO_API caputo_status caputo_front(const caputo_settings *settings, const char *path,
                                      caputo_report *report, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
