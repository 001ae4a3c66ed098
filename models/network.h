/* A network on a device: its buffers, and its forward and backward passes. Like the backend's
 * operations, the passes only queue work; failures come out of `synchronize`. */
#ifndef CAPUTO_MODELS_NETWORK_H
#define CAPUTO_MODELS_NETWORK_H

#include "kernels/backend.h"
#include "models/architecture.h"

/* Device memory, as in `float *x = CAPUTO_ON_DEVICE(device, float, count)`. */
#define CAPUTO_ON_DEVICE(device, type, count)                                                      \
    ((type *)(device)->backend->allocate(device, sizeof(type) * (size_t)(count)))
#define CAPUTO_PINNED(device, type, count)                                                         \
    ((type *)(device)->backend->allocate_pinned(device, sizeof(type) * (size_t)(count)))

/* Beside those that wait at a slot: the one being written, a sum of two, and what the heads so far
 * have given the shared blocks. */
enum {
    CAPUTO_MAX_GRADIENTS = CAPUTO_MAX_SLOTS + 3
};

typedef struct caputo_network {
    caputo_device *device;
    const caputo_architecture *architecture;
    int capacity;  /* samples */
    size_t stride; /* the parameters, padded to a whole shard for each rank */
    float *parameters, *running;
    int32_t *labels; /* [tasks][capacity], which the caller fills */

    caputo_block blocks[CAPUTO_MAX_BLOCKS];
    caputo_head heads[CAPUTO_MAX_TASKS];
    float *masks[CAPUTO_MAX_BLOCKS];        /* of the blocks that drop */
    float *gradients[CAPUTO_MAX_GRADIENTS]; /* passed from block to block */
    int gradient_count;
    float *slopes[CAPUTO_MAX_BLOCKS]; /* kept gradients, at each block's output */
    double *norm_sums;
    int batch_samples; /* behind the last forward pass's statistics */
} caputo_network;

/* The caller synchronizes, to learn whether the memory was there, before it uses the network. */
void caputo_network_allocate(caputo_network *network, caputo_device *device,
                             const caputo_architecture *architecture, int capacity, int ranks);

/* Room for backward passes of up to `samples` that have `keeps_slopes`. */
void caputo_network_allocate_slopes(caputo_network *network, int samples);

/* Draws the linear maps as PyTorch does, uniformly within 1 / sqrt(fan-in). */
void caputo_network_randomize(const caputo_network *network, uint64_t seed);
/* The same for the heads whose bits are set. */
void caputo_network_randomize_heads(const caputo_network *network, uint64_t seed, uint64_t heads);

/* Draws the dropout masks of a step, for the stored samples `indices`, which are on the device. */
void caputo_network_draw_masks(const caputo_network *network, uint64_t seed, int64_t step,
                               const uint32_t *indices, int samples);

typedef struct caputo_forward_pass {
    const float *parameters, *input;
    int samples;
    /* Over all ranks, which then all take part. 0 normalises by the running statistics instead. */
    int batch_samples;
    bool updates_running;
    bool keeps_linear;
    bool drops; /* by the masks last drawn */
    float label_smoothing;
    float *losses; /* [tasks][capacity], or NULL */
    int32_t *predictions;
} caputo_forward_pass;

void caputo_network_forward(caputo_network *network, const caputo_forward_pass *pass);

/* Follows a forward pass, and may cover only the first of its samples if `freezes`. */
typedef struct caputo_backward_pass {
    int task;
    caputo_cotangent cotangent;
    bool freezes; /* the norm's statistics count as constants, and no other rank takes part */
    float *input_gradient; /* NULL if not wanted */
    bool keeps_slopes;

    /* As in caputo_backward, for the blocks that are set in `blocks`, or all if that is NULL. */
    const caputo_backward_group *group;
    const bool *blocks;
    caputo_rows rows;
    bool squares, accumulates;
} caputo_backward_pass;

void caputo_network_backward(const caputo_network *network, const caputo_backward_pass *pass);

/* One pass for the sum of all tasks' losses, each with the coefficients of its own backward group
 * in `by_task`. `pass->task` is not read. */
void caputo_network_backward_all(const caputo_network *network, const caputo_backward_pass *pass,
                                 const caputo_backward_group *by_task);

/* What the two passes share. */
static inline double caputo_network_norm_count(const caputo_network *network,
                                               const caputo_block *block) {
    return (double)network->batch_samples * (double)caputo_positions(block->shape.linear);
}
void caputo_network_scale(const caputo_network *network, const caputo_block *block, int samples,
                          const float *from, float *to);

#endif
