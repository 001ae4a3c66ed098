/* The zeros after a convolution's input: as many as its last patch needs. A stride may instead
 * leave rows and columns that no patch reaches. */
#ifndef CAPUTO_KERNELS_CPU_PADDING_H
#define CAPUTO_KERNELS_CPU_PADDING_H

#include "kernels/block.h"

CAPUTO_INLINE int caputo_bottom_padding(const caputo_block_shape *shape) {
    const int reach = (shape->linear.rows - 1) * shape->stride + shape->kernel_rows;
    const int zeros = reach - caputo_top_padding(shape) - shape->input.rows;
    return zeros > 0 ? zeros : 0;
}

CAPUTO_INLINE int caputo_right_padding(const caputo_block_shape *shape) {
    const int reach = (shape->linear.columns - 1) * shape->stride + shape->kernel_columns;
    const int zeros = reach - shape->padding - shape->input.columns;
    return zeros > 0 ? zeros : 0;
}

#endif
