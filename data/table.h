/* Splits that are stored as CSV, one sample per row. */
#ifndef CAPUTO_DATA_TABLE_H
#define CAPUTO_DATA_TABLE_H

#include "data/note.h"
#include "data/selection.h"

/* Leaves `test` empty if there is no test table, or if it has no labels, as a competition's. Where
 * labels are words, sets dataset->class_names. */
caputo_status caputo_read_tables(const caputo_selection *selection,
                                 const caputo_data_observer *observer, caputo_part *train,
                                 caputo_part *test, caputo_dataset *dataset, caputo_error *error);

#endif
