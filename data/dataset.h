/* Finds a data set, and loads it. */
#ifndef CAPUTO_DATA_DATASET_H
#define CAPUTO_DATA_DATASET_H

#include "data/request.h"
#include "data/splits.h"

#include <caputo/frame.h>

#include <limits.h>

/* One that has only its name and the stored schema, for caputo_assemble. */
caputo_status caputo_dataset_create(const caputo_data_request *request, caputo_dataset **dataset,
                                    caputo_error *error);
caputo_status caputo_dataset_load(const caputo_data_request *request, caputo_dataset **dataset,
                                  caputo_error *error);
/* The same for rows in memory, as caputo_data_from_frames takes them. */
caputo_status caputo_dataset_from_frames(const caputo_data_request *request,
                                         const caputo_frame *train, const caputo_frame *test,
                                         caputo_dataset **dataset, caputo_error *error);
void caputo_dataset_destroy(caputo_dataset *dataset);

/* Makes sure that the named set `request->source` is on disk with the right checksums, downloading
 * what is missing or damaged, and says where it is. */
caputo_status caputo_dataset_fetch(const caputo_data_request *request, char folder[PATH_MAX],
                                   caputo_error *error);

#endif
