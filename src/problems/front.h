/* Runs whose ends are spread over the Pareto front. */
#ifndef CAPUTO_PROBLEMS_FRONT_H
#define CAPUTO_PROBLEMS_FRONT_H

#include "problems/runs.h"

enum {
    CAPUTO_MAX_FRONT_RUNS = 2000, /* points, and starts */
    CAPUTO_MAX_FRONT_OBJECTIVES = 16
};

/* Runs from `starts`, finds the extremes from their ends, and restarts in the widest gaps. Gives
 * `wanted` runs that do not dominate each other, in order of the first objective; fewer only if it
 * could not find so many different points. If every start diverges, it gives the first such run. */
caputo_status caputo_run_front(const caputo_run_plan *plan, const double *starts,
                               size_t start_count, size_t wanted, caputo_arena *arena,
                               caputo_run_result **runs, size_t *found, caputo_error *error);

#endif
