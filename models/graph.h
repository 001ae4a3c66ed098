/* A model string, read into a graph of layers. */
#ifndef CAPUTO_MODELS_GRAPH_H
#define CAPUTO_MODELS_GRAPH_H

#include "models/layer.h"

enum {
    CAPUTO_MAX_LAYERS = 4 * CAPUTO_MAX_BLOCKS,
    CAPUTO_MAX_NESTING = 8
};

/* Layers are in the order written, and their `source` and `skip` count layers. It starts as zeros
 * but for `input`. */
typedef struct caputo_graph {
    caputo_extent input;
    int count;
    caputo_block_shape layers[CAPUTO_MAX_LAYERS];
    bool too_small; /* as in caputo_layer_text */
} caputo_graph;

/* Appends the layers of `text`, which start from layer *last, and moves that to their end. */
caputo_status caputo_graph_append(caputo_graph *graph, const char *text, int *last,
                                  caputo_error *error);

static inline caputo_extent caputo_graph_extent(const caputo_graph *graph, int layer) {
    return layer == CAPUTO_NETWORK_INPUT ? graph->input : graph->layers[layer].output;
}

#endif
