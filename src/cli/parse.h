/* What main() needs to get from argv to a command. Commands do not include this. */
#ifndef CAPUTO_CLI_PARSE_H
#define CAPUTO_CLI_PARSE_H

#include "cli/command.h"
#include "core/arena.h"

extern const cli_flag cli_common_flags[];
extern const cli_flag cli_method_flags[];

/* Fills in the call. With --help or --version, the command may be one that has only subcommands. */
caputo_status cli_parse(const cli_command *root, int argc, char **argv, caputo_arena *arena,
                        cli_call *call, caputo_error *error);

void cli_show_help(const cli_call *call);
void cli_show_version(const cli_call *call);

#endif
