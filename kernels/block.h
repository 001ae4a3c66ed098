/* A network as a backend sees it: a graph of blocks, and a head for each task. Pointers are device
 * addresses, and pictures are channels-last, [sample][row][column][channel]. */
#ifndef CAPUTO_KERNELS_BLOCK_H
#define CAPUTO_KERNELS_BLOCK_H

#include "core/inline.h"
#include "core/limits.h"
#include "kernels/math/activations/table.h"
#include "kernels/math/losses/table.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CAPUTO_MAX_BLOCKS = 512, /* those of the heads too, but not their output layers */
    CAPUTO_MAX_SLOTS = 12,
    CAPUTO_MAX_POOL = 16, /* of a fused block, so that a place in a window fits a byte */
    CAPUTO_NETWORK_INPUT = -1
};

typedef struct caputo_extent {
    int rows, columns, channels;
} caputo_extent;

/* Only a fused block has parameters, or anything but `input` for its `linear`. */
typedef enum caputo_block_kind {
    /* Linear map -> batch norm -> max-pool -> activation, each optional. A block that pools has a
     * monotone activation, so pooling first gives the same values for less work. */
    CAPUTO_BLOCK_FUSED,
    CAPUTO_BLOCK_SUM,   /* input + skip */
    CAPUTO_BLOCK_SCALE, /* input * factor, and times the mask if there is one */
    CAPUTO_BLOCK_MAX_POOL,
    CAPUTO_BLOCK_AVERAGE_POOL
} caputo_block_kind;

/* The linear map is a convolution; a dense layer is one whose kernel is its whole input. Pooling
 * windows do not overlap, leftover rows and columns are dropped, and the first of equal values
 * wins.
 *
 * A block's parameters are one matrix with a column per unit (output channel). Its rows are the
 * weights, in the order [kernel row][kernel column][input channel], and the bias, if it has a
 * linear map; then the gain and the shift, if it has batch norm. */
typedef struct caputo_block_shape {
    caputo_block_kind kind;
    int source, skip; /* the earlier blocks whose outputs it reads; only a sum has a skip */
    /* Outputs that are needed at the same time have different slots, and so have a block and those
     * that it reads. A pass that keeps nothing can use one buffer for each slot. */
    int slot;
    bool in_branch;                      /* an earlier output goes around it, to a later sum */
    caputo_extent input, linear, output; /* `linear` equals `input` without a linear map */

    bool has_linear, has_norm;
    int kernel_rows, kernel_columns;
    int stride;  /* of the kernel, in both directions */
    int padding; /* zeros to the left; to the right, as many as `linear` needs */
    int pool;    /* 1 for none */
    caputo_activation activation;
    bool stored_as_kernel; /* written as `conv`, so files hold its weights with four axes */

    int window_rows, window_columns; /* of a pooling block */

    float factor; /* of a scale block */
    float drop;   /* its dropout's probability */
    bool drops_channels;
} caputo_block_shape;

CAPUTO_INLINE size_t caputo_positions(caputo_extent extent) {
    return (size_t)extent.rows * (size_t)extent.columns;
}

CAPUTO_INLINE size_t caputo_volume(caputo_extent extent) {
    return caputo_positions(extent) * (size_t)extent.channels;
}

/* The zeros above. A kernel of one row slides along its input, and has none. */
CAPUTO_INLINE int caputo_top_padding(const caputo_block_shape *shape) {
    return shape->kernel_rows > 1 ? shape->padding : 0;
}

CAPUTO_INLINE bool caputo_is_dense(const caputo_block_shape *shape) {
    return shape->has_linear && shape->padding == 0 && caputo_positions(shape->linear) == 1 &&
           shape->kernel_rows == shape->input.rows && shape->kernel_columns == shape->input.columns;
}

/* The number of weight rows, and so the bias's row. */
CAPUTO_INLINE int caputo_fan_in(const caputo_block_shape *shape) {
    return shape->has_linear ? shape->kernel_rows * shape->kernel_columns * shape->input.channels
                             : 0;
}

/* The shift's row follows it. */
CAPUTO_INLINE int caputo_gain_row(const caputo_block_shape *shape) {
    return shape->has_linear ? caputo_fan_in(shape) + 1 : 0;
}

CAPUTO_INLINE int caputo_parameter_rows(const caputo_block_shape *shape) {
    return caputo_gain_row(shape) + (shape->has_norm ? 2 : 0);
}

CAPUTO_INLINE size_t caputo_parameter_count(const caputo_block_shape *shape) {
    return (size_t)caputo_parameter_rows(shape) * (size_t)shape->linear.channels;
}

/* One sample's values in a dropout mask. Value i of the sample is multiplied by number i % this. */
CAPUTO_INLINE size_t caputo_mask_size(const caputo_block_shape *shape) {
    return shape->drops_channels ? (size_t)shape->input.channels : caputo_volume(shape->input);
}

/* The dense block that feeds an output layer, directly or through one scale block; or -1. */
CAPUTO_INLINE int caputo_feeding_block(const caputo_block_shape *shapes,
                                       const caputo_block_shape *output) {
    const int last = output->source;
    const int index =
        last >= 0 && shapes[last].kind == CAPUTO_BLOCK_SCALE ? shapes[last].source : last;
    return index >= 0 && caputo_is_dense(&shapes[index]) ? index : -1;
}

/* A block with its buffers. */
typedef struct caputo_block {
    int index; /* in caputo_workload.shapes */
    caputo_block_shape shape;
    size_t offset;           /* of its parameters, in the parameter vector and in a Jacobian row */
    const float *parameters; /* its own matrix */
    const float *input;
    /* The linear map's result z, with the bias; NULL without a linear map, where z is the input.
     * Defined after a forward pass only if `keeps_linear` is set, as it is under batch norm and
     * under an activation that is not monotone. */
    float *linear;
    bool keeps_linear;
    float *statistics; /* [2][units] the mean and 1 / sqrt(variance + epsilon) that norm applies */
    uint8_t *argmax;   /* like `output`: row * pool + column of each window's maximum, if pooled */
    /* [samples][caputo_mask_size] of 0 and 1 / (1 - drop); NULL in a pass without dropout. */
    const float *mask;
    float *output;
} caputo_block;

/* How a head's outputs are scored against a label. */
typedef struct caputo_criterion {
    caputo_loss loss;
    bool is_number;  /* the one output's target is the float with the label's bits */
    float smoothing; /* the share of a class's one-hot target that is spread over all classes */
} caputo_criterion;

/* A task's own blocks, and its output layer: a dense block with no norm, pool or activation. */
typedef struct caputo_head {
    int first_block, end_block; /* the shared blocks end where task 0's begin */
    caputo_block block;
    caputo_criterion criterion;
    const int32_t *labels;    /* [samples] */
    float *log_probabilities; /* [samples][classes], if the loss takes a softmax */
} caputo_head;

/* What the loss is a function of: [samples][outputs]. */
CAPUTO_INLINE const float *caputo_head_scores(const caputo_head *head) {
    return caputo_takes_softmax(head->criterion.loss) ? head->log_probabilities
                                                      : head->block.output;
}

#endif
