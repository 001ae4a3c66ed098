/* Weights as a safetensors file. docs/training.md describes the format. */
#include "models/weights.h"

#include "core/text.h"
#include "models/import.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const char version_key[] = CAPUTO_FORMAT_KEY;
static const char format_version[] = "3";

static caputo_tensor_shape shape_of(const caputo_tensor_place *place) {
    caputo_tensor_shape shape = {.rank = place->rank};
    memcpy(shape.extents, place->shape, (size_t)place->rank * sizeof *place->shape);
    return shape;
}

/* ---- Reading ---- */

typedef struct source {
    const char *path;
    caputo_safetensors *file;
    bool is_version_1;
} source;

caputo_status caputo_weights_open(const char *path, caputo_safetensors **file,
                                  caputo_error *error) {
    CAPUTO_TRY(caputo_safetensors_open(path, file, error));
    const char *version = caputo_safetensors_metadata(*file, version_key);
    if (!version || (*version >= '1' && *version <= *format_version && !version[1])) {
        return CAPUTO_OK;
    }
    caputo_error_set(error, CAPUTO_ERROR_DATA,
                     "%s has format version %.20s, and this caputo reads up to version %s; upgrade "
                     "caputo",
                     path, version, format_version);
    caputo_safetensors_close(*file);
    *file = NULL;
    return CAPUTO_ERROR_DATA;
}

static caputo_status open_source(const char *path, source *from, caputo_error *error) {
    *from = (source){.path = path};
    CAPUTO_TRY(caputo_weights_open(path, &from->file, error));
    const char *version = caputo_safetensors_metadata(from->file, version_key);
    from->is_version_1 = version && strcmp(version, "1") == 0;
    return CAPUTO_OK;
}

/* Other programs' metadata may use the same keys for other things. */
static const char *our_metadata(const source *from, const char *key) {
    return caputo_safetensors_metadata(from->file, version_key)
               ? caputo_safetensors_metadata(from->file, key)
               : NULL;
}

/* `matching` has the model's side. */
static caputo_status match(const source *from, caputo_matching *matching, caputo_arena *arena,
                           caputo_error *error) {
    matching->file = from->file;
    matching->is_ours = our_metadata(from, version_key) != NULL;
    const caputo_status status = caputo_match_tensors(matching, arena, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "%s", from->path);
    }
    return status;
}

/* A number for each channel or one for all, bare or as Python prints a list. */
static bool read_by_channel(const char *text, size_t channels, double *values) {
    char bare[CAPUTO_MAX_CHANNELS * 2 * CAPUTO_REAL_TEXT] = "";
    size_t length = 0;
    for (; text && *text && length + 1 < sizeof bare; text++) {
        bare[length] = *text;
        length += !strchr("[]() ", *text);
    }
    bare[length - (length > 0 && bare[length - 1] == ',')] = '\0';
    size_t count = 0;
    const bool read =
        text && !*text && caputo_parse_reals("", bare, values, channels, &count, NULL) == CAPUTO_OK;
    for (size_t c = 1; count == 1 && c < channels; c++) {
        values[c] = values[0];
    }
    return read && (count == 1 || count == channels);
}

/* These keys mean the same whoever wrote them. */
static caputo_status read_scaling(const source *from, caputo_weights *weights,
                                  caputo_error *error) {
    const char *mean = caputo_safetensors_metadata(from->file, "input_mean");
    const char *deviation = caputo_safetensors_metadata(from->file, "input_deviation");
    deviation = deviation ? deviation : caputo_safetensors_metadata(from->file, "input_std");
    if (!mean && !deviation) {
        return CAPUTO_OK;
    }
    const size_t channels = (size_t)caputo_scaled_channels(weights->architecture.input.channels);
    bool sound = read_by_channel(mean, channels, weights->mean) &&
                 read_by_channel(deviation, channels, weights->deviation);
    for (size_t c = 0; c < channels; c++) {
        sound = sound && weights->deviation[c] > 0;
    }
    if (!sound) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: input_mean and input_deviation in its metadata are damaged; each "
                           "needs a number for each of %zu channel(s)",
                           from->path, channels);
    }
    weights->has_scaling = true;
    return CAPUTO_OK;
}

enum {
    SHAPE_TEXT = 48
};

static void format_input(caputo_extent input, char text[SHAPE_TEXT]) {
    snprintf(text, SHAPE_TEXT, "%d,%d,%d", input.channels, input.rows, input.columns);
}

