/* dense:UNITS */
#include "models/layer.h"

caputo_status caputo_read_dense(caputo_layer_text *text, caputo_block_shape *layer,
                                caputo_error *error) {
    int units = 0;
    CAPUTO_TRY(caputo_read_size(text, ":", "the number of units", CAPUTO_MAX_UNITS, &units, error));
    caputo_make_dense(layer, units);
    return CAPUTO_OK;
}
