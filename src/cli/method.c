#include "cli/parse.h"

#include <string.h>

/* Adds "l1:W" or "l1:W@CENTRE" to `count` objectives from `first`. */
static caputo_status add_penalty(caputo_method *method, const char *text, int first, int count,
                                 caputo_error *error) {
    const char *cursor = text;
    double weight = 0;
    double centre = 0;
    if (!caputo_scan_word(&cursor, "l1:") || !caputo_scan_real(&cursor, &weight) ||
        (caputo_scan_word(&cursor, "@") && !caputo_scan_real(&cursor, &centre)) || *cursor) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--penalty: '%.80s' is not a penalty; write l1:W or l1:W@CENTRE, such "
                           "as l1:0.01",
                           text);
    }
    for (int j = first; j < first + count; j++) {
        CAPUTO_TRY(caputo_method_add_l1(method, j, weight, centre, error));
    }
    return CAPUTO_OK;
}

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
        } else if (strcmp(argument->name, "--penalty") == 0) {
            CAPUTO_TRY(add_penalty(method, argument->value, first, count, error));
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
