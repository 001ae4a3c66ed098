#include "cli/output.h"
#include "cli/parse.h"

#include <stdio.h>
#include <string.h>

enum {
    TEXT_COLUMN = 26
};

static void print_entry(const char *name, const char *value, const char *help, int column) {
    char head[128];
    const int length =
        snprintf(head, sizeof head, "  %s%s%s", name, value ? " " : "", value ? value : "");
    if (length < column - 1) {
        cli_print("%-*s", column, head);
    } else {
        cli_print("%s\n%*s", head, column, "");
    }
    cli_print_wrapped(help, column);
}

static void print_flags(const char *title, const cli_flag *flags, const char *omitted) {
    cli_print("\n%s:\n", title);
    for (; flags->name; flags++) {
        if (strcmp(flags->name, omitted) != 0) {
            print_entry(flags->name, flags->value, flags->help, TEXT_COLUMN);
        }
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
            print_entry((*each)->name, NULL, (*each)->summary, TEXT_COLUMN / 2 + 1);
        }
        cli_print("\nEach has its own help: %s COMMAND --help\n", call->title);
    }
    if (command->flags) {
        print_flags("Flags", command->flags, "");
    }
    if (command->takes_method) {
        print_flags("Method", cli_method_flags, "");
    }
    print_flags("Everywhere", cli_common_flags, command->host_only ? "--device" : "");
    cli_print("\nExamples:\n");
    if (command->examples) {
        print_examples(command->examples);
        return;
    }
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        print_examples((*each)->examples ? (*each)->examples : "");
    }
}
