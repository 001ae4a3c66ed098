/* --data and --data-dir, for every command that reads a data set. */
#ifndef CAPUTO_CLI_DATA_H
#define CAPUTO_CLI_DATA_H

#include "cli/command.h"
#include "cli/progress.h"
#include "data/dataset.h"

/* For flag tables. */
#define CLI_DATA_FLAG                                                                              \
    {                                                                                              \
        "--data", "NAME|PATH",                                                                     \
            "mnist, fashion-mnist, cifar10, multi-mnist, multi-fashion-mnist, or a folder, "       \
            "archive or file of IDX, CIFAR-10, CSV or NumPy data"                                  \
    }
#define CLI_DATA_DIR_FLAG                                                                          \
    {                                                                                              \
        "--data-dir", "DIR",                                                                       \
            "where named sets are kept (default: CAPUTO_DATA, else ~/.cache/caputo)"               \
    }

/* Shows notes, and a bar for each download. `progress` must last as long as the observer. */
caputo_data_observer cli_data_observer(cli_progress *progress);

/* Loads `source`, downloading a named set that is missing. NULL, for a flag that was not given, is
 * wrong usage. `only_evaluates` is as in caputo_data_request. */
caputo_status cli_load_data(const cli_call *call, const char *source, bool only_evaluates,
                            caputo_dataset **dataset, caputo_error *error);

#endif
