/* The man page, written from the tables that --help shows. */
#include "cli/output.h"
#include "cli/parse.h"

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

static void print_entry(const char *name, const char *value, const char *text) {
    char head[128];
    snprintf(head, sizeof head, "%s%s%s", name, value ? " " : "", value ? value : "");
    cli_print(".TP\n.B\n");
    print_text(head);
    print_text(text);
}

static void print_flags(const cli_flag *flags) {
    for (; flags && flags->name; flags++) {
        print_entry(flags->name, flags->value, flags->help);
    }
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
    if (command->takes_method) {
        cli_print("It takes the method flags too.\n");
    }
    print_flags(command->flags);
    print_examples(command->examples);
}

static caputo_status run(cli_call *call, caputo_error *error) {
    static const cli_flag variables[] = {
        {"CAPUTO_DATA", NULL, "where named data sets live, unless --data-dir is given"},
        {"CAPUTO_MIRROR", NULL, "a base URL to download data sets from"},
        {"CAPUTO_ISA", NULL, "forces the CPU kernels: avx512, avx2 or portable"},
        {"CAPUTO_CUDA_MODULE", NULL, "the path of libcaputo_cuda.so"},
        {"NO_COLOR", NULL, "turns colour off"},
        {0}};
    if (cli_has(call, "--json")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a man page has no JSON; leave out --json");
    }
    cli_print(".TH CAPUTO 1 \"\" \"caputo %s\"\n.nh\n.ad l\n", caputo_version());
    cli_print(".SH NAME\ncaputo \\- %s\n", call->root->summary);
    cli_print(".SH SYNOPSIS\n.B caputo\n.I COMMAND\n.RI [ FLAGS ]\n.SH COMMANDS\n");
    print_command(call->root->name, call->root);
    cli_print(".SH METHOD FLAGS\n");
    print_flags(cli_method_flags);
    cli_print(".SH COMMON FLAGS\n");
    print_flags(cli_common_flags);
    cli_print(".SH ENVIRONMENT\n");
    print_flags(variables);
    cli_print(".SH EXIT STATUS\n0 when done, 1 after a failure, 2 after wrong usage.\n");
    return CAPUTO_OK;
}

const cli_command cli_manual_command = {.name = "manual",
                                        .summary = "print the man page",
                                        .description = "Prints this program's man page, in roff.",
                                        .host_only = true,
                                        .examples = "caputo manual | man -l -\n",
                                        .run = run};
