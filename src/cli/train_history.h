/* What a run remembers of its course, for the metrics and the report. It is all doubles, in rows
 * that a checkpoint stores as they are; so a new column needs a new CAPUTO_CHECKPOINT_VERSION. */
#ifndef CAPUTO_CLI_TRAIN_HISTORY_H
#define CAPUTO_CLI_TRAIN_HISTORY_H

#include "train/trainer.h"

enum {
    CLI_HISTORY_BINS = 256,
    CLI_PAIRED_OBJECTIVES = 16,
    CLI_HISTORY_SECTIONS = 3
};

/* A row of sums over consecutive steps. Each objective's columns follow the common ones. */
enum {
    CLI_SUM_STEPS,
    CLI_SUM_STEP_NUMBER,
    CLI_SUM_DIRECTION_NORM,
    CLI_SUM_RATE,
    CLI_SUM_PAIRED, /* steps with two gradients or more, and of their pairs' cosines the */
    CLI_SUM_LEAST_COSINE,
    CLI_SUM_MEAN_COSINE,
    CLI_SUM_GREATEST_COSINE,
    CLI_SUM_COMMON
};
enum {
    CLI_SUM_PRESENT,
    CLI_SUM_VALUE,
    CLI_SUM_LAMBDA,
    CLI_SUM_EACH
};

/* An epoch's row, likewise. These are the columns of metrics.csv. */
enum {
    CLI_EPOCH_NUMBER,
    CLI_EPOCH_STEP,
    CLI_EPOCH_STAGE,
    CLI_EPOCH_SECONDS,
    CLI_EPOCH_COMMON
};
enum {
    CLI_EPOCH_TRAIN,
    CLI_EPOCH_TEST,
    CLI_EPOCH_ACCURACY,
    CLI_EPOCH_LAMBDA,
    CLI_EPOCH_EACH
};

typedef struct cli_history_totals {
    double stage_ends[CAPUTO_MAX_STAGES]; /* each stage's last step so far, or 0 */
    double cosines[CLI_PAIRED_OBJECTIVES][CLI_PAIRED_OBJECTIVES];
    double pairings[CLI_PAIRED_OBJECTIVES][CLI_PAIRED_OBJECTIVES];
} cli_history_totals;

/* Starts as {0}. */
typedef struct cli_history {
    const caputo_objective_set *objectives;
    cli_history_totals totals;

    /* The run in CLI_HISTORY_BINS rows of sums, and then a row for the open epoch. When the bins
     * are full, neighbours merge. */
    double *sums;
    size_t sum_width;
    int64_t steps_per_bin;

    double *epochs;
    size_t epoch_width, epoch_count, epoch_capacity;
} cli_history;

/* `checkpoint` is NULL for a new run. */
caputo_status cli_history_start(cli_history *history, const caputo_trainer *trainer,
                                const caputo_checkpoint *checkpoint, caputo_error *error);
void cli_history_free(cli_history *history);
void cli_history_sections(const cli_history *history,
                          caputo_file_section sections[CLI_HISTORY_SECTIONS]);

void cli_history_add_step(cli_history *history, const caputo_train_step *step);
/* `scores` are from after `last`. */
caputo_status cli_history_close_epoch(cli_history *history, const caputo_train_step *last,
                                      const caputo_scores *scores, caputo_error *error);

/* Each objective's mean value and weight over the open epoch or, if that has no step, the last. */
void cli_history_latest(const cli_history *history, const caputo_scores *scores, double *train,
                        double *lambda);

#endif
