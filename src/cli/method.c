#include "cli/parse.h"

#include <string.h>

static caputo_status add_penalties(const cli_call *call, const int *widths, caputo_method *method,
                                   caputo_error *error) {
    int first = CAPUTO_ALL_OBJECTIVES;
    int count = 1;
    size_t seen = 0;
    for (size_t i = 0; i < call->argument_count; i++) {
        const cli_argument *argument = &call->arguments[i];
        if (strcmp(argument->name, "--objective") == 0) {
            first = seen ? first + count : 0;
            count = widths ? widths[seen] : 1;
            seen++;
        }
        for (int j = first; strcmp(argument->name, "--penalty") == 0 && j < first + count; j++) {
            CAPUTO_TRY(caputo_method_add_penalty(method, j, argument->value, error));
        }
    }
    return CAPUTO_OK;
}

static caputo_status apply_settings(const cli_call *call, const int *widths, caputo_method *method,
                                    caputo_error *error) {
    for (const cli_flag *flag = cli_method_flags; flag->name; flag++) {
        const char *value = cli_text(call, flag->name, NULL);
        if (value && strcmp(flag->name, "--method") != 0 && strcmp(flag->name, "--penalty") != 0) {
            CAPUTO_TRY(caputo_method_set(method, flag->name + strlen("--"), value, error));
        }
    }
    return add_penalties(call, widths, method, error);
}

caputo_status cli_method(const cli_call *call, const int *widths, caputo_method **method,
                         caputo_error *error) {
    CAPUTO_TRY(caputo_method_create(cli_text(call, "--method", NULL), method, error));
    const caputo_status status = apply_settings(call, widths, *method, error);
    if (status != CAPUTO_OK) {
        caputo_method_destroy(*method);
        *method = NULL;
    }
    return status;
}
