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

/* `owner` is what the names start with, and `number` counts its layers; NULL for an output layer.
 */
static void add_block(lister *l, const caputo_architecture *architecture, int block,
                      const char *owner, int *number) {
    const caputo_block_shape *shape = &architecture->shapes[block];
    const size_t units = (size_t)shape->linear.channels;
    const size_t gain = architecture->offsets[block] + (size_t)caputo_gain_row(shape) * units;
    l->layer = (caputo_tensor_place){
        .block = block, .rank = 1, .shape = {units}, .count = units, .channels = 1, .taps = 1};
    if (shape->has_linear) {
        snprintf(l->layer.layer, sizeof l->layer.layer, number ? "%s.%d" : "%s", owner,
                 number ? (*number)++ : 0);
        add_linear(l, shape, architecture->offsets[block]);
    }
    if (shape->has_norm && number) {
        snprintf(l->layer.layer, sizeof l->layer.layer, "%s.%d", owner, (*number)++);
        add_vector(l, "weight", false, gain);
        add_vector(l, "bias", false, gain + units);
        add_vector(l, "running_mean", true, architecture->running_offsets[block]);
        add_vector(l, "running_var", true, architecture->running_offsets[block] + units);
    }
}

size_t caputo_list_tensors(const caputo_architecture *architecture, caputo_tensor_place *places) {
    lister l = {.places = places};
    char owner[28] = "layers";
    for (int task = -1, block = 0; task < architecture->task_count; task++) {
        for (int number = 0; block < architecture->head_blocks[task + 1]; block++) {
            add_block(&l, architecture, block, owner, &number);
        }
        if (task >= 0) {
            snprintf(owner, sizeof owner, "heads.%d", task);
            add_block(&l, architecture, architecture->block_count + task, owner, NULL);
        }
        snprintf(owner, sizeof owner, "heads.%d.layers", task + 1);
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
