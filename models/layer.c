#include "models/layer.h"

#include "core/text.h"

caputo_block_shape caputo_identity_layer(caputo_extent input) {
    return (caputo_block_shape){
        .input = input, .linear = input, .output = input, .stride = 1, .pool = 1, .factor = 1};
}

void caputo_make_dense(caputo_block_shape *layer, int units) {
    layer->has_linear = true;
    layer->kernel_rows = layer->input.rows;
    layer->kernel_columns = layer->input.columns;
    layer->linear = layer->output = (caputo_extent){1, 1, units};
}

caputo_status caputo_read_size(caputo_layer_text *text, const char *before, const char *what,
                               int limit, int *size, caputo_error *error) {
    int64_t value = 0;
    if (!caputo_scan_word(&text->cursor, before) || *text->cursor < '0' || *text->cursor > '9' ||
        !caputo_scan_integer(&text->cursor, &value) || value < 1 || value > limit) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected '%s' and then %s, from 1 to %d",
                           before, what, limit);
    }
    *size = (int)value;
    return CAPUTO_OK;
}

caputo_status caputo_check_window(caputo_layer_text *text, int rows, int columns,
                                  caputo_extent input, caputo_error *error) {
    if (rows > input.rows || columns > input.columns) {
        text->too_small = true;
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a window of %d does not fit its input of %d x %d", columns, input.rows,
                           input.columns);
    }
    return CAPUTO_OK;
}
