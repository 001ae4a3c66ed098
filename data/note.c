#include "data/note.h"

#include <stdarg.h>
#include <stdio.h>

void caputo_data_note(const caputo_data_observer *observer, const char *format, ...) {
    if (!observer->note) {
        return;
    }
    caputo_error line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.message, sizeof line.message, format, arguments);
    va_end(arguments);
    /* Notes quote files, so they get the cleaning that error messages get. */
    caputo_error_set(&line, CAPUTO_OK, "%s", line.message);
    observer->note(observer->context, line.message);
}
