/* One run of the descent loop on a function, and where it ended. */
#ifndef CAPUTO_PROBLEMS_RUN_H
#define CAPUTO_PROBLEMS_RUN_H

#include "problems/iterate.h"

/* Samples of a run, from its start to its end. One that outgrows its room keeps every second
 * sample, then every fourth, and so on. */
typedef struct caputo_trace {
    size_t count;
    int64_t *iterations;     /* [count] moves made before the sample */
    double *values;          /* [count][m] f_j + r_j */
    double *direction_norms; /* [count] */
    double *path;            /* [count][n]; NULL unless asked for */
} caputo_trace;

typedef struct caputo_run_result {
    caputo_outcome outcome;
    int64_t iterations; /* moves of x */
    double *x;          /* [n] */
    double *values;     /* [m] f_j + r_j at x */
    double *lambda;     /* [m] */
    double *share;      /* [m], or NULL */
    bool ceilings_met;
    bool is_flat;            /* no objective has a slope or a curvature at x */
    bool has_rough_extremes; /* see caputo_compromise */
    double direction_norm;
    double criticality; /* |d| at x under ordinary gradients */
    double violation;   /* of the constraint that is missed most, or 0 */
    double seconds;
    caputo_trace trace;
} caputo_run_result;

typedef struct caputo_request {
    const double *start;
    /* Runs the last stage alone. For a start that is near the front already, the earlier stages'
     * pull toward the terminal would only undo that. */
    bool warm;
    /* If not 0, the run first descends without the objectives whose bits are set. */
    uint64_t absent;

    /* For a quasi-Newton step, [m] each or NULL: the run finds the least t at which every
     * f_j <= origin_j + t direction_j. A direction of 0 holds f_j under its origin, which may be
     * infinite. */
    const double *origin, *direction;
    bool hasty; /* stops at about six digits, and looks for no way out of a saddle */
} caputo_request;

/* Whether objective j's value is at or under its ceiling, to six digits. */
bool caputo_meets_ceiling(const caputo_algorithm *algorithm, size_t j, double value);

/* `run` brings its arrays, and room for `trace_samples` samples, which may be 0. */
caputo_status caputo_run_request(caputo_iterate *iterate, const caputo_request *request,
                                 uint64_t seed, size_t trace_samples, caputo_run_result *run,
                                 caputo_error *error);

#endif
