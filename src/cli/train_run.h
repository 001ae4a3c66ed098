/* A run of `caputo train` from its first step, or its checkpoint, to its end: when it pauses, and
 * what it then saves. Every rank goes through the same calls, and rank 0 writes. */
#ifndef CAPUTO_CLI_TRAIN_RUN_H
#define CAPUTO_CLI_TRAIN_RUN_H

#include "cli/network.h"
#include "cli/train_folder.h"
#include "cli/train_history.h"

typedef struct cli_train_run {
    cli_network network;
    caputo_trainer *trainer;
    cli_run_folder folder;
    cli_history history;
    caputo_file_section flags, setting; /* for the checkpoints */
    double checkpoint_interval;
    bool resumed;

    caputo_outcome outcome;
    caputo_scores scores; /* at the end, unless it diverged */
} cli_train_run;

caputo_status cli_train_run_to_end(cli_train_run *run, caputo_error *error);

/* As in the JSON. */
const char *cli_train_status(caputo_outcome outcome);

#endif
