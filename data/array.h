/* A split that is stored as arrays, IDX or NumPy: the samples, and their labels. */
#ifndef CAPUTO_DATA_ARRAY_H
#define CAPUTO_DATA_ARRAY_H

#include "data/array_header.h"
#include "data/input.h"
#include "data/part.h"

/* Gives the part its path, count and values. */
caputo_status caputo_read_samples(const caputo_source *source, caputo_part *part,
                                  caputo_error *error);
/* The same for an array in memory, which is copied. The part has its path. */
caputo_status caputo_copy_samples(const caputo_array_header *header, const void *items,
                                  caputo_part *part, caputo_error *error);

/* Then adds a column called `name`, or NAME.1, NAME.2 and so on for several tasks. */
caputo_status caputo_read_labels(const caputo_source *source, const char *name, caputo_part *part,
                                 caputo_error *error);

#endif
