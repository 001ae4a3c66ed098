/* A completion script for bash, written from the tables that --help shows. */
#include "cli/command.h"
#include "cli/flags.h"
#include "cli/output.h"

#include <stdio.h>
#include <string.h>

static void print_flags(const char *title) {
    cli_flag flag;
    for (size_t i = 0; cli_flag_at(title, i, &flag); i++) {
        cli_print("            [%s]='%s", flag.name, flag.placeholder ? "" : "-");
        for (size_t k = 0; caputo_setting_choice(flag.setting, k); k++) {
            cli_print("%s%s", k ? " " : "", caputo_setting_choice(flag.setting, k));
        }
        cli_print("'\n");
    }
}

/* The commands below come first, as the first pattern that fits is taken. */
static void print_case(const char *title, const cli_command *command) {
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        char longer[64];
        snprintf(longer, sizeof longer, "%s %s", title, (*each)->name);
        print_case(longer, *each);
    }
    const char *words = strchr(title, ' ');
    cli_print("    '%s%s'*)\n        commands='", words ? words + 1 : "", words ? " " : "");
    for (const cli_command *const *each = command->subcommands; each && *each; each++) {
        cli_print("%s ", (*each)->name);
    }
    cli_print("'\n        flags=(\n");
    print_flags(title);
    cli_print("        ) ;;\n");
}

static caputo_status run(cli_call *call, caputo_error *error) {
    if (call->wants_json) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT, "a script has no JSON; leave out --json");
    }
    cli_print("# shellcheck shell=bash\n"
              "_caputo() {\n"
              "    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}\n"
              "    local commands offers\n"
              "    local -A flags # each flag's choices; - for a switch\n"
              "    case \"${COMP_WORDS[*]:1:COMP_CWORD-1} \" in\n");
    print_case(call->root->name, call->root);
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
