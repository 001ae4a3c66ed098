#ifndef CAPUTO_CORE_ERROR_H
#define CAPUTO_CORE_ERROR_H

#include <caputo/status.h>

#define CAPUTO_PRINTF(text, first) __attribute__((format(printf, text, first)))

/* Control characters in the result become spaces, so that a message is always one line. */
void caputo_error_set(caputo_error *error, caputo_status status, const char *format, ...)
    CAPUTO_PRINTF(3, 4);

/* Puts "CONTEXT: " before the message that a failed call left. */
void caputo_error_prefix(caputo_error *error, const char *format, ...) CAPUTO_PRINTF(2, 3);

/* return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: ...", path);
 * A macro, so that static analysis sees which status is returned. */
#define CAPUTO_FAIL(error, status, ...) (caputo_error_set(error, status, __VA_ARGS__), (status))

#define CAPUTO_TRY(call)                                                                           \
    do {                                                                                           \
        const caputo_status tried = (call);                                                        \
        if (tried != CAPUTO_OK) {                                                                  \
            return tried;                                                                          \
        }                                                                                          \
    } while (0)

#endif
