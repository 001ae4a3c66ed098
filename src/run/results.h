/* What a command has found out about a network. */
#ifndef CAPUTO_RUN_RESULTS_H
#define CAPUTO_RUN_RESULTS_H

#include "run/job.h"

typedef struct caputo_results {
    caputo_scores scores;
    bool has_training; /* and so each objective's mean value, weight and share over an epoch */
    double train[CAPUTO_MAX_OBJECTIVES], lambda[CAPUTO_MAX_OBJECTIVES];
    double share[CAPUTO_MAX_OBJECTIVES];
    bool has_limited; /* the run has ended, and these are the values that its ceilings limit */
    double limited[CAPUTO_MAX_OBJECTIVES];
} caputo_results;

#endif
