/* A model's graph of layers, resolved against the shape of the data and lowered to blocks. */
#ifndef CAPUTO_MODELS_ARCHITECTURE_H
#define CAPUTO_MODELS_ARCHITECTURE_H

#include "kernels/types.h"
#include "models/layer.h"

enum {
    CAPUTO_MAX_MODEL_TEXT = 4096,
    CAPUTO_MAX_PARAMETERS = 1 << 30, /* 4 GiB of them */
    CAPUTO_ALL_BLOCKS = CAPUTO_MAX_BLOCKS + CAPUTO_MAX_TASKS
};

/* What a network is made from. */
typedef struct caputo_model {
    const char *layers, *head, *loss; /* the settings model, head and loss; the last two or NULL */
    caputo_extent input;
    int tasks;
    const int *classes; /* by task; 0 for a number */
} caputo_model;

/* The shared blocks come first, then each task's own, then each task's output layer. Among the
 * parameters, a task's output layer follows its own blocks, so that a head is one run of them. */
typedef struct caputo_architecture {
    char text[CAPUTO_MAX_MODEL_TEXT], head_text[CAPUTO_MAX_MODEL_TEXT];
    const char *loss_name; /* static; NULL if none was given */
    caputo_extent input;
    int block_count, task_count, slot_count;
    caputo_block_shape shapes[CAPUTO_ALL_BLOCKS];
    size_t offsets[CAPUTO_ALL_BLOCKS];         /* in the parameters */
    size_t running_offsets[CAPUTO_ALL_BLOCKS]; /* in batch norm's running statistics */
    size_t parameter_count, running_count;

    /* Where each task's own blocks and parameters start, and where the last one's end. */
    int head_blocks[CAPUTO_MAX_TASKS + 1];
    size_t head_offsets[CAPUTO_MAX_TASKS + 1];
    caputo_criterion criteria[CAPUTO_MAX_TASKS];
    bool too_small; /* building failed because a window does not fit its input */
} caputo_architecture;

caputo_status caputo_architecture_build(const caputo_model *model,
                                        caputo_architecture *architecture, caputo_error *error);

/* The same with no head of layers, and the default loss. */
static inline caputo_status caputo_architecture_parse(const char *text, caputo_extent input,
                                                      int tasks, const int *classes,
                                                      caputo_architecture *architecture,
                                                      caputo_error *error) {
    const caputo_model model = {text, NULL, NULL, input, tasks, classes};
    return caputo_architecture_build(&model, architecture, error);
}

/* Whether two models have the same tensors and, with dropout off, compute the same. */
bool caputo_architecture_equal(const caputo_architecture *a, const caputo_architecture *b);

/* Of one sample's forward pass. */
double caputo_architecture_multiply_adds(const caputo_architecture *architecture);

static inline int caputo_architecture_outputs(const caputo_architecture *architecture, int task) {
    return architecture->shapes[architecture->block_count + task].output.channels;
}

/* 0 for a number. */
static inline int caputo_architecture_classes(const caputo_architecture *architecture, int task) {
    return architecture->criteria[task].is_number ? 0
                                                  : caputo_architecture_outputs(architecture, task);
}

/* The task whose head a block is in, or -1 for a shared one. */
int caputo_architecture_task_of(const caputo_architecture *architecture, int block);

/* Whether a block is a convolution, or a norm of pictures, whose outputs meet no linear map before
 * the output layers. A moved parameter then changes one channel alone. */
bool caputo_is_last_convolution(const caputo_architecture *architecture, int block);

#endif
