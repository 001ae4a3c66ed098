#include "models/import.h"

#include "core/text.h"
#include "models/stored_layers.h"

#include <string.h>

static bool is_in_new_head(const caputo_weights *weights, uint64_t new_heads,
                           const caputo_tensor_place *place) {
    const int task = caputo_architecture_task_of(&weights->architecture, place->block);
    return task >= 0 && (new_heads >> task & 1);
}

/* Binary cross-entropy's one logit z gives the same probabilities as the two logits (0, z). */
static bool has_one_logit(const caputo_matching *matching, const caputo_weights *weights,
                          const caputo_tensor_place *place) {
    const int task = place->block - weights->architecture.block_count;
    return task >= 0 && !matching->is_ours && matching->outputs[task] == 1 && place->shape[0] == 2;
}

/* `values` has room for two tensors. */
static caputo_status read_tensor(const caputo_matching *matching, const caputo_weights *like,
                                 size_t index, float *values, caputo_error *error) {
    const caputo_tensor_place *place = &like->tensors[index];
    const char *name = matching->names[index];
    const size_t skipped = has_one_logit(matching, like, place);
    const size_t units = place->shape[0] - skipped;
    const size_t inputs = place->count / place->shape[0];
    const caputo_stored_tensor *stored = caputo_safetensors_find(matching->file, name);
    caputo_tensor_shape shape = {place->rank,
                                 {units, place->shape[1], place->shape[2], place->shape[3]}};
    if (place->rank == 4 && place->shape[2] == 1 && stored && stored->shape.rank == 3) {
        shape = (caputo_tensor_shape){3, {units, place->shape[1], place->shape[3]}};
    }
    values += skipped * inputs;
    if (!matching->transposed || place->rank != 2) {
        return caputo_safetensors_read(matching->file, name, &shape, values, error);
    }
    float *transpose = values + units * inputs;
    CAPUTO_TRY(caputo_safetensors_read(
        matching->file, name, &(caputo_tensor_shape){2, {inputs, units}}, transpose, error));
    for (size_t i = 0; i < units * inputs; i++) {
        values[i] = transpose[i % inputs * units + i / inputs];
    }
    return CAPUTO_OK;
}

caputo_status caputo_import_tensors(const char *path, const caputo_matching *matching,
                                    const caputo_weights *like, uint64_t new_heads,
                                    float *parameters, float *running, caputo_error *error) {
    caputo_status status = CAPUTO_OK;
    for (size_t i = 0; status == CAPUTO_OK && i < like->tensor_count; i++) {
        const caputo_tensor_place *place = &like->tensors[i];
        if ((place->is_running && !running) || is_in_new_head(like, new_heads, place)) {
            continue;
        }
        caputo_arena arena = {0};
        float *values = CAPUTO_NEW(&arena, float, (matching->transposed ? 2 : 1) * place->count);
        status = caputo_arena_check(&arena, place->name, error);
        if (status == CAPUTO_OK && matching->names[i]) {
            status = read_tensor(matching, like, i, values, error);
        } else if (status == CAPUTO_OK &&
                   caputo_role_of_tensor(place->name) == CAPUTO_TENSOR_WEIGHT) {
            for (size_t k = 0; k < place->count; k++) {
                values[k] = 1; /* the gains of a batch norm that learns none */
            }
        }
        if (status == CAPUTO_OK && !caputo_all_finite(values, place->count)) {
            status = CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: %s holds NaN or infinity", path,
                                 matching->names[i]);
        }
        if (status == CAPUTO_OK) {
            caputo_tensor_import(place, values, place->is_running ? running : parameters);
        }
        caputo_arena_free(&arena);
    }
    return status;
}

/* Of the layer whose weight is at `index`, and its bias next. NULL if there is nothing to say. */
static const char *describe_layer(const caputo_matching *matching, const caputo_weights *weights,
                                  size_t index, caputo_arena *arena) {
    const caputo_tensor_place *place = &weights->tensors[index];
    /* A batch norm may have nothing but its running statistics. */
    const size_t shown = index + (matching->names[index] ? 0 : 2);
    caputo_text_line remarks = {""};
    caputo_say(&remarks, "%s%s%s%s", matching->transposed && place->rank == 2 ? ", transposed" : "",
               shown == index ? "" : "; it has no gains, so they are 1",
               matching->names[index + 1] ? "" : "; it has no bias, so that is 0",
               has_one_logit(matching, weights, place)
                   ? "; its one output is the logit of the second class"
                   : "");
    if (!*remarks.text && !matching->by_order &&
        strcmp(matching->names[shown], weights->tensors[shown].name) == 0) {
        return NULL;
    }
    return caputo_arena_print(arena, "%s is the layer of %.200s%s", place->layer,
                              matching->names[shown], remarks.text);
}

caputo_status caputo_describe_import(const caputo_matching *matching, caputo_arena *arena,
                                     caputo_weights *weights, caputo_error *error) {
    const char **next = weights->notes = CAPUTO_NEW(arena, const char *, weights->tensor_count + 1);
    for (size_t i = 0; next && i < weights->tensor_count; i++) {
        const caputo_tensor_place *place = &weights->tensors[i];
        const int task = place->block - weights->architecture.block_count;
        if (caputo_role_of_tensor(place->name) != CAPUTO_TENSOR_WEIGHT) {
            continue;
        }
        if (!is_in_new_head(weights, weights->new_heads, place)) {
            *next = describe_layer(matching, weights, i, arena);
        } else if (task >= 0) {
            const size_t had = matching->outputs[task];
            *next = caputo_arena_print(
                arena, "%s is a new head, as %s; the shared layers are kept", place->layer,
                had == 0 ? "the file's heads are for other tasks"
                : had == place->shape[0]
                    ? "the file's is for other classes"
                    : caputo_arena_print(arena,
                                         "the file's has %zu output(s) and the task needs %zu", had,
                                         place->shape[0]));
        }
        next += *next != NULL;
    }
    return caputo_arena_check(arena, "the weights", error);
}
