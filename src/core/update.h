/* What one update of the variables consists of. update_math.h holds the formulas. */
#ifndef CAPUTO_CORE_UPDATE_H
#define CAPUTO_CORE_UPDATE_H

#include "core/inline.h"
#include "core/limits.h"

#include <stdbool.h>

/* Checkpoints depend on these numbers, so a new kind goes last. */
typedef enum caputo_optimizer_kind {
    CAPUTO_SGD,
    CAPUTO_MOMENTUM,
    CAPUTO_ADAM,
    CAPUTO_NESTEROV,
    CAPUTO_ADAMW
} caputo_optimizer_kind;

enum {
    CAPUTO_OPTIMIZER_COUNT = CAPUTO_ADAMW + 1
};

CAPUTO_INLINE bool caputo_has_first_moment(caputo_optimizer_kind kind) {
    return kind != CAPUTO_SGD;
}

CAPUTO_INLINE bool caputo_has_second_moment(caputo_optimizer_kind kind) {
    return kind == CAPUTO_ADAM || kind == CAPUTO_ADAMW;
}

/* The optimizer's numbers for one step. */
typedef struct caputo_optimizer_step {
    caputo_optimizer_kind kind;
    double rate;
    double first_decay;  /* momentum, or Adam's beta1 */
    double second_decay; /* Adam's beta2 */
    double first_gain;   /* Adam's bias corrections, 1 / (1 - beta^t) */
    double second_gain;
    double epsilon;
    double weight_decay;
} caputo_optimizer_step;

/* Where the nonsmooth terms have their kinks: r(x) = sum_k weight_k |x - centre_k|_1 inside a box.
 * The weights differ between objectives, so they are kept apart from this. */
typedef struct caputo_kinks {
    int centre_count;
    double centres[CAPUTO_MAX_CENTRES]; /* distinct and ascending */
    double lower, upper;                /* infinite without bounds */
} caputo_kinks;

#endif
