/* How far each approximate layer's Caputo correction is from the exact one, on a seeded sample of
 * its parameters and of the training samples. */
#ifndef CAPUTO_TRAIN_AUDIT_H
#define CAPUTO_TRAIN_AUDIT_H

#include "train/audit_plan.h"
#include "train/trainer.h"

/* Sums of squares over the sampled parameters and all the objectives. */
typedef struct caputo_layer_audit {
    double miss, exact, gradient;
    size_t parameters; /* with one for each round that it was drawn in */
} caputo_layer_audit;

typedef struct caputo_audit {
    caputo_audit_plan plan;
    int stage;                                       /* whose rule was used; -1 if none corrects */
    caputo_layer_audit layers[CAPUTO_ALL_BLOCKS][2]; /* a block's linear map, and its norm */
} caputo_audit;

/* Spends at most `work`, as audit_plan.h counts it, and leaves the run as it was but for its last
 * gradients. `batch` and `targets` are as in caputo_trainer_differentiate, and have been checked.
 * Every rank calls it, and gets the same. */
caputo_status caputo_audit_corrections(caputo_trainer *trainer, const caputo_samples *batch,
                                       const float *targets, double work, caputo_audit *audit,
                                       caputo_error *error);

const caputo_layer_audit *caputo_audit_of(const caputo_trainer *trainer, const caputo_audit *audit,
                                          const caputo_tensor_place *place);

/* |approximate - exact| / |exact|, or NaN if there is no figure. */
double caputo_relative_miss(const caputo_layer_audit *layer);

#endif
