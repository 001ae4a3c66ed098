/* Two-task sets made by overlaying pictures, after Sener and Koltun (NeurIPS 2018). */
#ifndef CAPUTO_DATA_OVERLAY_H
#define CAPUTO_DATA_OVERLAY_H

#include "data/part.h"
#include "data/splits.h"

/* Makes a part of each split, in which each picture has itself at the top left and a random one of
 * its split at the bottom right. The tasks are the two labels. */
caputo_status caputo_overlay(const caputo_dataset *dataset, caputo_part parts[2],
                             caputo_error *error);

#endif
