/* A run's folder: its files, and the lock that keeps other runs out. */
#ifndef CAPUTO_CLI_TRAIN_FOLDER_H
#define CAPUTO_CLI_TRAIN_FOLDER_H

#include "cli/command.h"

#include <limits.h>

/* Starts as {0}. */
typedef struct cli_run_folder {
    const char *path; /* NULL if the run keeps nothing */
    char checkpoint[PATH_MAX], model[PATH_MAX], metrics[PATH_MAX], report[PATH_MAX];
    bool locked;
    int lock;
} cli_run_folder;

/* From --out or --resume. It touches no file, so every rank can call it. */
caputo_status cli_run_folder_name(const cli_call *call, cli_run_folder *folder,
                                  caputo_error *error);

/* Each takes the lock, and removes files that a killed run left half written. */
caputo_status cli_run_folder_claim(const cli_call *call, cli_run_folder *folder,
                                   caputo_error *error);
caputo_status cli_run_folder_reopen(cli_run_folder *folder, caputo_error *error);

void cli_run_folder_release(cli_run_folder *folder);

#endif
