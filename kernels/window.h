/* Pooling, whichever kind of block does it. */
#ifndef CAPUTO_KERNELS_WINDOW_H
#define CAPUTO_KERNELS_WINDOW_H

#include "kernels/block.h"

/* A block's pooling window, which is one place if it does not pool. */
CAPUTO_INLINE caputo_extent caputo_window_of(const caputo_block_shape *shape) {
    const bool fused = shape->kind == CAPUTO_BLOCK_FUSED;
    const bool pools =
        shape->kind == CAPUTO_BLOCK_MAX_POOL || shape->kind == CAPUTO_BLOCK_AVERAGE_POOL;
    const int side = fused ? shape->pool : 1;
    const caputo_extent window = {pools ? shape->window_rows : side,
                                  pools ? shape->window_columns : side, 1};
    return window;
}

#endif
