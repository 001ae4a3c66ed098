/* Which rows are trained on, and which are scored. */
#ifndef CAPUTO_DATA_HOLDOUT_H
#define CAPUTO_DATA_HOLDOUT_H

#include "data/binding.h"

typedef struct caputo_holdout {
    caputo_row_list rows[2]; /* to train on, and to score */
    caputo_binding *scored;  /* whose rows those are */
    size_t offered;          /* training rows before "validation" and "train-size" */
} caputo_holdout;

/* The second binding's part is NULL without a test split. Notes the two settings in the schema. */
caputo_status caputo_hold_out(const caputo_data_request *request, caputo_schema *schema,
                              caputo_binding bindings[2], caputo_holdout *holdout,
                              caputo_error *error);

#endif
