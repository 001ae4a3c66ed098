/* The branches of the gradient command. */
#ifndef CAPUTO_CLI_GRADIENT_H
#define CAPUTO_CLI_GRADIENT_H

#include "cli/command.h"

caputo_status cli_gradient_of_network(cli_call *call, caputo_error *error);

#endif
