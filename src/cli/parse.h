/* What main() needs to get from argv to a command. Commands do not include this. */
#ifndef CAPUTO_CLI_PARSE_H
#define CAPUTO_CLI_PARSE_H

#include "cli/command.h"

/* Fills in the call, whose operands then lie in `words`. With --help or --version it has no
 * settings, and its command may be one that has only subcommands. */
caputo_status cli_parse(const cli_command *root, char **words, cli_call *call, caputo_error *error);

void cli_show_help(const cli_call *call);

/* After parsing, of flags that were given twice and keep one value. */
void cli_warn_of_repeats(const cli_call *call);

#endif
