#include "models/architecture.h"

#include "core/text.h"

#include <stdio.h>
#include <string.h>

/* The order of a block's parts. A layer joins the last block if it comes later than all in it. */
typedef enum part {
    LINEAR = 1,
    NORM = 2,
    POOL = 4,
    ACTIVATION = 8
} part;

typedef struct builder {
    caputo_architecture *architecture;
    caputo_extent extent; /* what the layers so far put out */
    unsigned parts;       /* of the last block */
} builder;

static caputo_block_shape plain_block(caputo_extent input) {
    return (caputo_block_shape){
        .input = input, .linear = input, .output = input, .stride = 1, .pool = 1};
}

static caputo_status block_for(builder *b, part wanted, caputo_block_shape **shape,
                               caputo_error *error) {
    caputo_architecture *architecture = b->architecture;
    /* Pooling may also follow the activation, with which it commutes. */
    const unsigned blocking = wanted == POOL ? b->parts & POOL : b->parts & ~(wanted - 1U);
    if (architecture->block_count == 0 || blocking) {
        if (architecture->block_count == CAPUTO_MAX_BLOCKS) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the limit is %d blocks of layers",
                               CAPUTO_MAX_BLOCKS);
        }
        architecture->shapes[architecture->block_count++] = plain_block(b->extent);
        b->parts = 0;
    }
    b->parts |= wanted;
    *shape = &architecture->shapes[architecture->block_count - 1];
    return CAPUTO_OK;
}

static caputo_status read_size(const char **cursor, const char *before, const char *what, int limit,
                               int *size, caputo_error *error) {
    int64_t value = 0;
    if (!caputo_scan_word(cursor, before) || **cursor < '0' || **cursor > '9' ||
        !caputo_scan_integer(cursor, &value) || value < 1 || value > limit) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected '%s' and then %s, from 1 to %d",
                           before, what, limit);
    }
    *size = (int)value;
    return CAPUTO_OK;
}

static void make_dense(caputo_block_shape *shape, int units) {
    shape->has_linear = true;
    shape->kernel_rows = shape->input.rows;
    shape->kernel_columns = shape->input.columns;
    shape->linear = shape->output = (caputo_extent){1, 1, units};
}

static caputo_status read_dense_after(const char *before, const char **cursor,
                                      caputo_block_shape *shape, caputo_error *error) {
    int units = 0;
    CAPUTO_TRY(read_size(cursor, before, "the number of units", CAPUTO_MAX_UNITS, &units, error));
    make_dense(shape, units);
    return CAPUTO_OK;
}

static caputo_status read_dense(const char **cursor, caputo_block_shape *shape,
                                caputo_error *error) {
    return read_dense_after(":", cursor, shape, error);
}

static caputo_status check_window(int size, caputo_extent extent, caputo_error *error) {
    if (size > extent.rows || size > extent.columns) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a window of %d does not fit its input of %d x %d", size, extent.rows,
                           extent.columns);
    }
    return CAPUTO_OK;
}

static caputo_status read_convolution(const char **cursor, caputo_block_shape *shape,
                                      caputo_error *error) {
    int filters = 0;
    int kernel = 0;
    CAPUTO_TRY(read_size(cursor, ":", "the number of filters", CAPUTO_MAX_UNITS, &filters, error));
    CAPUTO_TRY(read_size(cursor, "x", "the kernel's size", CAPUTO_MAX_KERNEL, &kernel, error));
    const bool same = caputo_scan_word(cursor, ":same");
    if (!same) {
        CAPUTO_TRY(check_window(kernel, shape->input, error));
    }
    const int lost = same ? 0 : kernel - 1;
    shape->has_linear = shape->stored_as_kernel = true;
    shape->kernel_rows = shape->kernel_columns = kernel;
    shape->padding = same ? (kernel - 1) / 2 : 0;
    shape->linear = shape->output =
        (caputo_extent){shape->input.rows - lost, shape->input.columns - lost, filters};
    return CAPUTO_OK;
}

