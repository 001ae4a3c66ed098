/* A batch as one weighted sum of the objectives: a coefficient for each sample and task. */
#ifndef CAPUTO_TRAIN_WEIGHTED_BATCH_H
#define CAPUTO_TRAIN_WEIGHTED_BATCH_H

#include "train/batch.h"

typedef struct caputo_weighted_batch {
    /* Each has a backward group for each task, whose row is the task's number. */
    caputo_batch_view whole, subset;
    char *pinned, *on_device;
} caputo_weighted_batch;

void caputo_weighted_batch_allocate(caputo_weighted_batch *weighted, const caputo_session *session);

/* For the batch just loaded, whose objectives all read the clean inputs. No weight is negative. The
 * device must have been synchronized since the last call. */
void caputo_weighted_batch_load(caputo_weighted_batch *weighted, const caputo_batch *batch,
                                const double *weights);

#endif
