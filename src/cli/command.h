/* A command is a cli_command named cli_NAME_command, and a row in commands.inc:
 *
 *     static const cli_flag flags[] = {{"--epochs", "N", "passes over the data (default 5)"}, {0}};
 *
 *     static caputo_status run(cli_call *call, caputo_error *error) {
 *         int64_t epochs = 5;
 *         CAPUTO_TRY(cli_integer(call, "--epochs", 1, 1000, &epochs, error));
 *         cli_print("%" PRId64 " epochs\n", epochs);
 *         cli_json_set_integer(call->json, "epochs", epochs);
 *         return CAPUTO_OK;
 *     }
 *
 * A command gives its result both ways, as above, and --json decides which is shown. */
#ifndef CAPUTO_CLI_COMMAND_H
#define CAPUTO_CLI_COMMAND_H

#include "core/arena.h"
#include "core/text.h"

#include <caputo/method.h>

#include <jansson.h>

typedef struct cli_call cli_call;

typedef struct cli_flag {
    const char *name;  /* with its dashes */
    const char *value; /* what --help calls the value; NULL for a switch */
    const char *help;  /* wrapped when shown */
} cli_flag;

typedef struct cli_command {
    const char *name;
    const char *summary;     /* one line, for the list of commands */
    const char *description; /* for --help; may be NULL */
    const char *operands;    /* as in the usage line, such as "POINTS.csv"; NULL for none */
    size_t least_operands, most_operands;
    const cli_flag *flags; /* ends with {0}; may be NULL */
    bool takes_method;     /* also has the method flags; see cli_method */
    bool host_only;        /* opens no device, so --device cuda is refused */
    bool uses_ranks;       /* joins the other ranks of a launcher */
    /* Whole command lines, each ending in a newline. If NULL, those of the subcommands. */
    const char *examples;

    /* One of the two. CAPUTO_ERROR_ARGUMENT exits with 2, and any other failure with 1. */
    caputo_status (*run)(cli_call *call, caputo_error *error);
    const struct cli_command *const *subcommands; /* ends with NULL */
} cli_command;

typedef struct cli_argument {
    const char *name;  /* of the flag */
    const char *value; /* "" for a switch */
} cli_argument;

struct cli_call {
    const cli_command *root, *command;
    char title[64];          /* such as "caputo data fetch" */
    cli_argument *arguments; /* the flags, in the order typed */
    size_t argument_count;
    const char **operands;
    size_t operand_count;

    uint64_t seed;
    int threads;        /* 0 unless given; OpenMP has been told already */
    const char *device; /* well spelt; "auto" unless given */

    json_t *json;    /* the object that --json prints at the end, with "error" added on failure */
    int exit_status; /* if the command sets it, it replaces the usual one */
};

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
