/* Brings a published set into a folder. */
#ifndef CAPUTO_DATA_FETCH_H
#define CAPUTO_DATA_FETCH_H

#include "data/catalogue.h"
#include "data/note.h"

/* Downloads the files that are missing or fail their checksum, and stores them unpacked. Processes
 * that fetch into one folder take turns, so that only the first downloads. */
caputo_status caputo_fetch(const caputo_published_set *set, const char *folder,
                           const caputo_data_observer *observer, caputo_error *error);

#endif
