/* The epoch that has scored best so far: by the mean of the tasks' accuracies and r2, and among
 * equals by the sum of the losses. */
#ifndef CAPUTO_RUN_BEST_H
#define CAPUTO_RUN_BEST_H

#include "train/checkpoint.h"
#include "train/trainer.h"

/* Starts as {0}. */
typedef struct caputo_best_epoch {
    size_t number; /* from 1; 0 until an epoch has ended */
    double score, loss;
    caputo_weights weights; /* the trainer's, but for vectors of its own */
} caputo_best_epoch;

/* `checkpoint` is NULL for a new run, and `epochs` have ended. */
caputo_status caputo_best_start(caputo_best_epoch *best, const caputo_weights *like,
                                const caputo_checkpoint *checkpoint, size_t epochs,
                                caputo_arena *arena, caputo_error *error);
void caputo_best_save(const caputo_best_epoch *best, caputo_checkpoint *checkpoint);

/* `scores` are of the trainer's present weights. */
caputo_status caputo_best_offer(caputo_best_epoch *best, caputo_trainer *trainer, size_t epoch,
                                const caputo_scores *scores, caputo_error *error);
/* Gives the trainer that epoch's weights. */
caputo_status caputo_best_return(const caputo_best_epoch *best, const caputo_trainer *trainer,
                                 caputo_error *error);

#endif
