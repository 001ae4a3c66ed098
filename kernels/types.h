/* The arguments of the backend's operations. Pointers are device addresses unless marked "host":
 * code outside a backend may offset them, and never reads through them. Images are channels-last,
 * [sample][row][column][channel]. */
#ifndef CAPUTO_KERNELS_TYPES_H
#define CAPUTO_KERNELS_TYPES_H

#include "core/inline.h"
#include "core/limits.h"
#include "core/random.h"
#include "core/update.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ---- Blocks ---- */

enum {
    CAPUTO_MAX_BLOCKS = 64, /* before the heads */
    CAPUTO_MAX_POOL = 16    /* so that a place in a window fits a byte */
};

typedef enum caputo_activation {
    CAPUTO_IDENTITY,
    CAPUTO_RELU,
    CAPUTO_TANH
} caputo_activation;

typedef struct caputo_extent {
    int rows, columns, channels;
} caputo_extent;

/* A network is a chain of blocks: linear map -> batch norm -> max-pool -> activation, each
 * optional. Activations are monotone, so pooling first gives the same values for less work.
 *
 * The linear map is a convolution; a dense layer is one whose kernel is its whole
 * input. Pooling windows do not overlap, leftover rows and columns are dropped, and the first of
 * equal values wins.
 *
 * A block's parameters are one matrix with a column per unit (output channel). Its rows are the
 * weights, in the order [kernel row][kernel column][input channel], and the bias, if it has a
 * linear map; then the gain and the shift, if it has batch norm. */
