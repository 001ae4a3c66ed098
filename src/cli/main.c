#include "cli/launch.h"
#include "cli/output.h"
#include "cli/parse.h"

#include <omp.h>
#include <signal.h>
#include <string.h>

#define CLI_COMMAND(name) extern const cli_command cli_##name##_command;
#include "cli/commands.inc"
#undef CLI_COMMAND

static const cli_command *const commands[] = {
#define CLI_COMMAND(name) &cli_##name##_command,
#include "cli/commands.inc"
#undef CLI_COMMAND
    NULL};

static const cli_command program = {
    .name = "caputo",
    .summary = "Multi-objective optimisation and training with Caputo fractional gradients.",
    .examples = "caputo train --data multi-mnist --model lenet --out runs/lenet\n"
                "caputo solve --objective '(x1-1)^2' --objective '(x1+1)^2' --front 20\n"
                "caputo reproduce two-task --out runs/two-task\n",
    .subcommands = commands};

static bool was_typed(char **argv, const char *flag) {
    for (; *argv && strcmp(*argv, "--") != 0; argv++) {
        if (strcmp(*argv, flag) == 0) {
            return true;
        }
    }
    return false;
}

static caputo_status dispatch(cli_call *call, caputo_error *error) {
    if (cli_has(call, "--help")) {
        cli_output_start(false, false);
        cli_show_help(call);
        return CAPUTO_OK;
    }
    if (cli_has(call, "--version")) {
        cli_show_version(call);
        return CAPUTO_OK;
    }
    if (call->threads) {
        omp_set_num_threads(call->threads);
    }
    return call->command->run(call, error);
}

int main(int argc, char **argv) {
    /* A limit on the size of files then fails the write, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    caputo_arena arena = {0};
    caputo_error error = {0};
    cli_call call = {.json = json_object()};
    /* Before parsing, so that a mistake earlier on the line is reported in the form asked for. */
    cli_output_start(was_typed(argv, "--json"), was_typed(argv, "--quiet"));
    caputo_status status = cli_parse(&program, argc, argv, &arena, &call, &error);
    /* Even after a mistake on the line, so that only one rank reports it. */
    if (call.command->uses_ranks) {
        const caputo_status joined = cli_launch_start(&error);
        status = joined == CAPUTO_OK ? status : joined;
    }
    if (status == CAPUTO_OK) {
        status = dispatch(&call, &error);
    }
    cli_launch_settle(status);
    const int exit_status = cli_output_finish(call.json, status, &error);
    cli_launch_finish(exit_status);
    json_decref(call.json);
    caputo_arena_free(&arena);
    return call.exit_status ? call.exit_status : exit_status;
}
