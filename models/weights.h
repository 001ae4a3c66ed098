/* A network on the host, and its safetensors file. */
#ifndef CAPUTO_MODELS_WEIGHTS_H
#define CAPUTO_MODELS_WEIGHTS_H

#include "models/safetensors.h"
#include "models/tensors.h"

typedef struct caputo_weights {
    caputo_architecture architecture;
    caputo_tensor_place *tensors;
    size_t tensor_count;
    float *parameters, *running;

    /* The network's input is (value - mean) / deviation, with pixels counted from 0 to 1. */
    bool has_scaling; /* set if a file gave it */
    double mean[CAPUTO_MAX_CHANNELS], deviation[CAPUTO_MAX_CHANNELS];

    const char *schema, *class_names; /* saved under the keys below, unless NULL */

    /* Set by loading. */
    uint64_t new_heads; /* bit t: task t's head was not read, and is yet to be drawn */
    const char *
        *notes; /* for people: which layer was taken for which. Ends with NULL, or is NULL */
} caputo_weights;

#define CAPUTO_FORMAT_KEY "caputo_format"
#define CAPUTO_SCHEMA_KEY "schema"
#define CAPUTO_CLASS_NAMES_KEY "classes"

/* Opens a file for its metadata, unless it is of a later format. */
caputo_status caputo_weights_open(const char *path, caputo_safetensors **file, caputo_error *error);

/* What the data needs of a network. */
typedef struct caputo_weights_request {
    const char *model; /* NULL for the file's own, or else the default */
    caputo_extent input;
    int tasks;
    const int *classes;      /* 0 for a number */
    const char *head, *loss; /* NULL for the file's own, or else none and the default */
    bool is_version_1;       /* `model` has the meaning that it had in files of that version */
    /* To train on, a head that does not suit its task is left new, and is not refused. So are those
     * in `new_heads`, by bit, which the caller knows to be for other classes. */
    bool renews_heads;
    uint64_t new_heads;
} caputo_weights_request;

caputo_status caputo_weights_architecture(const caputo_weights_request *request,
                                          caputo_architecture *architecture, caputo_error *error);

/* Linear maps are 0, and batch norm is the identity. */
caputo_status caputo_weights_create(const caputo_weights_request *request, caputo_arena *arena,
                                    caputo_weights *weights, caputo_error *error);

/* A head in the file may have more classes than the data shows. Another program's layers are
 * matched as in matching.h. */
caputo_status caputo_weights_load(const char *path, const caputo_weights_request *request,
                                  caputo_arena *arena, caputo_weights *weights,
                                  caputo_error *error);

/* Just the parameters of another network of the same shape. */
caputo_status caputo_parameters_load(const char *path, const caputo_weights *like,
                                     caputo_arena *arena, const float **parameters,
                                     caputo_error *error);

bool caputo_all_finite(const float *values, size_t count);
bool caputo_weights_are_finite(const caputo_weights *weights);

caputo_status caputo_weights_save(const caputo_weights *weights, const char *path,
                                  caputo_error *error);

/* `rows` is on the host. Row j's tensors are named "j/layers.0.weight" and so on. */
caputo_status caputo_gradients_save(const caputo_weights *weights, caputo_rows rows,
                                    const char *path, caputo_error *error);

#endif
