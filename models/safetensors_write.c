#include "models/safetensors.h"

#include "core/file.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static size_t count_elements(const caputo_tensor_shape *shape) {
    size_t count = 1;
    for (int axis = 0; axis < shape->rank; axis++) {
        count *= shape->extents[axis];
    }
    return count;
}

/* NULL if a name is repeated or some text is not UTF-8. Jansson keeps the order of insertion. */
static char *describe(const caputo_stored_tensor *tensors, size_t tensor_count,
                      const caputo_metadatum *metadata, size_t metadata_count) {
    json_t *header =
        metadata_count ? json_pack("{s:{}}", CAPUTO_SAFETENSORS_METADATA) : json_object();
    int failed = 0;
    for (size_t i = 0; i < metadata_count; i++) {
        failed |= json_object_set_new(json_object_get(header, CAPUTO_SAFETENSORS_METADATA),
                                      metadata[i].key, json_string(metadata[i].value));
    }
    for (const caputo_stored_tensor *tensor = tensors; tensor < tensors + tensor_count; tensor++) {
        json_t *shape = json_array();
        for (int axis = 0; axis < tensor->shape.rank; axis++) {
            failed |=
                json_array_append_new(shape, json_integer((json_int_t)tensor->shape.extents[axis]));
        }
        failed |= json_object_get(header, tensor->name) != NULL;
        failed |= json_object_set_new(
            header, tensor->name,
            json_pack("{s:s, s:o, s:[II]}", "dtype", tensor->dtype, "shape", shape, "data_offsets",
                      (json_int_t)tensor->begin, (json_int_t)tensor->end));
    }
    char *text = failed ? NULL : json_dumps(header, JSON_COMPACT);
    json_decref(header);
    return text;
}

caputo_status caputo_safetensors_header(const char *path, const caputo_stored_tensor *tensors,
                                        size_t tensor_count, const caputo_metadatum *metadata,
                                        size_t metadata_count, caputo_arena *arena,
                                        const char **bytes, size_t *size, caputo_error *error) {
    char *header = describe(tensors, tensor_count, metadata, metadata_count);
    if (!header || strlen(header) > CAPUTO_MAX_SAFETENSORS_HEADER) {
        free(header);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "cannot write %s: names and metadata must be distinct, UTF-8, and under "
                           "%d bytes in all",
                           path, CAPUTO_MAX_SAFETENSORS_HEADER);
    }
    /* Spaces pad the header, so that the tensors are aligned for readers that map them. */
    const uint64_t length =
        (strlen(header) + sizeof(uint64_t) - 1) / sizeof(uint64_t) * sizeof(uint64_t);
    char *start = caputo_arena_print(arena, "%*s%-*s", (int)sizeof length, "", (int)length, header);
    free(header);
    CAPUTO_TRY(caputo_arena_check(arena, path, error));
    *bytes = memcpy(start, &length, sizeof length);
    *size = sizeof length + length;
    return CAPUTO_OK;
}

static caputo_status write_file(const char *path, const caputo_named_tensor *tensors,
                                size_t tensor_count, const caputo_metadatum *metadata,
                                size_t metadata_count, caputo_arena *arena, caputo_error *error) {
    caputo_stored_tensor *stored = CAPUTO_NEW(arena, caputo_stored_tensor, tensor_count);
    CAPUTO_TRY(caputo_arena_check(arena, path, error));
    for (size_t i = 0; i < tensor_count; i++) {
        const size_t count = count_elements(&tensors[i].shape);
        const uint64_t begin = i > 0 ? stored[i - 1].end : 0;
        stored[i] = (caputo_stored_tensor){tensors[i].name, "F32", tensors[i].shape,
                                           count,           begin, begin + count * sizeof(float)};
    }
    const char *header = NULL;
    size_t size = 0;
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_safetensors_header(path, stored, tensor_count, metadata, metadata_count,
                                         arena, &header, &size, error));
    CAPUTO_TRY(caputo_atomic_open(&file, path, error));
    fwrite(header, 1, size, file.stream);
    for (size_t i = 0; i < tensor_count; i++) {
        if (stored[i].count > 0) {
            fwrite(tensors[i].values, sizeof(float), stored[i].count, file.stream);
        }
    }
    return caputo_atomic_commit(&file, error);
}

caputo_status caputo_safetensors_write(const char *path, const caputo_named_tensor *tensors,
                                       size_t tensor_count, const caputo_metadatum *metadata,
                                       size_t metadata_count, caputo_error *error) {
    caputo_arena arena = {0};
    const caputo_status status =
        write_file(path, tensors, tensor_count, metadata, metadata_count, &arena, error);
    caputo_arena_free(&arena);
    return status;
}
