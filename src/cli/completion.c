/* A completion script for bash, written from the tables that --help shows. */
#include "cli/output.h"
#include "cli/parse.h"

#include <string.h>

static const char name_letters[] = "abcdefghijklmnopqrstuvwxyz0123456789-";

/* The names with which a flag's help begins, as in "sgd (default), momentum or adam; ...". */
static void list_choices(const char *help, char *choices, size_t size) {
    int count = 0;
    *choices = '\0';
    for (bool more = true; more;) {
        const char *name = help;
        const int length = (int)strspn(name, name_letters);
        help += length;
        caputo_scan_word(&help, " (default)");
        more = caputo_scan_word(&help, ", or ") || caputo_scan_word(&help, ", ") ||
               caputo_scan_word(&help, " or ");
        if (length > 0 && (more || !*help || *help == ';')) {
            const size_t used = strlen(choices);
            snprintf(choices + used, size - used, "%s%.*s", count++ ? " " : "", length, name);
        }
    }
    if (count < 2) {
        *choices = '\0';
    }
}

static void print_flags(const cli_flag *flags) {
    for (; flags && flags->name; flags++) {
        char choices[512];
        list_choices(flags->help, choices, sizeof choices);
        if (flags->value) {
            cli_print("            [%s]='%s'\n", flags->name, choices);
        } else {
            cli_print("            [%s]=-\n", flags->name);
        }
    }
}

/* The commands below come first, as the first pattern that fits is taken. */
static void print_case(const char *path, const cli_command *command) {
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        char longer[64];
        snprintf(longer, sizeof longer, "%s%s ", path, (*each)->name);
        print_case(longer, *each);
    }
    cli_print("    '%s'*)\n        commands='", path);
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        cli_print("%s ", (*each)->name);
    }
    cli_print("'\n        flags=(\n");
    print_flags(command->flags);
    print_flags(command->takes_method ? cli_method_flags : NULL);
    print_flags(cli_common_flags);
    cli_print("        ) ;;\n");
}

static caputo_status run(cli_call *call, caputo_error *error) {
    if (cli_has(call, "--json")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "a script has no JSON; leave out --json");
    }
    cli_print("# shellcheck shell=bash\n"
              "_caputo() {\n"
              "    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}\n"
              "    local commands offers\n"
              "    local -A flags # each flag's choices; - for a switch\n"
              "    case \"${COMP_WORDS[*]:1:COMP_CWORD-1} \" in\n");
    print_case("", call->root);
    cli_print("    esac\n"
              "    if [[ $before == --* && ${flags[$before]--} != - ]]; then\n"
              "        offers=${flags[$before]}\n"
              "    elif [[ $word == -* ]]; then\n"
              "        offers=${!flags[*]}\n"
              "    else\n"
              "        offers=$commands\n"
              "    fi\n"
              "    mapfile -t COMPREPLY < <(compgen -W \"$offers\" -- \"$word\")\n"
              "}\n"
              "complete -o default -F _caputo caputo\n");
    return CAPUTO_OK;
}

const cli_command cli_completion_command = {
    .name = "completion",
    .summary = "print the completion script for bash",
    .description = "Prints a script with which bash completes commands, flags and their values.",
    .host_only = true,
    .examples = "caputo completion > ~/.local/share/bash-completion/completions/caputo\n",
    .run = run};