typedef struct caputo_block_shape {
    caputo_extent input, linear, output; /* `linear` equals `input` without a linear map */
    bool has_linear, has_norm;
    int kernel_rows, kernel_columns;
    int stride;  /* of the kernel, in both directions */
    int padding; /* zeros to the left; to the right, as many as `linear` needs */
    int pool;    /* 1 for none */
    caputo_activation activation;
    bool stored_as_kernel; /* written as `conv`, so files hold its weights with four axes */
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

/* A block with its buffers. */
typedef struct caputo_block {
    int index; /* in caputo_workload.shapes */
    caputo_block_shape shape;
    size_t offset;           /* of its parameters, in the parameter vector and in a Jacobian row */
    const float *parameters; /* its own matrix */
    const float *input;
    /* The linear map's result z, with the bias; NULL without a linear map, where z is the input.
     * Defined after a forward pass only if `keeps_linear` is set, as it is under batch norm. */
    float *linear;
    bool keeps_linear;
    float *statistics; /* [2][units] the mean and 1 / sqrt(variance + epsilon) that norm applies */
    uint8_t *winners;  /* like `output`: row * pool + column of each window's maximum, if pooled */
    float *output;
} caputo_block;

/* A dense block with no norm, pool or activation, and the softmax after it. */
typedef struct caputo_head {
    caputo_block block;
    const int32_t *labels;    /* [samples] */
    float *log_probabilities; /* [samples][classes] */
} caputo_head;

/* Everything that a device will be asked to do, so that no step allocates. */
typedef struct caputo_workload {
    const caputo_block_shape *shapes; /* host: the chain, then a head per task */
    int block_count, task_count;
    int samples;       /* at most, in one call */
    int objectives;    /* Jacobian rows at most; 0 if only inputs are differentiated */
    size_t parameters; /* the length of a row */
    bool squares, exact_dense, exact_deep;
} caputo_workload;

#define CAPUTO_NORM_EPSILON 1e-5
#define CAPUTO_NORM_MOMENTUM 0.1

typedef struct caputo_norm_update {
    /* [2][units] the sums of z and of z^2 over `count` values; NULL to use the running statistics.
     */
    const double *sums;
    double count;
    float *running; /* [2][units] mean and unbiased variance */
    bool updates_running;
} caputo_norm_update;

/* ---- Batches and objectives ---- */

/* How stored values become the network's input: value * scale + shift, with pixels as 0 to 255. */
typedef struct caputo_input_scaling {
    float scale[CAPUTO_MAX_CHANNELS], shift[CAPUTO_MAX_CHANNELS];
} caputo_input_scaling;

typedef struct caputo_gather {
    const uint8_t *pixels; /* [stored sample][channel][row][column]; or NULL, and */
    const float *features; /* the same as floats */
    const int32_t *labels; /* [stored sample][task] */
    caputo_extent extent;
    int tasks;
    caputo_input_scaling scaling;
    const uint32_t *indices; /* [samples] */
    int samples;
    float *input;
    int32_t *batch_labels; /* task t's start at t * label_stride */
    size_t label_stride;
    /* Nothing else writes `input`, so a device may read the stored samples in its place. With this
     * set, only dense blocks' forward and backward passes read it, and it may be left unwritten. */
    bool feeds_dense_only;
} caputo_gather;

/* adversarial = clamp(input + step * sign(gradient), lower, upper), by channel. */
typedef struct caputo_perturbation {
    const float *input, *gradient;
    float *adversarial;
    size_t count;
    int channels;
    float step[CAPUTO_MAX_CHANNELS], lower[CAPUTO_MAX_CHANNELS], upper[CAPUTO_MAX_CHANNELS];
} caputo_perturbation;

/* Consecutive samples, at least one, that count toward one objective. */
typedef struct caputo_segment {
    int32_t row; /* the objective */
    int32_t first, count;
    int32_t continues; /* an earlier segment of the sweep has the same row */
} caputo_segment;

/* Objectives of one task that one backward pass can serve, because they share no sample. Objective
 * `row` is the sum, over its segments' samples, of coefficient * cross-entropy. Coefficients are
 * never negative, and are 0 outside the segments; segments ascend and do not overlap. */
typedef struct caputo_sweep {
    int task;
    const float *coefficients; /* [samples] */
    int segment_count;
    const caputo_segment *segments; /* host */
    const caputo_segment *device_segments;
} caputo_sweep;

/* A matrix with a row per objective and a column per parameter. */
typedef struct caputo_rows {
    float *values;
    size_t stride;
    int count;
} caputo_rows;

/* Where a backward pass starts. With p the softmax and a the coefficient, the logits' gradient is
 */
typedef enum caputo_seed_kind {
    CAPUTO_SEED_LABEL,   /* a (p - e_label): the loss's gradient */
    CAPUTO_SEED_SAMPLED, /* sqrt(a) (p - e_c), c drawn from p: squares estimate Gauss-Newton */
    CAPUTO_SEED_CLASS    /* sqrt(a p_c) (p - e_c) for a given c: squares sum to Gauss-Newton */
} caputo_seed_kind;

typedef struct caputo_seed {
    caputo_seed_kind kind;
    int samples;
    const float *coefficients;
    int chosen_class;
    /* Sample s draws word indices[s] of this stream, so the draw follows the sample. */
    caputo_random random;
    const uint32_t *indices;
    float *logit_gradient;
} caputo_seed;

typedef struct caputo_backward {
    int samples;
    const float *output_gradient;
    float *input_gradient; /* NULL if not wanted */
    /* What norm_backward_sums gave, over `norm_count` values of z per unit. NULL treats the
     * statistics as constants. */
    const double *norm_sums;
    double norm_count;

    /* The block's columns of each segment's row get the sum, over the segment, of the samples'
     * parameter gradients, or of their squares. They are overwritten unless `accumulates` or the
     * segment's `continues` is set. `sweep` is NULL if they are not wanted. */
    const caputo_sweep *sweep; /* host */
    caputo_rows rows;
    bool squares, accumulates;
} caputo_backward;

/* ---- Caputo gradients ---- */

/* With D = parameter - terminal, and f(t) the objective with that parameter alone moved by t: */
typedef enum caputo_quantity {
    CAPUTO_CORRECTION, /* sum_q w_q [f'(v_q D) + beta D f''(v_q D)] - f'(0) */
    CAPUTO_CURVATURE   /* sum_q w_q f''(v_q D) */
} caputo_quantity;

typedef struct caputo_integral {
    caputo_quantity quantity;
    int nodes;
    float offsets[CAPUTO_MAX_NODES]; /* v_q = u_q - 1: ascending, from above -1 to at most 0 */
    float weights[CAPUTO_MAX_NODES];
    float beta;
} caputo_integral;

/* Adds the integral to the moved parameters' columns of each segment's row. A forward pass has just
 * run, with `keeps_linear` on all of `blocks`. Norm statistics count as constants. */
typedef struct caputo_exact {
    const caputo_block *blocks; /* host: the moved block, then the rest of the chain */
    int block_count;
    const caputo_head *heads; /* host, by task */
    int task_count;
    const caputo_sweep *sweeps; /* host; no two have a row in common */
    int sweep_count;
    int samples; /* every segment lies below this */
    caputo_integral integral;
    const float *terminal; /* laid out like the parameter vector; NULL for zero */
    caputo_rows rows;
} caputo_exact;

/* Parameters first .. first + count - 1. The vectors are whole, and indexed by parameter. */
typedef struct caputo_span {
    const float *parameters;
    const float *terminal; /* NULL for zero */
    size_t first, count;
} caputo_span;

typedef enum caputo_size_kind {
    CAPUTO_SIZE_L1, /* sum |x| */
    CAPUTO_SIZE_L2  /* sum x^2 */
} caputo_size_kind;

/* Where `measure` puts each sum. */
enum {
    CAPUTO_MEASURE_L1,
    CAPUTO_MEASURE_L2,
    CAPUTO_MEASURE_ZEROS,
    CAPUTO_MEASURE_CENTRES, /* sum |x - centre_k|, for each k */
    CAPUTO_MEASURES = CAPUTO_MEASURE_CENTRES + CAPUTO_MAX_CENTRES
};

/* ---- Directions and updates ---- */

/* Part p is parameters bounds[p] .. bounds[p + 1] - 1, and may be empty: the chain, then each head,
 * cut down to this rank's shard. */
typedef struct caputo_parts {
    int count;
    size_t bounds[CAPUTO_MAX_TASKS + 2];
} caputo_parts;

/* In part p, v = sum_j weights[p][j] * row j. A row whose weight is 0 is not read. */
typedef struct caputo_blend {
    caputo_rows rows;
    caputo_parts parts;
    /* [parts][rows.count + CAPUTO_MAX_CENTRES]: the rows' weights, then the centres' for the prox.
     */
    const float *weights;
    bool proximal;
    caputo_kinks kinks;
} caputo_blend;

/* Where `direction` puts each of a part's sums. */
enum {
    CAPUTO_DIRECTION_NORM,    /* |d|^2 */
    CAPUTO_DIRECTION_CENTRES, /* sum |x + d - centre_k| - |x - centre_k|, for each k */
    CAPUTO_DIRECTION_SLOPES = CAPUTO_DIRECTION_CENTRES + CAPUTO_MAX_CENTRES /* row j . d, each j */
};

#endif
