/* Runs whose ends are spread over the Pareto front. */
#ifndef CAPUTO_PROBLEMS_FRONT_H
#define CAPUTO_PROBLEMS_FRONT_H

#include "problems/front_search.h"

enum {
    CAPUTO_MAX_FRONT_RUNS = 2000 /* points, and starts */
};

typedef struct caputo_front_runs {
    caputo_run_result *runs;
    size_t count;
    bool is_unbounded; /* an objective falls without end, so these cover a part of the front */
} caputo_front_runs;

/* Gives `wanted` runs that do not dominate each other, in order of the first objective; fewer only
 * if it could not find so many different points. If every run fails, it gives the first. */
caputo_status caputo_run_front(const caputo_run_plan *plan, const double *starts,
                               size_t start_count, size_t wanted, caputo_arena *arena,
                               caputo_front_runs *front, caputo_error *error);

#endif
