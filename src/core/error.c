#include "core/error.h"

#include <stdarg.h>
#include <stdio.h>

void caputo_error_set(caputo_error *error, caputo_status status, const char *format, ...) {
    if (!error) {
        return;
    }
    /* Built aside, because an argument may be the old message. */
    caputo_error fresh = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    for (char *c = fresh.message; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == '\x7f') {
            *c = ' ';
        }
    }
    *error = fresh;
}

void caputo_error_prefix(caputo_error *error, const char *format, ...) {
    if (!error) {
        return;
    }
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    caputo_error_set(error, error->status, "%s: %s", context, error->message);
}
