/* bn */
#include "models/layer.h"

caputo_status caputo_read_batch_norm(caputo_layer_text *text, caputo_block_shape *layer,
                                     caputo_error *error) {
    (void)text;
    (void)error;
    layer->has_norm = true;
    return CAPUTO_OK;
}
