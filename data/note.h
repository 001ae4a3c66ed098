#ifndef CAPUTO_DATA_NOTE_H
#define CAPUTO_DATA_NOTE_H

#include "core/error.h"

#include <stdint.h>

/* Lets the caller show what loading does. Any function may be NULL. */
typedef struct caputo_data_observer {
    void *context;
    void (*note)(void *context, const char *line);
    /* `total` is 0 while unknown. */
    void (*download)(void *context, const char *name, uint64_t done, uint64_t total);
    void (*warn)(void *context, const char *line); /* if NULL, `note` takes these too */
} caputo_data_observer;

/* Tells the observer, in one line, of a choice that was made on the user's behalf. */
void caputo_data_note(const caputo_data_observer *observer, const char *format, ...)
    CAPUTO_PRINTF(2, 3);

/* The same for what is likely to spoil the result. */
void caputo_data_warn(const caputo_data_observer *observer, const char *format, ...)
    CAPUTO_PRINTF(2, 3);

#endif
