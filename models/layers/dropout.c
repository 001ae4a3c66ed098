/* dropout:PROBABILITY, and dropout2d:PROBABILITY, which drops whole channels. */
#include "models/layer.h"

#include "core/text.h"

caputo_status caputo_read_dropout(caputo_layer_text *text, caputo_block_shape *layer,
                                  caputo_error *error) {
    double drop = 0;
    if (!caputo_scan_word(&text->cursor, ":") || !caputo_scan_real(&text->cursor, &drop) ||
        drop < 0 || drop >= 1 || (float)drop == 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "expected ':' and then the probability of dropping, from 0 to below 1");
    }
    layer->kind = CAPUTO_BLOCK_SCALE;
    layer->drop = (float)drop;
    return CAPUTO_OK;
}

caputo_status caputo_read_channel_dropout(caputo_layer_text *text, caputo_block_shape *layer,
                                          caputo_error *error) {
    layer->drops_channels = true;
    return caputo_read_dropout(text, layer, error);
}
