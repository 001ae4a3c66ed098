/* A command's flags: the settings of its job, and the program's own switches. */
#ifndef CAPUTO_CLI_FLAGS_H
#define CAPUTO_CLI_FLAGS_H

#include <caputo/settings.h>

#include <stdbool.h>

typedef enum cli_flag_group {
    CLI_OWN_FLAGS,
    CLI_METHOD_FLAGS,
    CLI_COMMON_FLAGS
} cli_flag_group;

typedef struct cli_flag {
    char name[40];           /* with its dashes */
    const char *placeholder; /* NULL for a switch */
    cli_flag_group group;
    const caputo_setting *setting; /* NULL for one of the program's */
    const char *help;              /* of one of the program's */
} cli_flag;

/* The library's job for a command such as "caputo data fetch", or NULL. */
const char *cli_job_of(const char *title);

/* False past the last. */
bool cli_flag_at(const char *title, size_t index, cli_flag *flag);

/* Calls `show` for each flag of the group, with its name and placeholder joined. */
typedef void cli_flag_printer(const char *head, const char *help);
void cli_show_flags(const char *title, cli_flag_group group, const char *omitted,
                    cli_flag_printer *show);
bool cli_has_flags(const char *title, cli_flag_group group);

#endif
