/* For the commands that have not yet moved into the library. */
#ifndef CAPUTO_CLI_LEGACY_H
#define CAPUTO_CLI_LEGACY_H

#include "core/arena.h"
#include "core/text.h"
#include "report/report.h"

#include <caputo/method.h>

typedef struct cli_call cli_call;
struct cli_command;

typedef struct cli_flag {
    const char *name;  /* with its dashes */
    const char *value; /* what --help calls the value; NULL for a switch */
    const char *help;  /* wrapped when shown */
} cli_flag;

typedef struct cli_argument {
    const char *name;  /* of the flag */
    const char *value; /* "" for a switch */
} cli_argument;

caputo_status cli_parse(const struct cli_command *root, int argc, char **argv, caputo_arena *arena,
                        cli_call *call, caputo_error *error);
caputo_status cli_legacy_start(cli_call *call, caputo_arena *arena, caputo_error *error);
caputo_status cli_print_table(const caputo_table *table, caputo_error *error);

/* ---- Reading flags. Where a flag is repeated, the last counts. ---- */

bool cli_has(const cli_call *call, const char *flag);
const char *cli_text(const cli_call *call, const char *flag, const char *fallback);

/* These leave their result alone if the flag is absent, so set it to the default first. */
caputo_status cli_integer(const cli_call *call, const char *flag, int64_t low, int64_t high,
                          int64_t *value, caputo_error *error);
caputo_status cli_real(const cli_call *call, const char *flag, double *value, caputo_error *error);
caputo_status cli_reals(const cli_call *call, const char *flag, double *values, size_t capacity,
                        size_t *count, caputo_error *error);
caputo_status cli_choice(const cli_call *call, const char *flag, caputo_names names, size_t *index,
                         caputo_error *error);

/* For a repeatable flag: how often it was given, and its values in order (NULL past the last). */
size_t cli_count(const cli_call *call, const char *flag);
const char *cli_nth(const cli_call *call, const char *flag, size_t index);

/* Acts as if the flag had been typed, unless it was. The call then points into the arena. */
caputo_status cli_assume_flag(cli_call *call, const char *flag, const char *value,
                              caputo_arena *arena, caputo_error *error);

/* The value to store for a later process, which may start in another folder: a path becomes
 * absolute. The caller checks the arena. */
const char *cli_lasting_value(const cli_argument *argument, caputo_arena *arena);

/* ---- The method flags ---- */

/* The method that the flags describe, penalties included; the caller destroys it. Where one
 * --objective stands for several objectives, `widths` has the number that each stands for; with
 * NULL each is one. */
caputo_status cli_method(const cli_call *call, const int *widths, caputo_method **method,
                         caputo_error *error);

/* ---- Folders of results ---- */

/* For the flag table of a command that calls cli_claim_folder. */
#define CLI_OVERWRITE_FLAG                                                                         \
    { "--overwrite", NULL, "replace the results that --out already holds" }

/* Creates `folder` and checks that it can be written. Without --overwrite, fails if it holds a
 * report.html or one of `names` (the other files that the command writes, ending with NULL). Call
 * it after the other flags are checked and before the work starts. A NULL folder does nothing. */
caputo_status cli_claim_folder(const cli_call *call, const char *folder, const char *const *names,
                               caputo_error *error);

#endif
