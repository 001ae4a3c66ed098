#include "cli/command.h"

#include <string.h>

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
