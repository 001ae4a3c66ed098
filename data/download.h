/* One URL into memory. */
#ifndef CAPUTO_DATA_DOWNLOAD_H
#define CAPUTO_DATA_DOWNLOAD_H

#include "data/note.h"

#include <stddef.h>

enum {
    CAPUTO_MAX_DOWNLOAD_BYTES = 256 << 20
};

/* The caller frees *bytes, after a failure too. `name` is shown to the observer. */
caputo_status caputo_download(const char *url, const char *name,
                              const caputo_data_observer *observer, uint8_t **bytes, size_t *size,
                              caputo_error *error);

#endif
