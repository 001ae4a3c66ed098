/* A split that is stored as two arrays, IDX or NumPy: the samples and their labels. */
#ifndef CAPUTO_DATA_ARRAY_H
#define CAPUTO_DATA_ARRAY_H

#include "data/input.h"
#include "data/part.h"

caputo_status caputo_read_arrays(const caputo_source *samples, const caputo_source *labels,
                                 caputo_part *part, caputo_error *error);

#endif
