/* Comparing settings on the training samples alone: each fold is held out in turn, and a network is
 * trained on the rest. It all runs on one CPU thread, so the result is the same on any device. */
#ifndef CAPUTO_RUN_CROSS_VALIDATION_H
#define CAPUTO_RUN_CROSS_VALIDATION_H

#include "core/arena.h"

#include <caputo/train.h>

enum {
    CAPUTO_FOLDS = 5
};

typedef struct caputo_folds {
    const caputo_train_data *data;
    int count;       /* those that are used, of CAPUTO_FOLDS */
    size_t samples;  /* of all the folds together */
    uint32_t *order; /* the training samples, shuffled */
    void *inputs;    /* those samples, with the present fold's last */
    int32_t *labels;
    float *targets;
} caputo_folds;

/* Draws `samples` of the training set, which are at least CAPUTO_FOLDS. */
caputo_status caputo_folds_draw(caputo_folds *folds, const caputo_train_data *data, size_t samples,
                                int count, caputo_arena *arena, caputo_error *error);

/* *loss is the geometric mean over the tasks of their held-out losses, so that a task counts the
 * same whether it is easy or hard. It is infinite if a network diverges. */
caputo_status caputo_cross_validate(const caputo_folds *folds, caputo_train_settings settings,
                                    double *loss, caputo_error *error);

#endif
