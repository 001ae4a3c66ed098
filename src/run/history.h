/* What a run remembers of its course, for the metrics and the report. history_columns.c names
 * each column for the checkpoint. */
#ifndef CAPUTO_RUN_HISTORY_H
#define CAPUTO_RUN_HISTORY_H

#include "report/table.h"
#include "train/trainer.h"

enum {
    CAPUTO_HISTORY_BINS = 256,
    CAPUTO_PAIRED_OBJECTIVES = 16
};

/* A row of sums over consecutive steps. Each objective's columns follow the common ones. */
enum {
    CAPUTO_SUM_STEPS,
    CAPUTO_SUM_STEP_NUMBER,
    CAPUTO_SUM_DIRECTION_NORM,
    CAPUTO_SUM_RATE,
    CAPUTO_SUM_PAIRED, /* steps with two gradients or more, and of their pairs' cosines the */
    CAPUTO_SUM_LEAST_COSINE,
    CAPUTO_SUM_MEAN_COSINE,
    CAPUTO_SUM_GREATEST_COSINE,
    CAPUTO_SUM_COMMON
};
enum {
    CAPUTO_SUM_PRESENT,
    CAPUTO_SUM_VALUE,
    CAPUTO_SUM_LAMBDA,
    CAPUTO_SUM_SHARE,
    CAPUTO_SUM_EACH
};

/* An epoch's row, likewise. These are the columns of metrics.csv. */
enum {
    CAPUTO_EPOCH_NUMBER,
    CAPUTO_EPOCH_STEP,
    CAPUTO_EPOCH_STAGE,
    CAPUTO_EPOCH_SECONDS,
    CAPUTO_EPOCH_COMMON
};
enum {
    CAPUTO_EPOCH_TRAIN,
    CAPUTO_EPOCH_TEST,
    CAPUTO_EPOCH_ACCURACY,
    CAPUTO_EPOCH_LAMBDA,
    CAPUTO_EPOCH_SHARE,
    CAPUTO_EPOCH_RMSE,
    CAPUTO_EPOCH_R2,
    CAPUTO_EPOCH_EACH
};

typedef struct caputo_history_totals {
    double stage_ends[CAPUTO_MAX_STAGES]; /* each stage's last step so far, or 0 */
    double cosines[CAPUTO_PAIRED_OBJECTIVES][CAPUTO_PAIRED_OBJECTIVES];
    double pairings[CAPUTO_PAIRED_OBJECTIVES][CAPUTO_PAIRED_OBJECTIVES];
} caputo_history_totals;

/* Starts as {0}. */
typedef struct caputo_history {
    const caputo_objective_set *objectives;
    caputo_history_totals totals;

    /* The run in CAPUTO_HISTORY_BINS rows of sums, and then a row for the open epoch. When the bins
     * are full, neighbours merge. */
    double *sums;
    size_t sum_width;
    int64_t steps, steps_per_bin;

    double *epochs;
    size_t epoch_width, epoch_count, epoch_capacity;
} caputo_history;

/* With room for the steps that the trainer has taken, which a checkpoint then fills. */
caputo_status caputo_history_start(caputo_history *history, const caputo_trainer *trainer,
                                   caputo_error *error);
void caputo_history_free(caputo_history *history);

void caputo_history_add_step(caputo_history *history, const caputo_train_step *step);
/* `scores` are from after `last`. */
caputo_status caputo_history_close_epoch(caputo_history *history, const caputo_train_step *last,
                                         const caputo_scores *scores, caputo_error *error);

/* Each objective's mean value, weight and share over an epoch, counted from 1. With 0, over the
 * open epoch or, if that has no step, the last. */
void caputo_history_means(const caputo_history *history, size_t epoch, const caputo_scores *scores,
                          double *train, double *lambda, double *share);

/* The rows of metrics.csv, after the first so many epochs. */
void caputo_history_tabulate(const caputo_history *history, size_t first, caputo_table *table);

#endif
