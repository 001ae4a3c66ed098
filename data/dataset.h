/* Finds a data set, and loads it. */
#ifndef CAPUTO_DATA_DATASET_H
#define CAPUTO_DATA_DATASET_H

#include "data/note.h"
#include "data/splits.h"

#include <limits.h>

typedef struct caputo_data_request {
    const char *source;   /* a set's name, or the path of a folder or file */
    const char *data_dir; /* NULL: CAPUTO_DATA, else the XDG cache */
    bool fetches;         /* download a named set that is missing */
    caputo_data_observer observer;
    /* A lone file named as a test split becomes the test split whole, and `train` is empty. */
    bool only_evaluates;
} caputo_data_request;

caputo_status caputo_dataset_load(const caputo_data_request *request, caputo_dataset **dataset,
                                  caputo_error *error);
void caputo_dataset_destroy(caputo_dataset *dataset);

/* Makes sure that the named set `request->source` is on disk with the right checksums, downloading
 * what is missing or damaged, and says where it is. */
caputo_status caputo_dataset_fetch(const caputo_data_request *request, char folder[PATH_MAX],
                                   caputo_error *error);

#endif
