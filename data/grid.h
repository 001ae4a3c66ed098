/* Samples whose values keep their places: pictures, and arrays of more than one axis. */
#ifndef CAPUTO_DATA_GRID_H
#define CAPUTO_DATA_GRID_H

#include "data/part.h"
#include "data/request.h"
#include "data/splits.h"

/* Decides whether a row is a grid, and of what shape. It is the part's `values`, or else these
 * columns, which become its `values` if they are a grid. */
caputo_status caputo_choose_shape(const caputo_data_request *request, caputo_part *part,
                                  const caputo_column *const *columns, size_t count,
                                  caputo_schema *schema, caputo_error *error);
caputo_status caputo_pack_columns(caputo_part *part, const caputo_column *const *columns,
                                  size_t count, caputo_error *error);
/* Whether the part's `values` could be the schema's inputs. */
caputo_status caputo_check_shape(const caputo_schema *schema, const caputo_part *part,
                                 caputo_error *error);

/* Gives the two splits their inputs, from the listed rows of each part, whose buffers it takes. The
 * parts may be the same. With a `scale`, it also fits the schema's white and scaling. */
caputo_status caputo_encode_grids(const caputo_scale *scale, caputo_part *const parts[2],
                                  const caputo_row_list rows[2], caputo_dataset *dataset,
                                  caputo_error *error);

#endif