static caputo_status fit_request(const source *from, caputo_weights_request *request,
                                 caputo_error *error) {
    char wanted[SHAPE_TEXT];
    format_input(request->input, wanted);
    const char *shape = our_metadata(from, "input_shape");
    if (shape && strcmp(shape, wanted) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s takes inputs of shape %.40s, but the data's are %s; check `data`",
                           from->path, shape, wanted);
    }
    request->model = request->model ? request->model : our_metadata(from, "model");
    request->head = request->head ? request->head : our_metadata(from, "head");
    request->loss = request->loss ? request->loss : our_metadata(from, "loss");
    request->is_version_1 = from->is_version_1;
    if (!request->model) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s does not say what model it holds; give `model`", from->path);
    }
    return CAPUTO_OK;
}

/* Activations leave no trace in the tensors, so only the metadata can show that they differ. */
static caputo_status check_model(const source *from, const caputo_weights_request *request,
                                 const caputo_architecture *architecture, caputo_error *error) {
    caputo_weights_request stored = *request;
    stored.model = our_metadata(from, "model");
    stored.head = our_metadata(from, "head");
    caputo_architecture theirs;
    if (!stored.model || (caputo_weights_architecture(&stored, &theirs, NULL) == CAPUTO_OK &&
                          caputo_architecture_equal(architecture, &theirs))) {
        return CAPUTO_OK;
    }
    if (strcmp(stored.model, request->model) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s holds heads of %.80s, not of %.80s; leave `head` out", from->path,
                           stored.head ? stored.head : "no layers",
                           *architecture->head_text ? architecture->head_text : "no layers");
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "%s holds the model %.80s, not %.80s; leave `model` out", from->path,
                       stored.model, architecture->text);
}

/* Widens `classes` to the file's heads, and returns the heads that are to be new. */
static uint64_t fit_heads(const caputo_weights_request *request, const caputo_matching *matching,
                          int classes[CAPUTO_MAX_TASKS]) {
    uint64_t new_heads = 0;
    for (int task = 0; task < request->tasks; task++) {
        const size_t wanted = (size_t)request->classes[task];
        const size_t had = matching->outputs[task];
        const bool has_all = wanted > 0 && had >= wanted && had <= CAPUTO_MAX_CLASSES;
        /* Nothing shows that another program's first classes are the data's. */
        const bool suits = (has_all && (had == wanted || !matching->by_order)) ||
                           (had == 1 && (wanted == 0 || (wanted == 2 && !matching->is_ours)));
        const bool is_new = request->renews_heads && (!suits || (request->new_heads >> task & 1));
        classes[task] = (int)(has_all && !is_new ? had : wanted);
        new_heads |= (uint64_t)is_new << task;
    }
    return new_heads;
}

static caputo_status read_weights(const source *from, const caputo_weights_request *wanted,
                                  caputo_arena *arena, caputo_weights *weights,
                                  caputo_error *error) {
    caputo_weights_request request = *wanted;
    CAPUTO_TRY(fit_request(from, &request, error));
    caputo_architecture *architecture = &weights->architecture;
    const caputo_status status = caputo_weights_architecture(&request, architecture, error);
    if (status == CAPUTO_ERROR_ARGUMENT && !wanted->model && !wanted->head && !wanted->loss) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: the model in its metadata is damaged",
                           from->path);
    }
    CAPUTO_TRY(status);
    CAPUTO_TRY(check_model(from, &request, architecture, error));
    caputo_tensor_place *places = CAPUTO_NEW(arena, caputo_tensor_place, CAPUTO_MAX_TENSORS);
    CAPUTO_TRY(caputo_arena_check(arena, "the model", error));
    caputo_matching matching = {.architecture = architecture,
                                .places = places,
                                .count = caputo_list_tensors(architecture, places),
                                .drops_heads = request.renews_heads};
    CAPUTO_TRY(match(from, &matching, arena, error));

    int classes[CAPUTO_MAX_TASKS];
    const uint64_t new_heads = fit_heads(&request, &matching, classes);
    request.classes = classes;
    CAPUTO_TRY(caputo_weights_create(&request, arena, weights, error));
    weights->new_heads = new_heads;
    CAPUTO_TRY(read_scaling(from, weights, error));
    CAPUTO_TRY(caputo_import_tensors(from->path, &matching, weights, new_heads, weights->parameters,
                                     weights->running, error));
    return caputo_describe_import(&matching, arena, weights, error);
}

