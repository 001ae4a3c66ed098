/* The slow reference network. It runs a model string's layers in their written order, in double
 * precision, on PyTorch's layouts, and differentiates by moving one number at a time. It shares no
 * code with models/, kernels/ or src/train. */
#ifndef CAPUTO_TESTS_REFERENCE_NETWORK_H
#define CAPUTO_TESTS_REFERENCE_NETWORK_H

#include "core/arena.h"
#include "selftest/jet.h"
#include "support/test.h"

enum {
    REFERENCE_LAYERS = 20,
    REFERENCE_TASKS = 3
};

typedef struct reference_shape {
    int channels, rows, columns;
} reference_shape;

typedef enum reference_kind {
    REFERENCE_DENSE,
    REFERENCE_CONVOLUTION,
    REFERENCE_NORM,
    REFERENCE_POOL,
    REFERENCE_RELU,
    REFERENCE_TANH
} reference_kind;

typedef struct reference_layer {
    reference_kind kind;
    reference_shape input, output;
    int size;            /* of the kernel, or of the pooling window */
    int padding;         /* above and to the left */
    size_t weight, bias; /* where its tensors start among the parameters */
    double *mean, *variance;
    caputo_jet *result; /* [sample][channel][row][column] */
} reference_layer;

typedef struct reference_tensor {
    const char *name; /* "layers.0.weight" */
    size_t first, count;
    int fan_in; /* 0 for batch norm */
    bool is_bias;
} reference_tensor;

typedef struct reference_network {
    caputo_arena arena; /* holds the network too */
    reference_shape input;
    int samples;
    int layer_count, task_count, tensor_count;
    reference_layer layers[REFERENCE_LAYERS], heads[REFERENCE_TASKS];
    reference_tensor tensors[2 * (REFERENCE_LAYERS + REFERENCE_TASKS)];
    size_t parameter_count;
    double *parameters; /* the tensors, one after another */
    caputo_jet *inputs, *moving;
} reference_network;

/* `model` lists layers, as "conv:4x3:same,bn,relu,pool:2,dense:8". `classes` ends at a 0. */
reference_network *reference_create(const char *model, reference_shape input,
                                    const int classes[REFERENCE_TASKS], int samples);
void reference_destroy(reference_network *network);

size_t reference_volume(reference_shape shape);
/* Zeros, which last as long as the network. */
double *reference_vector(reference_network *network, size_t count);

/* Weights within spread / sqrt(fan-in), and gains of both signs; all exact as floats. */
void reference_draw_parameters(reference_network *network, caputo_random *random, double spread);

typedef enum reference_statistics {
    REFERENCE_LIVE,   /* batch norm follows the batch */
    REFERENCE_RECORD, /* the same, and keeps the statistics */
    REFERENCE_FROZEN  /* it applies those that were kept */
} reference_statistics;

#define REFERENCE_NOTHING SIZE_MAX

typedef struct reference_pass {
    const double *inputs;
    int samples, task;
    reference_statistics statistics;
    /* A parameter, or parameter_count plus an input's index, or REFERENCE_NOTHING. */
    size_t moved;
    double shift;
} reference_pass;

/* The logits, [sample][class], with their derivatives along the moved number. */
caputo_jet *reference_forward(reference_network *network, const reference_pass *pass,
                              caputo_ties *ties);

#endif
