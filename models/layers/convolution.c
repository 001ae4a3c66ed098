/* conv:FILTERSxKERNEL[:same][:strideS][:square] */
#include "models/layer.h"

#include "core/text.h"

#include <string.h>

typedef struct options {
    bool same, square;
    int stride; /* 0 until given */
} options;

static caputo_status read_options(caputo_layer_text *text, options *found, caputo_error *error) {
    while (*text->cursor == ':') {
        if (!found->same && caputo_scan_word(&text->cursor, ":same")) {
            found->same = true;
        } else if (!found->square && caputo_scan_word(&text->cursor, ":square")) {
            found->square = true;
        } else if (!found->stride && strncmp(text->cursor, ":stride", strlen(":stride")) == 0) {
            CAPUTO_TRY(caputo_read_size(text, ":stride", "the stride", CAPUTO_MAX_KERNEL,
                                        &found->stride, error));
        } else {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "the options are :same, :strideS and :square, each at most once, as "
                               "in conv:64x3:same:stride2");
        }
    }
    return CAPUTO_OK;
}

static int output_size(int input, int kernel, int padding_before, int padding_after, int stride) {
    return (input + padding_before + padding_after - kernel) / stride + 1;
}

caputo_status caputo_read_convolution(caputo_layer_text *text, caputo_block_shape *layer,
                                      caputo_error *error) {
    int filters = 0;
    int kernel = 0;
    options given = {0};
    CAPUTO_TRY(
        caputo_read_size(text, ":", "the number of filters", CAPUTO_MAX_UNITS, &filters, error));
    CAPUTO_TRY(caputo_read_size(text, "x", "the kernel's size", CAPUTO_MAX_KERNEL, &kernel, error));
    CAPUTO_TRY(read_options(text, &given, error));
    layer->has_linear = layer->stored_as_kernel = true;
    layer->kernel_rows = text->is_signal && !given.square ? 1 : kernel;
    layer->kernel_columns = kernel;
    layer->stride = given.stride ? given.stride : 1;
    if (given.same) {
        /* At stride 1 an even kernel has one zero fewer before it, which keeps the size. */
        layer->padding = layer->stride == 1 ? (kernel - 1) / 2 : kernel / 2;
    } else {
        CAPUTO_TRY(caputo_check_window(text, layer->kernel_rows, kernel, layer->input, error));
    }
    layer->linear = layer->output = (caputo_extent){
        output_size(layer->input.rows, layer->kernel_rows, caputo_top_padding(layer),
                    given.same ? layer->kernel_rows / 2 : 0, layer->stride),
        output_size(layer->input.columns, kernel, layer->padding, given.same ? kernel / 2 : 0,
                    layer->stride),
        filters};
    return CAPUTO_OK;
}
