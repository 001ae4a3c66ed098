/* From a table's columns to a vector of features. */
#ifndef CAPUTO_DATA_FEATURES_H
#define CAPUTO_DATA_FEATURES_H

#include "data/binding.h"

/* Settles each feature's kind and treatment on the training rows, and the schema's shape. */
caputo_status caputo_fit_features(const caputo_scale *scale, const caputo_binding *binding,
                                  caputo_row_list rows, caputo_schema *schema, caputo_error *error);

/* `features` is zeroed, with room for the rows. `observer` is told of what training never saw, and
 * may be NULL. */
caputo_status caputo_encode_features(const caputo_schema *schema, const caputo_binding *binding,
                                     caputo_row_list rows, const caputo_data_observer *observer,
                                     float *features, caputo_error *error);

#endif
