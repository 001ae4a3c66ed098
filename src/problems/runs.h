/* Runs of one method on one function, from many starts at once. */
#ifndef CAPUTO_PROBLEMS_RUNS_H
#define CAPUTO_PROBLEMS_RUNS_H

#include "problems/run.h"

enum {
    CAPUTO_SOLVE_STEPS = 2000, /* the default length of a run */
    CAPUTO_MAX_STARTS = 100000,
    CAPUTO_MAX_RUN_NUMBERS = 100000000 /* starts times variables */
};

typedef struct caputo_run_plan {
    const caputo_function *function;
    const caputo_algorithm *algorithm; /* for CAPUTO_JOB_SOLVE */
    uint64_t seed;
    int threads; /* 0: as many as OpenMP offers. The results do not depend on it. */

    caputo_stop *stop; /* or NULL */

    size_t traced_runs;   /* the first so many runs get a trace, */
    size_t trace_samples; /* of at most this many samples (4 or more), */
    bool traces_path;     /* with x in each */
} caputo_run_plan;

/* One run from each row of `starts`, [count][n]. *runs and all its arrays live in the arena. */
caputo_status caputo_run_starts(const caputo_run_plan *plan, const double *starts, size_t count,
                                caputo_arena *arena, caputo_run_result **runs, caputo_error *error);

/* As caputo_run_starts. Of several failures, the first request's is reported. */
caputo_status caputo_run_requests(const caputo_run_plan *plan, const caputo_request *requests,
                                  size_t count, caputo_arena *arena, caputo_run_result **runs,
                                  caputo_error *error);

/* [count][n] uniform in [low, high). Start k is the same whatever `count` is. */
caputo_status caputo_draw_starts(size_t count, size_t n, double low, double high, uint64_t seed,
                                 caputo_arena *arena, double **starts, caputo_error *error);

/* "converged", "max-steps", "stalled", "diverged" or "interrupted". */
const char *caputo_run_status(caputo_outcome outcome);

#endif
