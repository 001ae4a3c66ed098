/* Life under mpirun or srun. Without a launcher all of this does nothing, and MPI never starts. */
#ifndef CAPUTO_CLI_LAUNCH_H
#define CAPUTO_CLI_LAUNCH_H

#include "core/error.h"
#include "train/ranks.h"

#include <stdbool.h>

/* Joins the other ranks, and silences all but rank 0. */
caputo_status cli_launch_start(caputo_error *error);

/* All the ranks, or NULL. */
const caputo_ranks *cli_launch_ranks(void);
const caputo_group *cli_launch_group(void);
/* The same for caputo_train_settings. */
const void *cli_launch_communicator(void);

/* After a failure, decides which rank reports it. Returns whether the ranks will end in order.
 * Only the first call counts. */
bool cli_launch_settle(caputo_status status);

/* Once all is printed. If the ranks cannot end in order, it ends them all and does not return. */
void cli_launch_finish(int exit_status);

#endif
