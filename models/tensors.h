/* A network's parameters as PyTorch names and shapes them. */
#ifndef CAPUTO_MODELS_TENSORS_H
#define CAPUTO_MODELS_TENSORS_H

#include "core/arena.h"
#include "models/architecture.h"

enum {
    CAPUTO_BLOCK_TENSORS = 6, /* at most */
    CAPUTO_MAX_TENSORS = CAPUTO_BLOCK_TENSORS * CAPUTO_ALL_BLOCKS
};

typedef struct caputo_tensor_place {
    char layer[40]; /* "layers.0", "heads.1.layers.0", "heads.1" */
    char name[56];  /* "layers.0.weight" */
    int block;
    int rank;
    size_t shape[4], count;
    bool is_running; /* lives among the running statistics, not the parameters */
    size_t offset;
    size_t channels, taps; /* of a linear map's weights; otherwise 1 */
} caputo_tensor_place;

/* Fills `places`, which has room for those of every block, and returns how many there are. */
size_t caputo_list_tensors(const caputo_architecture *architecture, caputo_tensor_place *places);

/* Between a tensor in PyTorch's order and the whole vector that holds it in ours. */
void caputo_tensor_export(const caputo_tensor_place *place, const float *vector, float *tensor);
void caputo_tensor_import(const caputo_tensor_place *place, const float *tensor, float *vector);

#endif
