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

/* Where the rows come from. Starts as {0}, for the setting "data" and a new schema. */
typedef struct caputo_data_origin {
    const char *source;              /* in place of that setting; then nothing is downloaded */
    const caputo_frame *rows, *test; /* or these, as in caputo_data_from_frames */
    caputo_stored_schema stored;
    caputo_data_use use;
    bool is_quiet; /* the caller shows the guesses */
} caputo_data_origin;

caputo_status caputo_data_open(const caputo_settings *settings, const caputo_data_origin *origin,
                               caputo_report *report, caputo_data **data, caputo_error *error);

/* The same on a caller's arrays. */
caputo_status caputo_data_borrow(const caputo_settings *settings, const caputo_train_data *arrays,
                                 caputo_data **data, caputo_error *error);

/* What loading `source` asks for, with the report as its observer. */
caputo_data_request caputo_data_request_for(const char *source, const caputo_settings *settings,
                                            caputo_report *report);

#endif
