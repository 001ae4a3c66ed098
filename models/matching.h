/* Which of a file's tensors is which of a model's: by name, or else by shape and natural order. */
#ifndef CAPUTO_MODELS_MATCHING_H
#define CAPUTO_MODELS_MATCHING_H

#include "models/safetensors.h"
#include "models/tensors.h"

typedef struct caputo_matching {
    const caputo_safetensors *file;
    const caputo_architecture *architecture;
    const caputo_tensor_place *places;
    size_t count;
    bool is_ours;     /* caputo wrote the file, so only names count */
    bool drops_heads; /* heads that suit no task may be passed over */

    /* The results. A head's tensors are found whatever its number of outputs. */
    const char **names; /* for each place; NULL where the file leaves a default to be assumed */
    size_t outputs[CAPUTO_MAX_TASKS]; /* of each task's head in the file; 0 if it has none */
    bool by_order;
    bool transposed; /* the matrices are [inputs, units] */
} caputo_matching;

/* Refuses whatever leaves doubt. The results are in the arena, or last as long as the file. */
caputo_status caputo_match_tensors(caputo_matching *matching, caputo_arena *arena,
                                   caputo_error *error);

#endif
