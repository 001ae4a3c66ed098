/* A model string, resolved against the shape of the data. */
#ifndef CAPUTO_MODELS_ARCHITECTURE_H
#define CAPUTO_MODELS_ARCHITECTURE_H

#include "core/error.h"
#include "kernels/types.h"

enum {
    CAPUTO_MAX_MODEL_TEXT = 1024,
    CAPUTO_MAX_UNITS = 65536,
    CAPUTO_MAX_KERNEL = 31,
    CAPUTO_MAX_VOLUME = 1 << 26,     /* one sample's values in one layer */
    CAPUTO_MAX_PARAMETERS = 1 << 30, /* 4 GiB of them */
    CAPUTO_ALL_BLOCKS = CAPUTO_MAX_BLOCKS + CAPUTO_MAX_TASKS
};

/* The chain's blocks come first, and then one head per task, in both arrays and in the parameters.
 */
typedef struct caputo_architecture {
    char text[CAPUTO_MAX_MODEL_TEXT];
    caputo_extent input;
    int block_count, task_count;
    caputo_block_shape shapes[CAPUTO_ALL_BLOCKS];
    size_t offsets[CAPUTO_ALL_BLOCKS + 1];         /* in the parameters */
    size_t running_offsets[CAPUTO_ALL_BLOCKS + 1]; /* in batch norm's running statistics */
    size_t parameter_count, running_count;
} caputo_architecture;

/* `text` is a value of --model, and `classes` has a count per task. */
caputo_status caputo_architecture_parse(const char *text, caputo_extent input, int tasks,
                                        const int *classes, caputo_architecture *architecture,
                                        caputo_error *error);

/* Whether two model strings came to the same network. */
bool caputo_architecture_equal(const caputo_architecture *a, const caputo_architecture *b);

static inline int caputo_architecture_classes(const caputo_architecture *architecture, int task) {
    return architecture->shapes[architecture->block_count + task].output.channels;
}

#endif
