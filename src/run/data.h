/* The inside of caputo_data. */
#ifndef CAPUTO_RUN_DATA_H
#define CAPUTO_RUN_DATA_H

#include "data/dataset.h"

#include <caputo/data.h>

struct caputo_data {
    caputo_dataset *dataset; /* NULL for a caller's arrays */
    const char *name;
    caputo_train_data arrays; /* after "train-size" and "validation" */
    const char *held_out;     /* "test" or "validation" */
};

/* As caputo_data_load, on a caller's arrays. */
caputo_status caputo_data_borrow(const caputo_settings *settings, const caputo_train_data *arrays,
                                 caputo_data **data, caputo_error *error);

/* What loading `source` asks for, with the report as its observer. */
caputo_data_request caputo_data_request_for(const char *source, const caputo_settings *settings,
                                            caputo_report *report);

#endif
