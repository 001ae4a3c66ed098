#ifndef CAPUTO_DATA_ASSEMBLE_H
#define CAPUTO_DATA_ASSEMBLE_H

#include "data/note.h"
#include "data/part.h"

/* Makes the data set of the two parts, whose buffers it takes. If `test` has no samples, a tenth
 * of `train` is held out. */
caputo_status caputo_assemble(caputo_part *train, caputo_part *test,
                              const caputo_data_observer *observer, caputo_dataset *dataset,
                              caputo_error *error);

#endif
