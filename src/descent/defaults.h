/* What a job does where the user has not said. */
#ifndef CAPUTO_DESCENT_DEFAULTS_H
#define CAPUTO_DESCENT_DEFAULTS_H

#include "descent/algorithm.h"

typedef struct caputo_defaults {
    /* A staged method's stages. `share` is of the run; the last stage takes the rest. */
    int stage_count;
    struct {
        double alpha, gamma, share;
    } stages[4];
    int nodes;
    const char *step;
    caputo_optimizer_kind optimizer;      /* except under a line search, which takes none */
    double rates[CAPUTO_OPTIMIZER_COUNT]; /* by optimizer */
    double search_rate;                   /* a line search's first trial */
    double momentum;
    double tolerance;
    int trials;   /* before a line search stalls */
    int patience; /* stalls in a row that end a stage */
} caputo_defaults;

const caputo_defaults *caputo_job_defaults(caputo_job job);

#endif
