#include "cli/flags.h"
#include "cli/output.h"
#include "cli/parse.h"

#include <string.h>

enum {
    TEXT_COLUMN = 26
};

static void print_entry(const char *head, const char *help, int column) {
    if ((int)strlen(head) + 3 < column) {
        cli_print("  %-*s", column - 2, head);
    } else {
        cli_print("  %s\n%*s", head, column, "");
    }
    cli_print_wrapped(help, column);
}

static void print_flag(const char *head, const char *help) {
    print_entry(head, help, TEXT_COLUMN);
}

static void print_flags(const cli_call *call, const char *heading, cli_flag_group group) {
    if (cli_has_flags(call->title, group)) {
        cli_print("\n%s:\n", heading);
        cli_show_flags(call->title, group, call->command->host_only ? "--device" : "", print_flag);
    }
}

static void print_examples(const char *text) {
    while (*text) {
        const int length = (int)strcspn(text, "\n");
        cli_print("  %.*s\n", length, text);
        text += length + (text[length] != '\0');
    }
}

void cli_show_help(const cli_call *call) {
    const cli_command *command = call->command;
    const char *operands = command->subcommands ? "COMMAND" : command->operands;
    cli_print("Usage: %s%s%s [FLAGS]\n\n", call->title, operands ? " " : "",
              operands ? operands : "");
    cli_print_wrapped(command->description ? command->description : command->summary, 0);
    if (command->subcommands) {
        cli_print("\nCommands:\n");
        for (const cli_command *const *each = command->subcommands; *each; each++) {
            print_entry((*each)->name, (*each)->summary, TEXT_COLUMN / 2 + 1);
        }
        cli_print("\nEach has its own help: %s COMMAND --help\n", call->title);
    }
    print_flags(call, "Flags", CLI_OWN_FLAGS);
    print_flags(call, "Method", CLI_METHOD_FLAGS);
    print_flags(call, "Everywhere", CLI_COMMON_FLAGS);
    cli_print("\nExamples:\n");
    if (command->examples) {
        print_examples(command->examples);
        return;
    }
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        print_examples((*each)->examples ? (*each)->examples : "");
    }
}
