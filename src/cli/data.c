#include "cli/command.h"

#include <caputo/data.h>

static caputo_status run_info(cli_call *call, caputo_error *error) {
    return caputo_data_describe(call->operands[0], call->settings, call->report, error);
}

static caputo_status run_fetch(cli_call *call, caputo_error *error) {
    return caputo_data_fetch(call->operands[0], call->settings, call->report, error);
}

static const cli_command info_command = {
    .name = "info",
    .summary = "show how a data set is understood",
    .description = "Loads a data set as 'caputo train' would, and shows its size and shape, and "
                   "what was taken for labels, features and ids. It downloads nothing.",
    .operands = "NAME|PATH",
    .least_operands = 1,
    .most_operands = 1,
    .host_only = true,
    .examples = "caputo data info fashion-mnist\n"
                "caputo data info customers.csv --label churned\n"
                "caputo data info ~/Downloads/archive.zip --json\n",
    .run = run_info};

static const cli_command fetch_command = {
    .name = "fetch",
    .summary = "download a named data set, and verify it",
    .description = "Downloads mnist, fashion-mnist or cifar10, or the set behind multi-mnist or "
                   "multi-fashion-mnist. Files that are there already are verified, and replaced "
                   "if damaged. CAPUTO_MIRROR names a base URL to use instead of the usual hosts.",
    .operands = "NAME",
    .least_operands = 1,
    .most_operands = 1,
    .host_only = true,
    .examples = "caputo data fetch mnist\n"
                "caputo data fetch cifar10 --data-dir datasets\n",
    .run = run_fetch};

const cli_command cli_data_command = {
    .name = "data",
    .summary = "describe or download a data set",
    .host_only = true,
    .subcommands = (const cli_command *const[]){&info_command, &fetch_command, NULL}};
