/* The ranks that the program runs as one of. */
#ifndef CAPUTO_CLI_LAUNCH_H
#define CAPUTO_CLI_LAUNCH_H

#include <caputo/ranks.h>

#include <stdbool.h>

/* Joins the other ranks, and silences all but rank 0. */
caputo_status cli_launch_start(caputo_error *error);

/* NULL without a launcher. */
const caputo_world *cli_world(void);

/* Leaves one rank to report `status`. Returns whether the ranks will end in order. */
bool cli_launch_settle(caputo_status status);

/* Once all is printed. If the ranks cannot end in order, it ends them all and does not return. */
void cli_launch_finish(int exit_status);

#endif
