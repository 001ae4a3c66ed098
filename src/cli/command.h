/* A command is a cli_command named cli_NAME_command, and a row in commands.inc. Its flags are the
 * library's settings for the job of the same name, and its work is a function of the library. */
#ifndef CAPUTO_CLI_COMMAND_H
#define CAPUTO_CLI_COMMAND_H

#include <caputo/report.h>
#include <caputo/settings.h>

#include <stdbool.h>

typedef struct cli_call cli_call;

typedef struct cli_command {
    const char *name;
    const char *summary;     /* one line, for the list of commands */
    const char *description; /* for --help; may be NULL */
    const char *operands;    /* as in the usage line, such as "POINTS.csv"; NULL for none */
    size_t least_operands, most_operands;
    bool host_only;  /* opens no device, so --device cuda is refused */
    bool uses_ranks; /* joins the other ranks of a launcher */
    /* Whole command lines, each ending in a newline. If NULL, those of the subcommands. */
    const char *examples;

    /* One of the three. CAPUTO_ERROR_ARGUMENT exits with 2, and any other failure with 1. */
    caputo_status (*function)(const caputo_settings *settings, caputo_report *report,
                              caputo_error *error);
    caputo_status (*run)(cli_call *call, caputo_error *error);
    const struct cli_command *const *subcommands; /* ends with NULL */
} cli_command;

typedef struct cli_typed_setting {
    const char *name, *value;
} cli_typed_setting;

struct cli_call {
    const cli_command *root, *command;
    char title[64]; /* such as "caputo data fetch" */
    char **operands;
    size_t operand_count;
    bool wants_help, wants_version, wants_json;
    cli_typed_setting *typed; /* as on the line; ends with a NULL name */
    caputo_settings *settings;
    caputo_report *report;
};

#endif
