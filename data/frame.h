/* A split that a caller has in memory. */
#ifndef CAPUTO_DATA_FRAME_H
#define CAPUTO_DATA_FRAME_H

#include "data/part.h"
#include "data/schema.h"

#include <caputo/frame.h>

/* The part has its path. `to_predict` is the stored schema if the rows are for that, or NULL. */
caputo_status caputo_read_frame(const caputo_frame *frame, const caputo_schema *to_predict,
                                caputo_part *part, caputo_error *error);

#endif
