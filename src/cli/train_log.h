/* What is shown while a network trains: the bar, a line per epoch, and metrics.csv. */
#ifndef CAPUTO_CLI_TRAIN_LOG_H
#define CAPUTO_CLI_TRAIN_LOG_H

#include "cli/progress.h"
#include "cli/train_history.h"

void cli_train_log_step(cli_progress *progress, const caputo_trainer *trainer,
                        const caputo_train_step *step);
/* Of the history's last epoch. */
void cli_train_log_epoch(const cli_history *history, const caputo_trainer *trainer);

/* Writes the file anew, or adds the last epoch to it. */
caputo_status cli_train_log_metrics(const cli_history *history, const char *path, bool adds,
                                    caputo_error *error);

#endif
