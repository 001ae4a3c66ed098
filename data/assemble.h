#ifndef CAPUTO_DATA_ASSEMBLE_H
#define CAPUTO_DATA_ASSEMBLE_H

#include "data/part.h"
#include "data/request.h"
#include "data/splits.h"

/* Makes the data set of a training part and a test part, which may be empty, and may take their
 * buffers. The schema is the request's stored one, which dataset->schema holds already, and is
 * fitted where that says nothing. */
caputo_status caputo_assemble(const caputo_data_request *request, caputo_part parts[2],
                              caputo_dataset *dataset, caputo_error *error);

#endif
