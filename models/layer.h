/* The kinds of layer. Each has a file in layers/ and a row in graph.c. A layer is described by the
 * block that would run it alone. */
#ifndef CAPUTO_MODELS_LAYER_H
#define CAPUTO_MODELS_LAYER_H

#include "core/error.h"
#include "kernels/block.h"

enum {
    CAPUTO_MAX_UNITS = 65536,
    CAPUTO_MAX_KERNEL = 31,
    CAPUTO_MAX_VOLUME = 1 << 26 /* one sample's values in one layer */
};

typedef struct caputo_layer_text {
    const char *cursor;
    bool is_signal; /* the network's input has one row, and so have its windows */
    bool too_small; /* set if reading failed because a window does not fit */
} caputo_layer_text;

/* Reads what follows the layer's name. On entry, `layer` passes its input on unchanged. */
typedef caputo_status caputo_layer_reader(caputo_layer_text *text, caputo_block_shape *layer,
                                          caputo_error *error);

caputo_layer_reader caputo_read_dense, caputo_read_convolution, caputo_read_batch_norm,
    caputo_read_max_pool, caputo_read_average_pool, caputo_read_dropout,
    caputo_read_channel_dropout, caputo_read_scale;

caputo_block_shape caputo_identity_layer(caputo_extent input);
void caputo_make_dense(caputo_block_shape *layer, int units);

/* Reads `before`, and then a whole number from 1 to `limit`. */
caputo_status caputo_read_size(caputo_layer_text *text, const char *before, const char *what,
                               int limit, int *size, caputo_error *error);
caputo_status caputo_check_window(caputo_layer_text *text, int rows, int columns,
                                  caputo_extent input, caputo_error *error);

#endif