static caputo_status read_pool(const char **cursor, caputo_block_shape *shape,
                               caputo_error *error) {
    CAPUTO_TRY(read_size(cursor, ":", "the window's size", CAPUTO_MAX_POOL, &shape->pool, error));
    CAPUTO_TRY(check_window(shape->pool, shape->linear, error));
    shape->output.rows /= shape->pool;
    shape->output.columns /= shape->pool;
    return CAPUTO_OK;
}

static const struct layer {
    const char *name;
    part part;
    caputo_activation activation;
    caputo_status (*read)(const char **cursor, caputo_block_shape *shape, caputo_error *error);
} layers[] = {
    {"dense", LINEAR, .read = read_dense},
    {"conv", LINEAR, .read = read_convolution},
    {"bn", NORM, .read = NULL},
    {"pool", POOL, .read = read_pool},
    {"relu", ACTIVATION, .activation = CAPUTO_RELU},
    {"tanh", ACTIVATION, .activation = CAPUTO_TANH},
};

static const struct preset {
    const char *name, *layers;
} presets[] = {
    {"lenet", "conv:10x5,relu,pool:2,conv:20x5,relu,pool:2,dense:50,relu"},
    {"cnn", "conv:32x3:same,bn,relu,pool:2,conv:64x3:same,bn,relu,pool:2,"
            "conv:128x3:same,bn,relu,pool:2"},
};

static caputo_status find_layer(const char **cursor, bool first, const struct layer **layer,
                                caputo_error *error) {
    enum {
        LAYERS = CAPUTO_COUNT_OF(layers)
    };
    const char *names[LAYERS + CAPUTO_COUNT_OF(presets) + 1] = {[LAYERS] = "mlp"};
    for (size_t i = 0; i < LAYERS; i++) {
        names[i] = layers[i].name;
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(presets); i++) {
        names[LAYERS + 1 + i] = presets[i].name;
    }
    char name[32];
    const size_t length = strcspn(*cursor, ":, ");
    snprintf(name, sizeof name, "%.*s", (int)length, *cursor);
    caputo_names choices = CAPUTO_NAMES(names);
    choices.count = first ? choices.count : LAYERS;
    size_t index = 0;
    CAPUTO_TRY(caputo_parse_name("name", name, choices, &index, error));
    if (index >= LAYERS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s is a whole model, as in lenet or mlp:256-128, not a layer", name);
    }
    *cursor += length;
    *layer = &layers[index];
    return CAPUTO_OK;
}

static caputo_status read_layer(builder *b, const char **cursor, caputo_error *error) {
    const struct layer *layer = NULL;
    caputo_block_shape *shape = NULL;
    *cursor += strspn(*cursor, " ");
    CAPUTO_TRY(find_layer(cursor, b->parts == 0, &layer, error));
    CAPUTO_TRY(block_for(b, layer->part, &shape, error));
    if (layer->read) {
        CAPUTO_TRY(layer->read(cursor, shape, error));
    }
    shape->has_norm = shape->has_norm || layer->part == NORM;
    shape->activation = layer->part == ACTIVATION ? layer->activation : shape->activation;
    b->extent = shape->output;
    *cursor += strspn(*cursor, " ");
    return CAPUTO_OK;
}

static caputo_status read_hidden_layer(builder *b, const char **cursor, caputo_error *error) {
    caputo_block_shape *shape = NULL;
    CAPUTO_TRY(block_for(b, LINEAR, &shape, error));
    CAPUTO_TRY(read_dense_after(**cursor == '-' ? "-" : ":", cursor, shape, error));
    shape->activation = CAPUTO_RELU;
    b->extent = shape->output;
    return CAPUTO_OK;
}