caputo_status caputo_weights_load(const char *path, const caputo_weights_request *request,
                                  caputo_arena *arena, caputo_weights *weights,
                                  caputo_error *error) {
    source from;
    caputo_status status = open_source(path, &from, error);
    if (status == CAPUTO_OK) {
        status = read_weights(&from, request, arena, weights, error);
    }
    caputo_safetensors_close(from.file);
    return status;
}

caputo_status caputo_parameters_load(const char *path, const caputo_weights *like,
                                     caputo_arena *arena, const float **parameters,
                                     caputo_error *error) {
    float *values = CAPUTO_NEW(arena, float, like->architecture.parameter_count);
    CAPUTO_TRY(caputo_arena_check(arena, path, error));
    source from;
    caputo_matching matching = {
        .architecture = &like->architecture, .places = like->tensors, .count = like->tensor_count};
    caputo_status status = open_source(path, &from, error);
    status = status == CAPUTO_OK ? match(&from, &matching, arena, error) : status;
    if (status == CAPUTO_OK) {
        status = caputo_import_tensors(path, &matching, like, 0, values, NULL, error);
    }
    caputo_safetensors_close(from.file);
    *parameters = values;
    return status;
}

/* ---- Writing ---- */

static void format_list(const double *values, int count, char *text, size_t size) {
    for (int i = 0; i < count; i++) {
        char number[CAPUTO_REAL_TEXT];
        caputo_format_real(values[i], number);
        const size_t used = i ? strlen(text) : 0;
        snprintf(text + used, size - used, "%s%s", i ? "," : "", number);
    }
}

static caputo_status write_file(const caputo_weights *weights, const caputo_named_tensor *tensors,
                                size_t count, const char *path, caputo_error *error) {
    const caputo_extent input = weights->architecture.input;
    char shape[SHAPE_TEXT];
    char mean[CAPUTO_MAX_CHANNELS * CAPUTO_REAL_TEXT] = "";
    char deviation[sizeof mean] = "";
    format_input(input, shape);
    format_list(weights->mean, caputo_scaled_channels(input.channels), mean, sizeof mean);
    format_list(weights->deviation, caputo_scaled_channels(input.channels), deviation,
                sizeof deviation);
    const char *head = weights->architecture.head_text;
    caputo_metadatum metadata[] = {{version_key, format_version},
                                   {"model", weights->architecture.text},
                                   {"head", *head ? head : NULL},
                                   {"loss", weights->architecture.loss_name},
                                   {"input_shape", shape},
                                   {"input_mean", mean},
                                   {"input_deviation", deviation},
                                   {CAPUTO_CLASS_NAMES_KEY, weights->class_names},
                                   {CAPUTO_SCHEMA_KEY, weights->schema}};
    size_t given = 0;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(metadata); i++) {
        metadata[given] = metadata[i];
        given += metadata[i].value != NULL;
    }
    return caputo_safetensors_write(path, tensors, count, metadata, given, error);
}

/* With `rows` NULL, the weights themselves. */
static caputo_status save(const caputo_weights *weights, const caputo_rows *rows, const char *path,
                          caputo_error *error) {
    caputo_arena arena = {0};
    const size_t copies = rows ? (size_t)rows->count : 1;
    caputo_named_tensor *tensors =
        CAPUTO_NEW(&arena, caputo_named_tensor, copies * weights->tensor_count);
    size_t count = 0;
    for (size_t i = 0; i < copies * weights->tensor_count && !arena.failed; i++) {
        const size_t j = i / weights->tensor_count;
        const caputo_tensor_place *place = &weights->tensors[i % weights->tensor_count];
        if (rows && place->is_running) {
            continue;
        }
        const float *own = place->is_running ? weights->running : weights->parameters;
        const char *name =
            rows ? caputo_arena_print(&arena, "%zu/%s", j, place->name) : place->name;
        float *values = CAPUTO_NEW(&arena, float, place->count);
        if (values) {
            caputo_tensor_export(place, rows ? rows->values + j * rows->stride : own, values);
            tensors[count++] = (caputo_named_tensor){name, shape_of(place), values};
        }
    }
    caputo_status status = caputo_arena_check(&arena, path, error);
    if (status == CAPUTO_OK) {
        status = write_file(weights, tensors, count, path, error);
    }
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_weights_save(const caputo_weights *weights, const char *path,
                                  caputo_error *error) {
    return save(weights, NULL, path, error);
}

caputo_status caputo_gradients_save(const caputo_weights *weights, caputo_rows rows,
                                    const char *path, caputo_error *error) {
    return save(weights, &rows, path, error);
}
