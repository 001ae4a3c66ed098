/* A split that is stored as CSV, one sample per row. */
#ifndef CAPUTO_DATA_TABLE_H
#define CAPUTO_DATA_TABLE_H

#include "data/input.h"
#include "data/part.h"
#include "data/schema.h"

/* `labels` is a table of its own, or NULL. `schema` is the stored one, or empty. If it `predicts`,
 * the ids keep their spelling. */
caputo_status caputo_read_table(const caputo_source *samples, const caputo_source *labels,
                                const caputo_schema *schema, bool predicts, caputo_part *part,
                                caputo_error *error);

/* What any table needs once its cells are added: names that differ, the meanings of its words, and
 * a column for each number where a cell lists many. */
caputo_status caputo_finish_table(caputo_part *part, char decimal_mark, caputo_error *error);

#endif
