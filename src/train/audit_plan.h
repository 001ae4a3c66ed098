/* How large a sample an audit of the approximate corrections can afford; see audit.h.
 *
 * Work is counted, never timed, so that a run always draws the same sample. Its unit is about a
 * nanosecond of one core. A run's own work is counted low and an audit's high. */
#ifndef CAPUTO_TRAIN_AUDIT_PLAN_H
#define CAPUTO_TRAIN_AUDIT_PLAN_H

#include "train/jacobian.h"

/* A probe is this many parameters of one unit, which exact_deep moves together. */
enum {
    CAPUTO_PROBE_SIZE = 8,
    CAPUTO_MAX_PROBES = 64,   /* of one block in one round */
    CAPUTO_FEWEST_AUDITED = 4 /* samples */
};

/* Each round takes new samples and new probes. */
typedef struct caputo_audit_plan {
    int rounds; /* 0 if nothing is affordable */
    int samples;
    int probes[CAPUTO_ALL_BLOCKS];
    bool is_rough;      /* the sample is too small for a figure to be relied on */
    double useful_work; /* the least with which it would not be */
} caputo_audit_plan;

typedef struct caputo_audit_request {
    double work;
    size_t all_samples, round_samples; /* that there are, and that a round can take */
    bool pulls;                        /* gamma is not 0, so each class takes a backward pass */
} caputo_audit_request;

caputo_audit_plan caputo_plan_audit(const caputo_jacobian *jacobian,
                                    const caputo_audit_request *request);

double caputo_step_work(const caputo_jacobian *jacobian);

/* How many of the linear map's rows a probe has, beside the norm's two. */
static inline int caputo_probe_rows(const caputo_block_shape *shape) {
    return CAPUTO_PROBE_SIZE - (shape->has_norm ? 2 : 0);
}

#endif
