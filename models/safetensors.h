/* The safetensors format: eight bytes of header length, a JSON header, then the tensors' bytes. */
#ifndef CAPUTO_MODELS_SAFETENSORS_H
#define CAPUTO_MODELS_SAFETENSORS_H

#include "core/arena.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CAPUTO_MAX_TENSOR_RANK = 8,
    CAPUTO_MAX_SAFETENSORS_HEADER = 16 << 20 /* bytes */
};

#define CAPUTO_SAFETENSORS_METADATA "__metadata__"

typedef struct caputo_tensor_shape {
    int rank;
    size_t extents[CAPUTO_MAX_TENSOR_RANK];
} caputo_tensor_shape;

typedef struct caputo_stored_tensor {
    const char *name;
    const char *dtype; /* as the file spells it: "F32", "I64" */
    caputo_tensor_shape shape;
    size_t count;        /* of elements */
    uint64_t begin, end; /* bytes after the header */
} caputo_stored_tensor;

typedef struct caputo_safetensors caputo_safetensors;

/* Reads and checks the header; a tensor's bytes are read only when it is asked for. The strings
 * and tensors returned below last until the file is closed. */
caputo_status caputo_safetensors_open(const char *path, caputo_safetensors **file,
                                      caputo_error *error);
/* The same for a file that is in memory, which must outlive it. */
caputo_status caputo_safetensors_parse(const char *path, const char *bytes, size_t size,
                                       caputo_safetensors **file, caputo_error *error);
void caputo_safetensors_close(caputo_safetensors *file);

/* NULL if there is none. */
const char *caputo_safetensors_metadata(const caputo_safetensors *file, const char *key);
const caputo_stored_tensor *caputo_safetensors_find(const caputo_safetensors *file,
                                                    const char *name);
/* All the tensors, in the order of their bytes. */
const caputo_stored_tensor *caputo_safetensors_list(const caputo_safetensors *file, size_t *count);

/* Of a file that is in memory. */
const void *caputo_safetensors_bytes(const caputo_safetensors *file,
                                     const caputo_stored_tensor *tensor);

/* Fails unless the tensor is there, has this shape, and is F32, F64, F16 or BF16. */
caputo_status caputo_safetensors_read(const caputo_safetensors *file, const char *name,
                                      const caputo_tensor_shape *shape, float *values,
                                      caputo_error *error);

typedef struct caputo_named_tensor {
    const char *name;
    caputo_tensor_shape shape;
    const float *values;
} caputo_named_tensor;

typedef struct caputo_metadatum {
    const char *key, *value;
} caputo_metadatum;

/* A file's start, in the arena, up to the bytes of its tensors. Of these it reads all but `count`.
 */
caputo_status caputo_safetensors_header(const char *path, const caputo_stored_tensor *tensors,
                                        size_t tensor_count, const caputo_metadatum *metadata,
                                        size_t metadata_count, caputo_arena *arena,
                                        const char **bytes, size_t *size, caputo_error *error);

/* Writes F32 tensors in the order given, atomically. Equal arguments give equal bytes. */
caputo_status caputo_safetensors_write(const char *path, const caputo_named_tensor *tensors,
                                       size_t tensor_count, const caputo_metadatum *metadata,
                                       size_t metadata_count, caputo_error *error);

#endif
