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
static char *describe(const caputo_named_tensor *tensors, size_t tensor_count,
                      const caputo_metadatum *metadata, size_t metadata_count) {
    json_t *header =
        metadata_count ? json_pack("{s:{}}", CAPUTO_SAFETENSORS_METADATA) : json_object();
    int failed = 0;
    for (size_t i = 0; i < metadata_count; i++) {
        failed |= json_object_set_new(json_object_get(header, CAPUTO_SAFETENSORS_METADATA),
                                      metadata[i].key, json_string(metadata[i].value));
    }
    json_int_t begin = 0;
    for (const caputo_named_tensor *tensor = tensors; tensor < tensors + tensor_count; tensor++) {
        json_t *shape = json_array();
        for (int axis = 0; axis < tensor->shape.rank; axis++) {
            failed |=
                json_array_append_new(shape, json_integer((json_int_t)tensor->shape.extents[axis]));
        }
        const json_int_t end = begin + (json_int_t)(count_elements(&tensor->shape) * sizeof(float));
        failed |= json_object_get(header, tensor->name) != NULL;
        failed |= json_object_set_new(header, tensor->name,
                                      json_pack("{s:s, s:o, s:[II]}", "dtype", "F32", "shape",
                                                shape, "data_offsets", begin, end));
        begin = end;
    }
    char *text = failed ? NULL : json_dumps(header, JSON_COMPACT);
    json_decref(header);
    return text;
}

caputo_status caputo_safetensors_write(const char *path, const caputo_named_tensor *tensors,
                                       size_t tensor_count, const caputo_metadatum *metadata,
                                       size_t metadata_count, caputo_error *error) {
    char *header = describe(tensors, tensor_count, metadata, metadata_count);
    if (!header || strlen(header) > CAPUTO_MAX_SAFETENSORS_HEADER) {
        free(header);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "cannot write %s: names and metadata must be distinct, UTF-8, and under "
                           "%d bytes in all",
                           path, CAPUTO_MAX_SAFETENSORS_HEADER);
    }
    caputo_atomic_file file;
    caputo_status status = caputo_atomic_open(&file, path, error);
    if (status == CAPUTO_OK) {
        /* Spaces pad the header, so that the tensors are aligned for readers that map them. */
        const uint64_t length =
            (strlen(header) + sizeof(uint64_t) - 1) / sizeof(uint64_t) * sizeof(uint64_t);
        fwrite(&length, sizeof length, 1, file.stream);
        fprintf(file.stream, "%-*s", (int)length, header);
        for (size_t i = 0; i < tensor_count; i++) {
            const size_t count = count_elements(&tensors[i].shape);
            if (count > 0) {
                fwrite(tensors[i].values, sizeof(float), count, file.stream);
            }
        }
        status = caputo_atomic_commit(&file, error);
    }
    free(header);
    return status;
}
