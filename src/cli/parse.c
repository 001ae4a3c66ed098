#include "cli/parse.h"

#include "cli/flags.h"
#include "cli/output.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_NAMES = 160 /* of one command's flags, or of its subcommands */
};

/* `word` may go on with "=VALUE". */
static bool find_flag(const cli_call *call, const char *word, cli_flag *flag) {
    const size_t length = strcspn(word, "=");
    for (size_t i = 0; cli_flag_at(call->title, i, flag); i++) {
        if (strlen(flag->name) == length && strncmp(word, flag->name, length) == 0) {
            return true;
        }
    }
    return false;
}

static caputo_status refuse_flag(const cli_call *call, const char *word, caputo_error *error) {
    cli_flag flags[MAX_NAMES];
    const char *names[MAX_NAMES + 1] = {NULL};
    for (size_t i = 0; i < MAX_NAMES && cli_flag_at(call->title, i, &flags[i]); i++) {
        names[i] = flags[i].name;
    }
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    return cli_fail(error, CAPUTO_ERROR_ARGUMENT,
                    "%s is not a flag of '%s'; did you mean %s? See '%s --help'", name, call->title,
                    caputo_suggest(name, names), call->title);
}

/* Takes the flag at **words, and its value. A setting is added at *typed. */
static caputo_status take_flag(cli_call *call, char ***words, cli_typed_setting **typed,
                               caputo_error *error) {
    const char *word = strcmp(**words, "-h") == 0 ? "--help" : **words;
    cli_flag flag;
    if (!find_flag(call, word, &flag)) {
        return refuse_flag(call, word, error);
    }
    const char *value = strchr(word, '=');
    const char *next = (*words)[1];
    if (value && !flag.placeholder) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT, "%s takes no value; write it alone",
                        flag.name);
    }
    if (value) {
        value++;
    } else if (flag.placeholder && next && !find_flag(call, next, &(cli_flag){.help = NULL})) {
        value = *++*words;
    }
    if (flag.placeholder && (!value || !*value)) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT, "%s needs a value; write %s %s", flag.name,
                        flag.name, flag.placeholder);
    }
    if (flag.setting) {
        *(*typed)++ = (cli_typed_setting){flag.setting->name, value};
    }
    call->wants_help |= strcmp(word, "--help") == 0;
    call->wants_version |= strcmp(word, "--version") == 0;
    call->wants_json |= strcmp(word, "--json") == 0;
    return CAPUTO_OK;
}

/* Of a command that is unknown, or missing if `word` is NULL. */
static caputo_status refuse_command(const cli_call *call, const char *word, caputo_error *error) {
    const char *names[MAX_NAMES + 1] = {NULL};
    char list[512] = "";
    for (size_t i = 0; i < MAX_NAMES && call->command->subcommands[i]; i++) {
        const size_t used = strlen(list);
        names[i] = call->command->subcommands[i]->name;
        snprintf(list + used, sizeof list - used, "%s%s", i ? ", " : "", names[i]);
    }
    if (!word) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT,
                        "'%s' needs a command, one of %s; see '%s --help'", call->title, list,
                        call->title);
    }
    return cli_fail(error, CAPUTO_ERROR_ARGUMENT,
                    "%s: '%.80s' is unknown; did you mean '%s'? Choose from %s",
                    call->command == call->root ? "command" : call->title, word,
                    caputo_suggest(word, names), list);
}

static caputo_status take_subcommand(cli_call *call, const char *word, caputo_error *error) {
    if (strcmp(word, "help") == 0) {
        call->wants_help = true;
        return CAPUTO_OK;
    }
    for (const cli_command *const *each = call->command->subcommands; *each; each++) {
        if (strcmp(word, (*each)->name) == 0) {
            const size_t used = strlen(call->title);
            snprintf(call->title + used, sizeof call->title - used, " %s", word);
            call->command = *each;
            return CAPUTO_OK;
        }
    }
    return refuse_command(call, word, error);
}

