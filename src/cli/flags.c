#include "cli/command.h"

#include "data/catalogue.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

size_t cli_count(const cli_call *call, const char *flag) {
    size_t count = 0;
    for (size_t i = 0; i < call->argument_count; i++) {
        count += strcmp(call->arguments[i].name, flag) == 0;
    }
    return count;
}

const char *cli_nth(const cli_call *call, const char *flag, size_t index) {
    for (size_t i = 0; i < call->argument_count; i++) {
        if (strcmp(call->arguments[i].name, flag) == 0 && index-- == 0) {
            return call->arguments[i].value;
        }
    }
    return NULL;
}

bool cli_has(const cli_call *call, const char *flag) {
    return cli_count(call, flag) > 0;
}

const char *cli_text(const cli_call *call, const char *flag, const char *fallback) {
    const size_t count = cli_count(call, flag);
    return count ? cli_nth(call, flag, count - 1) : fallback;
}

caputo_status cli_integer(const cli_call *call, const char *flag, int64_t low, int64_t high,
                          int64_t *value, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_integer(flag, text, low, high, value, error) : CAPUTO_OK;
}

caputo_status cli_real(const cli_call *call, const char *flag, double *value, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_real(flag, text, value, error) : CAPUTO_OK;
}

caputo_status cli_reals(const cli_call *call, const char *flag, double *values, size_t capacity,
                        size_t *count, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_reals(flag, text, values, capacity, count, error) : CAPUTO_OK;
}

caputo_status cli_choice(const cli_call *call, const char *flag, caputo_names names, size_t *index,
                         caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_name(flag, text, names, index, error) : CAPUTO_OK;
}

caputo_status cli_assume_flag(cli_call *call, const char *flag, const char *value,
                              caputo_arena *arena, caputo_error *error) {
    if (cli_has(call, flag)) {
        return CAPUTO_OK;
    }
    cli_argument *arguments = CAPUTO_NEW(arena, cli_argument, call->argument_count + 1);
    const char *kept = caputo_arena_print(arena, "%s", value);
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    memcpy(arguments, call->arguments, call->argument_count * sizeof *arguments);
    arguments[call->argument_count++] = (cli_argument){flag, kept};
    call->arguments = arguments;
    return CAPUTO_OK;
}

static bool is_path(const cli_argument *argument) {
    const char *name = argument->name;
    if (strcmp(name, "--data") == 0) {
        return !caputo_find_named_set(argument->value);
    }
    if (strcmp(name, "--terminal") == 0) {
        return strstr(argument->value, ".safetensors") != NULL;
    }
    return strcmp(name, "--data-dir") == 0 || strcmp(name, "--weights") == 0 ||
           strcmp(name, "--reference") == 0;
}

const char *cli_lasting_value(const cli_argument *argument, caputo_arena *arena) {
    char here[PATH_MAX];
    const bool relative = is_path(argument) && *argument->value != '/' && getcwd(here, sizeof here);
    const char *absolute =
        relative ? caputo_arena_print(arena, "%s/%s", here, argument->value) : NULL;
    return absolute ? absolute : argument->value;
}
