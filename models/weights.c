#include "models/weights.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* In version 1 a kernel was square even on an input of one row, where only :same let it fit. */
static const char *migrate_model(const char *text, caputo_extent input,
                                 char migrated[CAPUTO_MAX_MODEL_TEXT + 1]) {
    static const char same[] = ":same";
    size_t used = 0;
    for (const char *found = NULL;
         input.rows == 1 && used <= CAPUTO_MAX_MODEL_TEXT && (found = strstr(text, same));) {
        const size_t length = (size_t)(found - text) + strlen(same);
        used += (size_t)snprintf(
            migrated + used, CAPUTO_MAX_MODEL_TEXT + 1 - used, "%.*s%s", (int)length, text,
            strncmp(text + length, ":square", strlen(":square")) ? ":square" : "");
        text += length;
    }
    if (used <= CAPUTO_MAX_MODEL_TEXT) {
        snprintf(migrated + used, CAPUTO_MAX_MODEL_TEXT + 1 - used, "%s", text);
    }
    return migrated;
}

caputo_status caputo_weights_architecture(const caputo_weights_request *request,
                                          caputo_architecture *architecture, caputo_error *error) {
    char migrated[CAPUTO_MAX_MODEL_TEXT + 1];
    const char *layers = request->model ? request->model : "mlp:128";
    const caputo_model model = {
        request->is_version_1 ? migrate_model(layers, request->input, migrated) : layers,
        request->head,
        request->loss,
        request->input,
        request->tasks,
        request->classes};
    return caputo_architecture_build(&model, architecture, error);
}

caputo_status caputo_weights_create(const caputo_weights_request *request, caputo_arena *arena,
                                    caputo_weights *weights, caputo_error *error) {
    *weights = (caputo_weights){.deviation = {1, 1, 1, 1}};
    const caputo_architecture *architecture = &weights->architecture;
    CAPUTO_TRY(caputo_weights_architecture(request, &weights->architecture, error));
    weights->tensors = CAPUTO_NEW(
        arena, caputo_tensor_place,
        CAPUTO_BLOCK_TENSORS * (size_t)(architecture->block_count + architecture->task_count));
    weights->parameters = CAPUTO_NEW(arena, float, architecture->parameter_count);
    weights->running = CAPUTO_NEW(arena, float, architecture->running_count);
    CAPUTO_TRY(caputo_arena_check(arena, "the model", error));
    weights->tensor_count = caputo_list_tensors(architecture, weights->tensors);
    for (int block = 0; block < architecture->block_count; block++) {
        const caputo_block_shape *shape = &architecture->shapes[block];
        const size_t units = (size_t)shape->linear.channels;
        const size_t gain = architecture->offsets[block] + (size_t)caputo_gain_row(shape) * units;
        for (size_t unit = 0; shape->has_norm && unit < units; unit++) {
            weights->parameters[gain + unit] = 1;
            weights->running[architecture->running_offsets[block] + units + unit] = 1;
        }
    }
    return CAPUTO_OK;
}

bool caputo_all_finite(const float *values, size_t count) {
    bool finite = true;
    for (size_t i = 0; i < count; i++) {
        finite &= isfinite(values[i]) != 0;
    }
    return finite;
}

bool caputo_weights_are_finite(const caputo_weights *weights) {
    return caputo_all_finite(weights->parameters, weights->architecture.parameter_count) &&
           caputo_all_finite(weights->running, weights->architecture.running_count);
}
