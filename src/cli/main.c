#include "cli/interrupt.h"
#include "cli/launch.h"
#include "cli/output.h"
#include "cli/parse.h"

#include <caputo/devices.h>

#include <signal.h>
#include <stdlib.h>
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
    if (call->wants_help) {
        cli_output_start(false, false);
        cli_show_help(call);
        return CAPUTO_OK;
    }
    if (call->wants_version) {
        return caputo_describe_version(call->report, error);
    }
    cli_warn_of_repeats(call);
    if (caputo_settings_note(call->settings)) {
        cli_show_message(NULL, CAPUTO_MESSAGE_NOTE, caputo_settings_note(call->settings));
    }
    const cli_command *command = call->command;
    return command->function ? command->function(call->settings, call->report, error)
                             : command->run(call, error);
}

static caputo_status create_report(bool json, caputo_report **report, caputo_error *error) {
    const caputo_report_options options = {.size = sizeof options,
                                           .on_message = cli_show_message,
                                           .on_progress =
                                               cli_is_interactive() ? cli_show_progress : NULL,
                                           .should_stop = cli_should_stop,
                                           .omit_text = json,
                                           .omit_json = !json};
    return caputo_report_create(&options, report, error);
}

int main(int argc, char **argv) {
    /* A limit on the size of files then fails the write, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    char **words = argv + (argc > 0);
    caputo_error error = {0};
    cli_call call = {.command = &program};
    /* Before parsing, so that a mistake earlier on the line is reported in the form asked for. */
    const bool json = was_typed(words, "--json");
    cli_output_start(json, was_typed(words, "--quiet"));
    caputo_status status = create_report(json, &call.report, &error);
    if (status == CAPUTO_OK) {
        status = cli_parse(&program, words, &call, &error);
    }
    /* Even after a mistake on the line, so that only one rank reports it. */
    if (call.command->uses_ranks) {
        const caputo_status joined = cli_launch_start(&error);
        status = joined == CAPUTO_OK ? status : joined;
    }
    if (status == CAPUTO_OK) {
        status = dispatch(&call, &error);
    }
    cli_launch_settle(status);
    const bool stopped = call.report && caputo_report_outcome(call.report) == CAPUTO_INTERRUPTED;
    const int exit_status = cli_output_finish(call.report, status, &error);
    cli_launch_finish(exit_status);
    caputo_report_destroy(call.report);
    caputo_settings_destroy(call.settings);
    free(call.typed);
    /* The signal may have gone to another rank. */
    return stopped ? 128 + (cli_interrupt() ? cli_interrupt() : SIGTERM) : exit_status;
}
