/* report.html of a training run. */
#ifndef CAPUTO_CLI_TRAIN_REPORT_H
#define CAPUTO_CLI_TRAIN_REPORT_H

#include "cli/network.h"
#include "cli/train_history.h"

typedef struct cli_train_report {
    const cli_network *network;
    const caputo_trainer *trainer;
    const cli_history *history;
    const caputo_file_section *flags;
    const char *status;
    const caputo_scores *scores; /* NULL after divergence */
} cli_train_report;

caputo_status cli_train_report_write(const cli_train_report *report, const char *path,
                                     caputo_error *error);

#endif
