/* Another program's tensors, grouped by their names into layers. */
#ifndef CAPUTO_MODELS_STORED_LAYERS_H
#define CAPUTO_MODELS_STORED_LAYERS_H

#include "models/safetensors.h"

typedef enum caputo_tensor_role {
    CAPUTO_TENSOR_WEIGHT,
    CAPUTO_TENSOR_BIAS,
    CAPUTO_TENSOR_RUNNING_MEAN,
    CAPUTO_TENSOR_RUNNING_VARIANCE,
    CAPUTO_TENSOR_ROLES, /* their number, and the role of an unknown tensor */
    CAPUTO_TENSOR_COUNTER
} caputo_tensor_role;

/* By the last part of its name. */
caputo_tensor_role caputo_role_of_tensor(const char *name);

/* A batch norm has both running statistics. Any other has a weight of two axes or more. */
typedef struct caputo_stored_layer {
    const char *name;                                         /* "features.0" */
    const caputo_stored_tensor *tensors[CAPUTO_TENSOR_ROLES]; /* NULL where there is none */
    bool has_kernel; /* its weight is named as in Keras and Flax, which store the transpose */
} caputo_stored_layer;

/* The layers come in natural order, in which fc2 precedes fc10. */
caputo_status caputo_group_layers(const caputo_safetensors *file, caputo_arena *arena,
                                  caputo_stored_layer **layers, size_t *count, caputo_error *error);

/* Whether the names pair a batch norm with a layer: as bn1 with conv1, 4 with 3, or block.norm with
 * block.conv. */
bool caputo_norm_follows(const char *norm, const char *layer);

#endif
