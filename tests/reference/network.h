/* The slow reference network. It reads a model string itself, runs its layers one at a time as they
 * are written, in double precision and on PyTorch's layouts, and differentiates by moving one
 * number at a time. It shares no code with models/, kernels/ or src/train. */
#ifndef CAPUTO_TESTS_REFERENCE_NETWORK_H
#define CAPUTO_TESTS_REFERENCE_NETWORK_H

#include "core/arena.h"
#include "selftest/jet.h"
#include "support/samples.h"

enum {
    REFERENCE_LAYERS = 48
};

typedef struct reference_shape {
    int channels, rows, columns;
} reference_shape;

typedef enum reference_kind {
    REFERENCE_DENSE,
    REFERENCE_CONVOLUTION,
    REFERENCE_NORM,
    REFERENCE_MAX_POOL,
    REFERENCE_AVERAGE_POOL,
    REFERENCE_DROPOUT,
    REFERENCE_CHANNEL_DROPOUT,
    REFERENCE_RELU,
    REFERENCE_TANH,
    REFERENCE_GELU,
    REFERENCE_SILU,
    REFERENCE_SCALE,
    REFERENCE_RESIDUAL
} reference_kind;

/* How a window slides along the rows, or along the columns. */
typedef struct reference_slide {
    int size, stride;
    int padding; /* before the first value */
} reference_slide;

typedef struct reference_layer reference_layer;
struct reference_layer {
    reference_kind kind;
    reference_shape input, output;
    reference_slide down, across;
    double amount;       /* the scale, or the probability of dropping */
    size_t weight, bias; /* where its tensors start among the parameters */
    double *mean, *variance;
    double *mask;              /* dropout's factors, laid out as the result */
    caputo_double_jet *result; /* [sample][channel][row][column] */
    const reference_layer *next;
    const reference_layer *branch, *shortcut; /* the lists A and B of res(A;B) */
};

typedef struct reference_tensor {
    const char *name; /* "layers.0.weight" */
    size_t first, count;
    int rank;
    size_t extents[4];
    int fan_in; /* 0 for batch norm */
    bool is_bias;
} reference_tensor;

/* Texts are as in the trainer's settings, but a model is spelled out, without names like lenet. */
typedef struct reference_plan {
    const char *model, *head, *loss; /* the last two may be NULL */
    double smoothing;
    reference_shape input;
    int classes[TEST_MAX_TASKS]; /* as in test_data_plan */
    int samples;
} reference_plan;

typedef struct reference_task {
    const reference_layer *head; /* its own layers, and last its output */
    int outputs;
    bool is_number;
} reference_task;

typedef struct reference_network {
    caputo_arena arena; /* holds the network too */
    reference_shape input;
    int samples;
    const char *loss;
    double smoothing;
    int layer_count, task_count, tensor_count;
    reference_layer layers[REFERENCE_LAYERS]; /* as written; the first starts the shared list */
    reference_task tasks[TEST_MAX_TASKS];
    reference_tensor tensors[2 * REFERENCE_LAYERS];
    size_t parameter_count, shared_count;
    double *parameters; /* the tensors, one after another, the shared ones first */
    caputo_double_jet *inputs, *moving;
} reference_network;

reference_network *reference_create(reference_plan plan);
void reference_destroy(reference_network *network);

size_t reference_volume(reference_shape shape);
/* Zeros, which last as long as the network. */
double *reference_vector(reference_network *network, size_t count);

/* Weights within spread / sqrt(fan-in), and gains of both signs; all exact as floats. */
void reference_draw_parameters(reference_network *network, caputo_random *random, double spread);
/* Dropout keeps everything until this gives it the masks of a run's step, counted from 0. */
void reference_draw_masks(reference_network *network, uint64_t seed, int step);

typedef enum reference_statistics {
    REFERENCE_LIVE,   /* batch norm follows the batch */
    REFERENCE_RECORD, /* the same, and keeps the statistics */
    REFERENCE_FROZEN  /* it applies those that were kept */
} reference_statistics;

#define REFERENCE_NOTHING SIZE_MAX

typedef struct reference_pass {
    const double *inputs; /* of all the network's samples */
    int first, samples;   /* those that run */
    int task;
    reference_statistics statistics;
    /* A parameter, or parameter_count plus an index among the inputs that run, or
     * REFERENCE_NOTHING. */
    size_t moved;
    double shift;
} reference_pass;

/* The outputs, [sample][output], with their derivatives along the moved number. */
caputo_double_jet *reference_forward(reference_network *network, const reference_pass *pass,
                                     caputo_ties *ties);

#endif
