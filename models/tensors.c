#include "models/tensors.h"

#include <stdio.h>

typedef struct lister {
    caputo_tensor_place *places;
    size_t count;
    caputo_tensor_place layer; /* what the current layer's tensors share */
} lister;

static caputo_tensor_place *add_vector(lister *l, const char *role, bool is_running,
                                       size_t offset) {
    caputo_tensor_place *place = &l->places[l->count++];
    *place = l->layer;
    snprintf(place->name, sizeof place->name, "%s.%s", l->layer.layer, role);
    place->is_running = is_running;
    place->offset = offset;
    return place;
}

static void add_linear(lister *l, const caputo_block_shape *shape, size_t offset) {
    caputo_tensor_place *weight = add_vector(l, "weight", false, offset);
    weight->channels = (size_t)shape->input.channels;
    weight->taps = (size_t)shape->kernel_rows * (size_t)shape->kernel_columns;
    weight->count *= weight->channels * weight->taps;
    weight->rank = shape->stored_as_kernel ? 4 : 2;
    weight->shape[1] = weight->channels * (shape->stored_as_kernel ? 1 : weight->taps);
    weight->shape[2] = (size_t)shape->kernel_rows;
    weight->shape[3] = (size_t)shape->kernel_columns;
    add_vector(l, "bias", false, offset + weight->count);
}

size_t caputo_list_tensors(const caputo_architecture *architecture, caputo_tensor_place *places) {
    lister l = {.places = places};
    int number = 0;
    for (int block = 0; block < architecture->block_count + architecture->task_count; block++) {
        const caputo_block_shape *shape = &architecture->shapes[block];
        const size_t units = (size_t)shape->linear.channels;
        const bool is_head = block >= architecture->block_count;
        l.layer = (caputo_tensor_place){
            .block = block, .rank = 1, .shape = {units}, .count = units, .channels = 1, .taps = 1};
        if (shape->has_linear) {
            snprintf(l.layer.layer, sizeof l.layer.layer, "%s.%d", is_head ? "heads" : "layers",
                     is_head ? block - architecture->block_count : number++);
            add_linear(&l, shape, architecture->offsets[block]);
        }
        if (shape->has_norm) {
            snprintf(l.layer.layer, sizeof l.layer.layer, "layers.%d", number++);
            add_vector(&l, "weight", false, architecture->offsets[block + 1] - 2 * units);
            add_vector(&l, "bias", false, architecture->offsets[block + 1] - units);
            add_vector(&l, "running_mean", true, architecture->running_offsets[block]);
            add_vector(&l, "running_var", true, architecture->running_offsets[block] + units);
        }
    }
    return l.count;
}

/* PyTorch keeps [unit][channel][tap], and we keep [tap][channel][unit]. */
static size_t our_index(const caputo_tensor_place *place, size_t theirs) {
    const size_t tap = theirs % place->taps;
    const size_t channel = theirs / place->taps % place->channels;
    const size_t unit = theirs / place->taps / place->channels;
    return place->offset + (tap * place->channels + channel) * place->shape[0] + unit;
}

void caputo_tensor_export(const caputo_tensor_place *place, const float *vector, float *tensor) {
    for (size_t i = 0; i < place->count; i++) {
        tensor[i] = vector[our_index(place, i)];
    }
}

void caputo_tensor_import(const caputo_tensor_place *place, const float *tensor, float *vector) {
    for (size_t i = 0; i < place->count; i++) {
        vector[our_index(place, i)] = tensor[i];
    }
}
