#include "models/stored_layers.h"

#include "core/natural.h"
#include "models/tensors.h"

#include <stdlib.h>
#include <string.h>

static const char digits[] = "0123456789";

static const char *last_part(const char *name) {
    const char *part = name + strlen(name);
    while (part > name && part[-1] != '.' && part[-1] != '/') {
        part--;
    }
    return part;
}

caputo_tensor_role caputo_role_of_tensor(const char *name) {
    static const struct {
        const char *word;
        caputo_tensor_role role;
    } roles[] = {{"weight", CAPUTO_TENSOR_WEIGHT},
                 {"kernel", CAPUTO_TENSOR_WEIGHT},
                 {"bias", CAPUTO_TENSOR_BIAS},
                 {"running_mean", CAPUTO_TENSOR_RUNNING_MEAN},
                 {"running_var", CAPUTO_TENSOR_RUNNING_VARIANCE},
                 {"num_batches_tracked", CAPUTO_TENSOR_COUNTER}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(roles); i++) {
        if (strcmp(last_part(name), roles[i].word) == 0) {
            return roles[i].role;
        }
    }
    return CAPUTO_TENSOR_ROLES;
}

/* -1 if it has none. */
static long number_in(const char *part) {
    part += strcspn(part, digits);
    return *part ? strtol(part, NULL, 10) : -1;
}

bool caputo_norm_follows(const char *norm, const char *layer) {
    const char *own = last_part(norm);
    const char *other = last_part(layer);
    const bool is_index = own[strspn(own, digits)] == '\0';
    return own - norm == other - layer && strncmp(norm, layer, (size_t)(own - norm)) == 0 &&
           number_in(own) - is_index == number_in(other);
}

static int by_name(const void *first, const void *second) {
    return caputo_natural_order(((const caputo_stored_layer *)first)->name,
                                ((const caputo_stored_layer *)second)->name);
}

static caputo_status add_tensor(const caputo_stored_tensor *tensor, caputo_arena *arena,
                                caputo_stored_layer *layers, size_t *count, caputo_error *error) {
    const caputo_tensor_role role = caputo_role_of_tensor(tensor->name);
    const char *part = last_part(tensor->name);
    const char *name = caputo_arena_print(
        arena, "%.*s", (int)(part - tensor->name) - (part > tensor->name), tensor->name);
    CAPUTO_TRY(caputo_arena_check(arena, "the tensors' names", error));
    caputo_stored_layer *layer = layers;
    while (layer < layers + *count && strcmp(layer->name, name) != 0) {
        layer++;
    }
    if (role == CAPUTO_TENSOR_ROLES || layer->tensors[role]) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "'%.80s' is not the weight, bias, running_mean or running_var of a "
                           "layer; rename it, or save the file without it",
                           tensor->name);
    }
    *count += layer == layers + *count;
    layer->name = name;
    layer->tensors[role] = tensor;
    layer->has_kernel |= strcmp(part, "kernel") == 0;
    return CAPUTO_OK;
}

static caputo_status check_kind(const caputo_stored_layer *layer, caputo_error *error) {
    const caputo_stored_tensor *weight = layer->tensors[CAPUTO_TENSOR_WEIGHT];
    const bool has_mean = layer->tensors[CAPUTO_TENSOR_RUNNING_MEAN];
    const bool has_variance = layer->tensors[CAPUTO_TENSOR_RUNNING_VARIANCE];
    if (has_mean != has_variance || (!has_mean && (!weight || weight->shape.rank < 2))) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "'%.80s' has neither a matrix nor a running_mean and running_var, so it "
            "is no dense layer, convolution or batch norm; save the whole state_dict "
            "of a network of those",
            layer->name);
    }
    return CAPUTO_OK;
}

caputo_status caputo_group_layers(const caputo_safetensors *file, caputo_arena *arena,
                                  caputo_stored_layer **layers, size_t *count,
                                  caputo_error *error) {
    size_t tensor_count = 0;
    const caputo_stored_tensor *tensors = caputo_safetensors_list(file, &tensor_count);
    if (tensor_count > 2 * (size_t)CAPUTO_MAX_TENSORS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "it has %zu tensors, more than any `model`",
                           tensor_count);
    }
    *count = 0;
    *layers = CAPUTO_NEW(arena, caputo_stored_layer, tensor_count + 1);
    CAPUTO_TRY(caputo_arena_check(arena, "the layers", error));
    for (size_t i = 0; i < tensor_count; i++) {
        if (caputo_role_of_tensor(tensors[i].name) != CAPUTO_TENSOR_COUNTER) {
            CAPUTO_TRY(add_tensor(&tensors[i], arena, *layers, count, error));
        }
    }
    qsort(*layers, *count, sizeof **layers, by_name);
    for (size_t i = 0; i < *count; i++) {
        CAPUTO_TRY(check_kind(&(*layers)[i], error));
    }
    return CAPUTO_OK;
}
