/* The flags that a run began with, as its checkpoint keeps them. */
#ifndef CAPUTO_CLI_TRAIN_FLAGS_H
#define CAPUTO_CLI_TRAIN_FLAGS_H

#include "cli/command.h"
#include "train/checkpoint.h"

/* A section of words such as "--epochs=5", each ending with NUL. Paths are made absolute, and flags
 * about the output are left out. */
caputo_status cli_train_flags_record(const cli_call *call, caputo_arena *arena,
                                     caputo_file_section *section, caputo_error *error);

/* The call that carries a checkpoint's run on. Typed flags that only say where and how it runs
 * replace the saved ones; any other must repeat them. */
caputo_status cli_train_flags_restore(const cli_call *typed, const caputo_checkpoint *checkpoint,
                                      caputo_arena *arena, cli_call *resumed, caputo_error *error);

/* The recorded flags, quoted for a shell, each after a space. NULL without memory. */
const char *cli_train_flags_quote(const caputo_file_section *section, caputo_arena *arena);

#endif
