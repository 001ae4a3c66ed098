/* A checkpoint in memory: a JSON record, and named tensors. */
#ifndef CAPUTO_TRAIN_CHECKPOINT_H
#define CAPUTO_TRAIN_CHECKPOINT_H

#include "core/arena.h"
#include "models/safetensors.h"
#include "models/weights.h"

#include <jansson.h>

enum {
    CAPUTO_CHECKPOINT_VERSION = 2
};

/* Widest first, which is their order in a file, so that every tensor is aligned. */
typedef enum caputo_saved_type {
    CAPUTO_SAVED_DOUBLES,
    CAPUTO_SAVED_FLOATS,
    CAPUTO_SAVED_BYTES,
    CAPUTO_SAVED_TYPES
} caputo_saved_type;

typedef struct caputo_saved_tensor {
    const char *name;
    caputo_saved_type type;
    caputo_tensor_shape shape;
    size_t size; /* in bytes */
    const void *values;
} caputo_saved_tensor;

/* SIZE_MAX on overflow. */
size_t caputo_saved_size(caputo_saved_type type, caputo_tensor_shape shape);

/* Starts as {0}, and is freed whatever happens. */
typedef struct caputo_checkpoint {
    const char *path;
    int64_t version; /* of the file that it was read from */
    json_t *record;
    json_t *index; /* from a tensor's name to its place in `tensors` */
    caputo_saved_tensor *tensors;
    size_t count, capacity;
    caputo_arena arena; /* has failed if anything could not be added */
} caputo_checkpoint;

/* Makes an empty one. `path` must outlive it. */
void caputo_checkpoint_start(caputo_checkpoint *checkpoint, const char *path);
void caputo_checkpoint_free(caputo_checkpoint *checkpoint);

/* Each returns the error for a damaged file: with a cause in two pieces, and for a part that is
 * missing or makes no sense. */
caputo_status caputo_checkpoint_fail(const caputo_checkpoint *checkpoint, const char *cause,
                                     const char *part, caputo_error *error);
caputo_status caputo_checkpoint_reject(const caputo_checkpoint *checkpoint, const char *part,
                                       caputo_error *error);

/* ---- Adding. Lack of memory is reported by the writing. ---- */

/* Takes over `value`. */
void caputo_checkpoint_set(caputo_checkpoint *checkpoint, const char *key, json_t *value);
/* Copies the name, but not the values. */
void caputo_checkpoint_list(caputo_checkpoint *checkpoint, caputo_saved_tensor tensor);
/* Returns the tensor's values for the caller to fill, or NULL. */
double *caputo_checkpoint_add_doubles(caputo_checkpoint *checkpoint, const char *name,
                                      caputo_tensor_shape shape);
/* Adds vectors that are laid out as `like`'s, as tensors named `prefix` and then as in PyTorch.
 * `running` may be NULL. */
void caputo_checkpoint_add_weights(caputo_checkpoint *checkpoint, const char *prefix,
                                   const caputo_weights *like, const float *parameters,
                                   const float *running);

/* ---- Finding ---- */

caputo_status caputo_checkpoint_doubles(const caputo_checkpoint *checkpoint, const char *name,
                                        caputo_tensor_shape shape, const double **values,
                                        caputo_error *error);
caputo_status caputo_checkpoint_weights(const caputo_checkpoint *checkpoint, const char *prefix,
                                        const caputo_weights *like, float *parameters,
                                        float *running, caputo_error *error);

/* A section of version 1, which is not aligned. On entry *size is its size, or 0 for any. */
caputo_status caputo_checkpoint_section(const caputo_checkpoint *checkpoint, const char *name,
                                        const char **bytes, size_t *size, caputo_error *error);

#endif
