#include "train/checkpoint.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void caputo_checkpoint_start(caputo_checkpoint *checkpoint, const char *path) {
    *checkpoint = (caputo_checkpoint){.path = path,
                                      .version = CAPUTO_CHECKPOINT_VERSION,
                                      .record = json_object(),
                                      .index = json_object()};
}

void caputo_checkpoint_free(caputo_checkpoint *checkpoint) {
    json_decref(checkpoint->record);
    json_decref(checkpoint->index);
    free(checkpoint->tensors);
    caputo_arena_free(&checkpoint->arena);
    *checkpoint = (caputo_checkpoint){0};
}

caputo_status caputo_checkpoint_fail(const caputo_checkpoint *checkpoint, const char *cause,
                                     const char *part, caputo_error *error) {
    return CAPUTO_FAIL(
        error, CAPUTO_ERROR_DATA,
        "%s is damaged (%s%.80s); restore it from a copy, or start a new run from the "
        "saved model with `weights`",
        checkpoint->path, cause, part);
}

caputo_status caputo_checkpoint_reject(const caputo_checkpoint *checkpoint, const char *part,
                                       caputo_error *error) {
    return caputo_checkpoint_fail(checkpoint, "no usable ", part, error);
}

void caputo_checkpoint_set(caputo_checkpoint *checkpoint, const char *key, json_t *value) {
    checkpoint->arena.failed |= json_object_set_new(checkpoint->record, key, value) != 0;
}

void caputo_checkpoint_list(caputo_checkpoint *checkpoint, caputo_saved_tensor tensor) {
    if (checkpoint->count == checkpoint->capacity) {
        const size_t capacity = 2 * checkpoint->count + 64;
        caputo_saved_tensor *grown = reallocarray(checkpoint->tensors, capacity, sizeof *grown);
        if (!grown) {
            checkpoint->arena.failed = true;
            return;
        }
        checkpoint->tensors = grown;
        checkpoint->capacity = capacity;
    }
    tensor.name = caputo_arena_print(&checkpoint->arena, "%s", tensor.name);
    checkpoint->arena.failed |=
        json_object_set_new_nocheck(checkpoint->index, tensor.name,
                                    json_integer((json_int_t)checkpoint->count)) != 0;
    checkpoint->tensors[checkpoint->count++] = tensor;
}

size_t caputo_saved_size(caputo_saved_type type, caputo_tensor_shape shape) {
    static const size_t sizes[CAPUTO_SAVED_TYPES] = {sizeof(double), sizeof(float), 1};
    size_t size = sizes[type];
    for (int axis = 0; axis < shape.rank; axis++) {
        size = __builtin_mul_overflow(size, shape.extents[axis], &size) ? SIZE_MAX : size;
    }
    return size;
}

static void *add(caputo_checkpoint *checkpoint, const char *name, caputo_saved_type type,
                 caputo_tensor_shape shape) {
    const size_t size = caputo_saved_size(type, shape);
    void *values = CAPUTO_NEW(&checkpoint->arena, char, size);
    caputo_checkpoint_list(checkpoint, (caputo_saved_tensor){name, type, shape, size, values});
    return values;
}

static const caputo_saved_tensor *look_up(const caputo_checkpoint *checkpoint, const char *name,
                                          caputo_saved_type type) {
    const json_t *place = json_object_get(checkpoint->index, name);
    const caputo_saved_tensor *tensor =
        place ? &checkpoint->tensors[json_integer_value(place)] : NULL;
    return tensor && tensor->type == type ? tensor : NULL;
}

static const void *find(const caputo_checkpoint *checkpoint, const char *name,
                        caputo_saved_type type, caputo_tensor_shape shape) {
    const caputo_saved_tensor *tensor = look_up(checkpoint, name, type);
    return tensor && tensor->shape.rank == shape.rank &&
                   memcmp(tensor->shape.extents, shape.extents, sizeof shape.extents) == 0
               ? tensor->values
               : NULL;
}

double *caputo_checkpoint_add_doubles(caputo_checkpoint *checkpoint, const char *name,
                                      caputo_tensor_shape shape) {
    return add(checkpoint, name, CAPUTO_SAVED_DOUBLES, shape);
}

caputo_status caputo_checkpoint_doubles(const caputo_checkpoint *checkpoint, const char *name,
                                        caputo_tensor_shape shape, const double **values,
                                        caputo_error *error) {
    *values = find(checkpoint, name, CAPUTO_SAVED_DOUBLES, shape);
    return *values ? CAPUTO_OK : caputo_checkpoint_reject(checkpoint, name, error);
}

typedef struct naming {
    char name[128];
    caputo_tensor_shape shape;
} naming;

static naming name_tensor(const char *prefix, const caputo_tensor_place *place) {
    naming named = {.shape.rank = place->rank};
    snprintf(named.name, sizeof named.name, "%s%s", prefix, place->name);
    memcpy(named.shape.extents, place->shape, (size_t)place->rank * sizeof *place->shape);
    return named;
}

void caputo_checkpoint_add_weights(caputo_checkpoint *checkpoint, const char *prefix,
                                   const caputo_weights *like, const float *parameters,
                                   const float *running) {
    for (size_t i = 0; i < like->tensor_count; i++) {
        const float *vector = like->tensors[i].is_running ? running : parameters;
        const naming named = name_tensor(prefix, &like->tensors[i]);
        float *values =
            vector ? add(checkpoint, named.name, CAPUTO_SAVED_FLOATS, named.shape) : NULL;
        if (values) {
            caputo_tensor_export(&like->tensors[i], vector, values);
        }
    }
}

caputo_status caputo_checkpoint_weights(const caputo_checkpoint *checkpoint, const char *prefix,
                                        const caputo_weights *like, float *parameters,
                                        float *running, caputo_error *error) {
    for (size_t i = 0; i < like->tensor_count; i++) {
        float *vector = like->tensors[i].is_running ? running : parameters;
        const naming named = name_tensor(prefix, &like->tensors[i]);
        const float *values = find(checkpoint, named.name, CAPUTO_SAVED_FLOATS, named.shape);
        if (vector && !values) {
            return caputo_checkpoint_reject(checkpoint, named.name, error);
        }
        if (vector) {
            caputo_tensor_import(&like->tensors[i], values, vector);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_checkpoint_section(const caputo_checkpoint *checkpoint, const char *name,
                                        const char **bytes, size_t *size, caputo_error *error) {
    const caputo_saved_tensor *tensor = look_up(checkpoint, name, CAPUTO_SAVED_BYTES);
    *bytes = "";
    if (!tensor || (*size > 0 && tensor->size != *size)) {
        return caputo_checkpoint_reject(checkpoint, name, error);
    }
    *bytes = tensor->values;
    *size = tensor->size;
    return CAPUTO_OK;
}
