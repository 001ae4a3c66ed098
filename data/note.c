#include "data/note.h"

#include <stdarg.h>
#include <stdio.h>

typedef void listener(void *context, const char *line);

CAPUTO_PRINTF(3, 0)
static void tell(listener *listen, void *context, const char *format, va_list arguments) {
    if (!listen) {
        return;
    }
    caputo_error line;
    vsnprintf(line.message, sizeof line.message, format, arguments);
    /* Notes quote files, so they get the cleaning that error messages get. */
    caputo_error_set(&line, CAPUTO_OK, "%s", line.message);
    listen(context, line.message);
}

void caputo_data_note(const caputo_data_observer *observer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    tell(observer->note, observer->context, format, arguments);
    va_end(arguments);
}

void caputo_data_warn(const caputo_data_observer *observer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    tell(observer->warn ? observer->warn : observer->note, observer->context, format, arguments);
    va_end(arguments);
}
