/* The man page, written from the tables that --help shows. */
#include "cli/command.h"
#include "cli/flags.h"
#include "cli/output.h"

#include <stdio.h>
#include <string.h>

/* One or more lines of roff text, in which dashes and quotes stay as a shell needs them. */
static void print_text(const char *text) {
    cli_print("\\&");
    for (; *text; text++) {
        static const char special[] = "-\\'^~\n";
        static const char *const escapes[] = {"\\-", "\\e", "\\(aq", "\\(ha", "\\(ti", "\n\\&"};
        const char *found = strchr(special, *text);
        if (!found) {
            cli_print("%c", *text);
        } else if (*text != '\n' || text[1]) {
            cli_print("%s", escapes[found - special]);
        }
    }
    cli_print("\n");
}

static void print_entry(const char *head, const char *text) {
    cli_print(".TP\n.B\n");
    print_text(head);
    print_text(text);
}

static void print_examples(const char *examples) {
    if (examples) {
        cli_print(".PP\nExamples:\n.IP\n.EX\n");
        print_text(examples);
        cli_print(".EE\n");
    }
}

static void print_command(const char *title, const cli_command *command) {
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        char longer[64];
        snprintf(longer, sizeof longer, "%s %s", title, (*each)->name);
        print_command(longer, *each);
    }
    if (command->subcommands) {
        return;
    }
    cli_print(".SS %s %s\n", title, command->operands ? command->operands : "");
    print_text(command->description ? command->description : command->summary);
    if (cli_has_flags(title, CLI_METHOD_FLAGS)) {
        cli_print("It takes the method flags too.\n");
    }
    cli_show_flags(title, CLI_OWN_FLAGS, "", print_entry);
    print_examples(command->examples);
}

static caputo_status run(cli_call *call, caputo_error *error) {
    static const char *const variables[][2] = {
        {"CAPUTO_DATA", "where named data sets live, unless --data-dir is given"},
        {"CAPUTO_MIRROR", "a base URL to download data sets from"},
        {"CAPUTO_ISA", "forces the CPU kernels: avx512, avx2 or portable"},
        {"CAPUTO_CUDA_MODULE", "the path of libcaputo_cuda.so"},
        {"NO_COLOR", "turns colour off"}};
    if (call->wants_json) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT, "a man page has no JSON; leave out --json");
    }
    cli_print(".TH CAPUTO 1 \"\" \"caputo %s\"\n.nh\n.ad l\n", caputo_version());
    cli_print(".SH NAME\ncaputo \\- %s\n", call->root->summary);
    cli_print(".SH SYNOPSIS\n.B caputo\n.I COMMAND\n.RI [ FLAGS ]\n.SH COMMANDS\n");
    print_command(call->root->name, call->root);
    cli_print(".SH METHOD FLAGS\n");
    cli_show_flags("caputo train", CLI_METHOD_FLAGS, "", print_entry);
    cli_print(".SH COMMON FLAGS\n");
    cli_show_flags("caputo", CLI_COMMON_FLAGS, "", print_entry);
    cli_print(".SH ENVIRONMENT\n");
    for (size_t i = 0; i < sizeof variables / sizeof variables[0]; i++) {
        print_entry(variables[i][0], variables[i][1]);
    }
    cli_print(".SH EXIT STATUS\n0 when done, 1 after a failure, 2 after wrong usage.\n");
    return CAPUTO_OK;
}

const cli_command cli_manual_command = {.name = "manual",
                                        .summary = "print the man page",
                                        .description = "Prints this program's man page, in roff.",
                                        .host_only = true,
                                        .examples = "caputo manual | man -l -\n",
                                        .run = run};
