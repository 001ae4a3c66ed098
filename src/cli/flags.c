#include "cli/flags.h"

#include <stdio.h>
#include <string.h>

static const cli_flag switches[] = {
    {"--json", .help = "print the result as one JSON object"},
    {"--quiet", .help = "no progress and no notes; warnings and errors remain"},
    {"--help", .help = "show this help"},
    {"--version", .help = "show the version, the backends and the libraries"}};

const char *cli_job_of(const char *title) {
    const char *words = strchr(title, ' ') ? strchr(title, ' ') + 1 : "";
    size_t index = 0;
    while (caputo_job_name(index) && strcmp(caputo_job_name(index), words) != 0) {
        index++;
    }
    return caputo_job_name(index);
}

bool cli_flag_at(const char *title, size_t index, cli_flag *flag) {
    const size_t own = sizeof switches / sizeof switches[0];
    if (index < own) {
        *flag = switches[index];
        flag->group = CLI_COMMON_FLAGS;
        return true;
    }
    const caputo_setting *setting = caputo_setting_at(cli_job_of(title), index - own);
    if (setting) {
        *flag = (cli_flag){.placeholder = setting->placeholder, .setting = setting};
        flag->group = setting->properties & CAPUTO_SETTING_COMMON      ? CLI_COMMON_FLAGS
                      : setting->properties & CAPUTO_SETTING_OF_METHOD ? CLI_METHOD_FLAGS
                                                                       : CLI_OWN_FLAGS;
        snprintf(flag->name, sizeof flag->name, "--%s", setting->name);
    }
    return setting != NULL;
}

void cli_show_flags(const char *title, cli_flag_group group, const char *omitted,
                    cli_flag_printer *show) {
    cli_flag flag;
    for (size_t i = 0; cli_flag_at(title, i, &flag); i++) {
        if (flag.group == group && strcmp(flag.name, omitted) != 0) {
            char head[128];
            char help[1024];
            snprintf(head, sizeof head, "%s%s%s", flag.name, flag.placeholder ? " " : "",
                     flag.placeholder ? flag.placeholder : "");
            caputo_setting_help(flag.setting, CAPUTO_SPELL_FLAG, help, sizeof help);
            show(head, flag.setting ? help : flag.help);
        }
    }
}

bool cli_has_flags(const char *title, cli_flag_group group) {
    cli_flag flag;
    for (size_t i = 0; cli_flag_at(title, i, &flag); i++) {
        if (flag.group == group) {
            return true;
        }
    }
    return false;
}
