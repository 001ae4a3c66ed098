/* All that the loop carries from one step to the next. */
#ifndef CAPUTO_DESCENT_STATE_H
#define CAPUTO_DESCENT_STATE_H

#include "core/limits.h"

#include <stdint.h>

typedef struct caputo_descent_state {
    int64_t steps, moves;
    int64_t stage_steps; /* taken in the current stage */
    int32_t stage;
    int32_t stalls; /* failed line searches in a row */
    int64_t outcome;
    double lambda[CAPUTO_MAX_OBJECTIVES], mu[CAPUTO_MAX_OBJECTIVES]; /* start the next dual */
    /* Of a ceiling's controller: its integral, and the recent values' mean excess as a fraction. */
    double pressure[CAPUTO_MAX_OBJECTIVES], excess[CAPUTO_MAX_OBJECTIVES];
} caputo_descent_state;

#endif
