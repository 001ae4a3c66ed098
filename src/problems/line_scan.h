/* The objectives' values all along one variable, with the others fixed. Values cost far less than
 * runs do, so this is how a search looks over the hills around a point for starts. */
#ifndef CAPUTO_PROBLEMS_LINE_SCAN_H
#define CAPUTO_PROBLEMS_LINE_SCAN_H

#include "problems/runs.h"

typedef struct caputo_line_scan {
    const caputo_run_plan *plan;
    void *scratch, *constraint_scratch;
    double *rows, *allowed; /* the constraints at a sample, and how far each may be missed */

    double *x; /* [n] the point that lines pass through */

    /* The last line's samples. Where a constraint or the domain is left, the values are infinite.
     */
    size_t count;
    double *positions; /* [count] */
    double *values;    /* [count][m] penalties included */
} caputo_line_scan;

caputo_status caputo_line_scan_create(const caputo_run_plan *plan, caputo_arena *arena,
                                      caputo_line_scan *scan, caputo_error *error);

/* Sets x. A sample counts as feasible if it misses no constraint by more than this point does. */
caputo_status caputo_line_scan_move(caputo_line_scan *scan, const double *x, caputo_error *error);

/* Samples the two ends, zero, a grid that `shift` in (0, 1) displaces, and the bottom of each
 * valley that an objective has on that grid. */
caputo_status caputo_line_scan_sample(caputo_line_scan *scan, size_t variable, double low,
                                      double high, double shift, caputo_error *error);

#endif
