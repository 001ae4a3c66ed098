/* pool:SIDE, avgpool:SIDE, and either with `all` for the side. */
#include "models/layer.h"

#include "core/text.h"

static caputo_status read_window(caputo_layer_text *text, caputo_block_shape *layer,
                                 caputo_error *error) {
    layer->window_rows = layer->input.rows;
    layer->window_columns = layer->input.columns;
    if (!caputo_scan_word(&text->cursor, ":all")) {
        CAPUTO_TRY(caputo_read_size(text, ":", "'all' or the window's size", CAPUTO_MAX_VOLUME,
                                    &layer->window_columns, error));
        layer->window_rows = text->is_signal ? 1 : layer->window_columns;
    }
    layer->output.rows /= layer->window_rows;
    layer->output.columns /= layer->window_columns;
    return caputo_check_window(text, layer->window_rows, layer->window_columns, layer->input,
                               error);
}

caputo_status caputo_read_max_pool(caputo_layer_text *text, caputo_block_shape *layer,
                                   caputo_error *error) {
    CAPUTO_TRY(read_window(text, layer, error));
    if (layer->window_rows == layer->window_columns && layer->window_rows <= CAPUTO_MAX_POOL) {
        layer->pool = layer->window_rows;
        layer->window_rows = layer->window_columns = 0;
    } else {
        layer->kind = CAPUTO_BLOCK_MAX_POOL;
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_average_pool(caputo_layer_text *text, caputo_block_shape *layer,
                                       caputo_error *error) {
    layer->kind = CAPUTO_BLOCK_AVERAGE_POOL;
    return read_window(text, layer, error);
}
