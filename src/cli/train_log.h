/* What is shown and kept while a network trains: the bar, a line per epoch, and metrics.csv. */
#ifndef CAPUTO_CLI_TRAIN_LOG_H
#define CAPUTO_CLI_TRAIN_LOG_H

#include "cli/network.h"
#include "report/table.h"

#define CLI_METRICS_FILE "metrics.csv"

typedef struct cli_train_log {
    caputo_trainer *trainer;
    const char *folder; /* NULL if this process writes nothing */
    cli_progress progress;
    caputo_table metrics;
    caputo_train_step last;

    /* Over the epoch so far. */
    int64_t steps, present[CAPUTO_MAX_OBJECTIVES];
    double value_sums[CAPUTO_MAX_OBJECTIVES], lambda_sums[CAPUTO_MAX_OBJECTIVES];

    /* Of the last epoch that was closed: means over its steps, and the scores at its end. */
    double train[CAPUTO_MAX_OBJECTIVES], lambda[CAPUTO_MAX_OBJECTIVES];
    caputo_scores scores;
} cli_train_log;

void cli_train_log_start(cli_train_log *log, caputo_trainer *trainer, const char *folder);
void cli_train_log_step(cli_train_log *log, const caputo_train_step *step);
/* Scores the network and reports the steps since the last call, if there were any. */
caputo_status cli_train_log_close_epoch(cli_train_log *log, caputo_error *error);
void cli_train_log_free(cli_train_log *log);

#endif
