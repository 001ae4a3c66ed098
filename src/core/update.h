/* What one update of the variables consists of. update_math.h holds the formulas. */
#ifndef CAPUTO_CORE_UPDATE_H
#define CAPUTO_CORE_UPDATE_H

#include "core/limits.h"

typedef enum caputo_optimizer_kind {
    CAPUTO_SGD,
    CAPUTO_MOMENTUM,
    CAPUTO_ADAM
} caputo_optimizer_kind;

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
