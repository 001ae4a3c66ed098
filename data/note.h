#ifndef CAPUTO_DATA_NOTE_H
#define CAPUTO_DATA_NOTE_H

#include "data/dataset.h"

/* Tells the observer, in one line, of a choice that was made on the user's behalf. */
void caputo_data_note(const caputo_data_observer *observer, const char *format, ...)
    CAPUTO_PRINTF(2, 3);

#endif
