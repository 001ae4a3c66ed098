/* Which columns of a table of samples are labels, and which are values. */
#ifndef CAPUTO_DATA_COLUMNS_H
#define CAPUTO_DATA_COLUMNS_H

#include "data/csv.h"
#include "data/note.h"
#include "data/splits.h"

typedef struct caputo_column_plan {
    size_t columns;
    bool has_row_numbers; /* in the first column, although no header says so */
    int tasks;
    size_t labels[CAPUTO_MAX_TASKS];
} caputo_column_plan;

/* From the header: every column named label*, or else one named class, target or the like. Finds
 * no task if there is none. */
caputo_status caputo_plan_by_name(const caputo_csv *csv, caputo_column_plan *plan,
                                  caputo_error *error);

/* For a table of labels alone. */
caputo_status caputo_plan_all_labels(const caputo_csv *csv, caputo_column_plan *plan,
                                     caputo_error *error);

/* From the cells of the first and the last column, which it reads from the source anew. Fails
 * unless exactly one of them holds classes. */
caputo_status caputo_plan_by_content(const caputo_source *source,
                                     const caputo_data_observer *observer, caputo_column_plan *plan,
                                     caputo_error *error);

bool caputo_is_value_column(const caputo_csv *csv, const caputo_column_plan *plan, size_t column);

#endif
