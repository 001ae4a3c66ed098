/* One run, in the detail that a search for a front needs. */
#ifndef CAPUTO_PROBLEMS_TASK_H
#define CAPUTO_PROBLEMS_TASK_H

#include "problems/iterate.h"
#include "problems/runs.h"

typedef struct caputo_task {
    const double *start;
    /* Runs the last stage alone. For a start that is near the front already, the earlier stages'
     * pull toward the terminal would only undo that. */
    bool warm;
    /* If not 0, the run first descends without the objectives whose bits are set. */
    uint64_t absent;
} caputo_task;

/* `run` brings its arrays, and room for `trace_samples` samples, which may be 0. */
caputo_status caputo_run_task(caputo_iterate *iterate, const caputo_task *task, uint64_t seed,
                              size_t trace_samples, caputo_run *run, caputo_error *error);

/* As caputo_run_starts. Of several failures, the first task's is reported. */
caputo_status caputo_run_tasks(const caputo_run_plan *plan, const caputo_task *tasks, size_t count,
                               caputo_arena *arena, caputo_run **runs, caputo_error *error);

#endif
