/* From the settings to an architecture: read the layers, lower them, and place the parameters. */
#include "models/architecture.h"

#include "core/arena.h"
#include "core/text.h"
#include "models/lowering.h"

#include <stdio.h>
#include <string.h>

static caputo_status choose_criteria(const caputo_model *model, caputo_architecture *architecture,
                                     caputo_error *error) {
#define CAPUTO_ROW(constant, name, text, quadratic) text,
    static const char *const names[] = {CAPUTO_LOSSES(CAPUTO_ROW)};
#undef CAPUTO_ROW
    size_t loss = CAPUTO_CROSS_ENTROPY;
    if (model->loss) {
        CAPUTO_TRY(caputo_parse_name("`loss`", model->loss, CAPUTO_NAMES(names), &loss, error));
        architecture->loss_name = names[loss];
    }
    for (int task = 0; task < model->tasks; task++) {
        const bool is_number = model->classes[task] == 0;
        const bool suits = !is_number || !caputo_takes_softmax((caputo_loss)loss);
        architecture->criteria[task] = (caputo_criterion){
            .loss = suits ? (caputo_loss)loss : CAPUTO_SQUARED_ERROR, .is_number = is_number};
    }
    return CAPUTO_OK;
}

/* In floating point, since the count is not yet known to fit anything else. */
static caputo_status place_block(caputo_architecture *architecture, int index,
                                 caputo_error *error) {
    const caputo_block_shape *shape = &architecture->shapes[index];
    const double units = shape->linear.channels;
    const double weights =
        (double)shape->kernel_rows * shape->kernel_columns * shape->input.channels * units;
    if ((double)architecture->parameter_count + weights + 3 * units > CAPUTO_MAX_PARAMETERS) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT, "it has at least %.0f parameters; the limit is %d",
            (double)architecture->parameter_count + weights + units, CAPUTO_MAX_PARAMETERS);
    }
    architecture->offsets[index] = architecture->parameter_count;
    architecture->running_offsets[index] = architecture->running_count;
    architecture->parameter_count += caputo_parameter_count(shape);
    architecture->running_count += shape->has_norm ? 2 * (size_t)shape->linear.channels : 0;
    return CAPUTO_OK;
}

static caputo_status place_parameters(caputo_architecture *architecture, caputo_error *error) {
    for (int task = -1, i = 0; task < architecture->task_count; task++) {
        for (; i < architecture->head_blocks[task + 1]; i++) {
            CAPUTO_TRY(place_block(architecture, i, error));
        }
        if (task >= 0) {
            CAPUTO_TRY(place_block(architecture, architecture->block_count + task, error));
        }
        architecture->head_offsets[task + 1] = architecture->parameter_count;
    }
    return CAPUTO_OK;
}

static caputo_status blame(const char *setting, const char *text, caputo_status status,
                           caputo_error *error) {
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "%s '%.80s%s'", setting, text, strlen(text) > 80 ? "..." : "");
    }
    return status;
}

static caputo_status read_layers(caputo_graph *graph, const char *text, int last,
                                 char copy[CAPUTO_MAX_MODEL_TEXT], caputo_error *error) {
    if (snprintf(copy, CAPUTO_MAX_MODEL_TEXT, "%s", text) >= CAPUTO_MAX_MODEL_TEXT) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the limit is %d characters",
                           CAPUTO_MAX_MODEL_TEXT - 1);
    }
    return caputo_graph_append(graph, text, &last, error);
}

static caputo_status build(const caputo_model *model, caputo_graph *graph,
                           caputo_architecture *architecture, caputo_error *error) {
    CAPUTO_TRY(choose_criteria(model, architecture, error));
    CAPUTO_TRY(blame(
        "`model`", model->layers,
        read_layers(graph, model->layers, CAPUTO_NETWORK_INPUT, architecture->text, error), error));
    int head_layers[CAPUTO_MAX_TASKS + 1] = {graph->count};
    int outputs[CAPUTO_MAX_TASKS] = {0};
    for (int task = 0; task < model->tasks; task++) {
        if (model->head && *model->head && strcmp(model->head, "none") != 0) {
            CAPUTO_TRY(blame(
                "`head`", model->head,
                read_layers(graph, model->head, head_layers[0] - 1, architecture->head_text, error),
                error));
        }
        head_layers[task + 1] = graph->count;
        outputs[task] = model->classes[task] ? model->classes[task] : 1;
    }
    const caputo_status status = caputo_lower(graph, head_layers, outputs, architecture, error);
    return blame("`model`", model->layers,
                 status == CAPUTO_OK ? place_parameters(architecture, error) : status, error);
}

caputo_status caputo_architecture_build(const caputo_model *model,
                                        caputo_architecture *architecture, caputo_error *error) {
    *architecture = (caputo_architecture){.input = model->input, .task_count = model->tasks};
    caputo_arena arena = {0};
    caputo_graph *graph = CAPUTO_NEW(&arena, caputo_graph, 1);
    caputo_status status = caputo_arena_check(&arena, "the model", error);
    if (status == CAPUTO_OK) {
        graph->input = model->input;
        status = build(model, graph, architecture, error);
        architecture->too_small = graph->too_small;
    }
    caputo_arena_free(&arena);
    return status;
}