static caputo_status read_chain(builder *b, const char *text, caputo_error *error) {
    for (size_t i = 0; i < CAPUTO_COUNT_OF(presets); i++) {
        text = strcmp(text, presets[i].name) == 0 ? presets[i].layers : text;
    }
    const bool is_mlp = strncmp(text, "mlp:", 4) == 0 && caputo_scan_word(&text, "mlp");
    for (int number = 1;; number++) {
        caputo_status status =
            is_mlp ? read_hidden_layer(b, &text, error) : read_layer(b, &text, error);
        if (status == CAPUTO_OK && !*text) {
            return CAPUTO_OK;
        }
        if (status == CAPUTO_OK && (is_mlp ? *text != '-' : !caputo_scan_word(&text, ","))) {
            status = CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected '%c' before '%.20s'",
                                 is_mlp ? '-' : ',', text);
        }
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "layer %d", number);
            return status;
        }
    }
}

/* In floating point, since the counts are not yet known to fit anything else. */
static caputo_status lay_out(caputo_architecture *architecture, caputo_error *error) {
    for (int i = 0; i < architecture->block_count + architecture->task_count; i++) {
        const caputo_block_shape *shape = &architecture->shapes[i];
        const double units = shape->linear.channels;
        const double volume = (double)caputo_positions(shape->linear) * units;
        const double weights =
            (double)shape->kernel_rows * shape->kernel_columns * shape->input.channels * units;
        if (volume > CAPUTO_MAX_VOLUME) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "a layer puts out %.0f values per sample; the limit is %d", volume,
                               CAPUTO_MAX_VOLUME);
        }
        if ((double)architecture->parameter_count + weights + 3 * units > CAPUTO_MAX_PARAMETERS) {
            return CAPUTO_FAIL(
                error, CAPUTO_ERROR_ARGUMENT, "it has at least %.0f parameters; the limit is %d",
                (double)architecture->parameter_count + weights + units, CAPUTO_MAX_PARAMETERS);
        }
        architecture->parameter_count += caputo_parameter_count(shape);
        architecture->running_count += shape->has_norm ? 2 * (size_t)shape->linear.channels : 0;
        architecture->offsets[i + 1] = architecture->parameter_count;
        architecture->running_offsets[i + 1] = architecture->running_count;
    }
    return CAPUTO_OK;
}

static caputo_status build(const char *text, const int *classes, caputo_architecture *architecture,
                           caputo_error *error) {
    if (snprintf(architecture->text, sizeof architecture->text, "%s", text) >=
        CAPUTO_MAX_MODEL_TEXT) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the limit is %d characters",
                           CAPUTO_MAX_MODEL_TEXT - 1);
    }
    builder b = {.architecture = architecture, .extent = architecture->input};
    CAPUTO_TRY(read_chain(&b, text, error));
    for (int task = 0; task < architecture->task_count; task++) {
        caputo_block_shape *head = &architecture->shapes[architecture->block_count + task];
        *head = plain_block(b.extent);
        make_dense(head, classes[task]);
    }
    return lay_out(architecture, error);
}

caputo_status caputo_architecture_parse(const char *text, caputo_extent input, int tasks,
                                        const int *classes, caputo_architecture *architecture,
                                        caputo_error *error) {
    *architecture = (caputo_architecture){.input = input, .task_count = tasks};
    const caputo_status status = build(text, classes, architecture, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "--model '%.80s'", text);
    }
    return status;
}

bool caputo_architecture_equal(const caputo_architecture *a, const caputo_architecture *b) {
    bool equal = a->block_count == b->block_count && a->task_count == b->task_count;
    for (int i = 0; equal && i < a->block_count + a->task_count; i++) {
        const caputo_block_shape *x = &a->shapes[i];
        const caputo_block_shape *y = &b->shapes[i];
        equal = memcmp(&x->linear, &y->linear, sizeof x->linear) == 0 &&
                x->kernel_rows == y->kernel_rows && x->has_norm == y->has_norm &&
                x->pool == y->pool && x->activation == y->activation;
    }
    return equal;
}