static caputo_status take_words(cli_call *call, char **words, cli_typed_setting *typed,
                                caputo_error *error) {
    caputo_status status = CAPUTO_OK;
    for (bool flags_ended = false; status == CAPUTO_OK && *words; words++) {
        char *word = *words;
        if (!flags_ended && strcmp(word, "--") == 0) {
            flags_ended = true;
        } else if (!flags_ended && word[0] == '-' && word[1]) {
            status = take_flag(call, &words, &typed, error);
        } else if (call->command->subcommands) {
            status = take_subcommand(call, word, error);
        } else {
            call->operands[call->operand_count++] = word;
        }
    }
    return status;
}

static caputo_status check_operands(const cli_call *call, caputo_error *error) {
    const cli_command *command = call->command;
    if (command->subcommands) {
        return refuse_command(call, NULL, error);
    }
    if (call->operand_count < command->least_operands) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT, "'%s' needs %s; see '%s --help'", call->title,
                        command->operands, call->title);
    }
    if (call->operand_count > command->most_operands) {
        return cli_fail(error, CAPUTO_ERROR_ARGUMENT,
                        "'%s' did not expect '%.80s'; quote a value that has spaces, or see '%s "
                        "--help'",
                        call->title, call->operands[command->most_operands], call->title);
    }
    return CAPUTO_OK;
}

static caputo_status make_settings(cli_call *call, const cli_typed_setting *typed,
                                   caputo_error *error) {
    caputo_status status = caputo_settings_create(cli_job_of(call->title), &call->settings, error);
    for (; status == CAPUTO_OK && typed->name; typed++) {
        status = caputo_settings_set(call->settings, typed->name, typed->value, error);
    }
    const char *device = caputo_settings_text(call->settings, "device");
    if (status == CAPUTO_OK && call->command->host_only && strncmp(device, "cuda", 4) == 0) {
        return cli_fail(error, CAPUTO_ERROR_DEVICE,
                        "--device %s: '%s' runs on the CPU only; leave the flag out", device,
                        call->title);
    }
    return status;
}

caputo_status cli_parse(const cli_command *root, char **words, cli_call *call,
                        caputo_error *error) {
    call->root = call->command = root;
    call->operands = words;
    snprintf(call->title, sizeof call->title, "%s", root->name);
    size_t count = 0;
    while (words[count]) {
        count++;
    }
    /* They wait here, because flags may come before the command that says whose they are. */
    cli_typed_setting *typed = call->typed = calloc(count + 1, sizeof *typed);
    if (!typed) {
        return cli_fail(error, CAPUTO_ERROR_MEMORY, "not enough memory for the command line");
    }
    caputo_status status = take_words(call, words, typed, error);
    if (status == CAPUTO_OK && !call->wants_help && !call->wants_version) {
        status = check_operands(call, error);
        status = status == CAPUTO_OK ? make_settings(call, typed, error) : status;
    }
    return status;
}

void cli_warn_of_repeats(const cli_call *call) {
    const char *job = caputo_settings_job(call->settings);
    for (const cli_typed_setting *typed = call->typed; typed->name; typed++) {
        size_t times = 0;
        const cli_typed_setting *last = typed;
        for (const cli_typed_setting *other = call->typed; other->name; other++) {
            const bool same = strcmp(other->name, typed->name) == 0;
            times += same;
            last = same ? other : last;
        }
        if (times > 1 && last == typed &&
            !(caputo_setting_find(job, typed->name)->properties & CAPUTO_SETTING_REPEATABLE)) {
            char line[400];
            snprintf(line, sizeof line, "`%s` is given %zu times, but only the last counts%s%.200s",
                     typed->name, times, typed->value ? ": " : "",
                     typed->value ? typed->value : "");
            cli_show_message(NULL, CAPUTO_MESSAGE_WARNING, line);
        }
    }
}
