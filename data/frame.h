/* A split that a caller has in memory. */
#ifndef CAPUTO_DATA_FRAME_H
#define CAPUTO_DATA_FRAME_H

#include "data/part.h"

#include <caputo/frame.h>

/* The part has its path. */
caputo_status caputo_read_frame(const caputo_frame *frame, caputo_part *part, caputo_error *error);

#endif
