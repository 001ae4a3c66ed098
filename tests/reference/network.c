/* From model strings to layers, tensors and masks. */
#include "reference/network.h"

#include "core/text.h"

size_t reference_volume(reference_shape shape) {
    return (size_t)shape.channels * (size_t)shape.rows * (size_t)shape.columns;
}

double *reference_vector(reference_network *network, size_t count) {
    double *vector = CAPUTO_NEW(&network->arena, double, count);
    ck_assert_ptr_nonnull(vector);
    return vector;
}

typedef struct reader {
    reference_network *network;
    const char *cursor;
    const char *group; /* of the tensors: "layers" or "heads.0.layers" */
    int number;        /* of the group's next layer with parameters */
} reader;

static bool takes(reader *r, const char *word) {
    return caputo_scan_word(&r->cursor, word);
}

static int read_count(reader *r) {
    int64_t count = 0;
    ck_assert_msg(caputo_scan_integer(&r->cursor, &count), "no number at '%s'", r->cursor);
    return (int)count;
}

/* As torch.nn.Conv2d, whose padding="same" puts an even window's odd place after the values. */
static int slide_over(int extent, bool same, reference_slide *slide) {
    if (same && slide->stride == 1) {
        slide->padding = (slide->size - 1) / 2;
        return extent;
    }
    slide->padding = same ? slide->size / 2 : 0;
    ck_assert_int_ge(extent + 2 * slide->padding, slide->size);
    return (extent + 2 * slide->padding - slide->size) / slide->stride + 1;
}

static void read_window(reader *r, reference_layer *layer) {
    const bool whole = takes(r, "all");
    const int size = whole ? layer->input.columns : read_count(r);
    int stride = layer->kind == REFERENCE_CONVOLUTION ? 1 : size;
    bool same = false;
    bool square = r->network->input.rows > 1;
    while (takes(r, ":")) {
        if (takes(r, "stride")) {
            stride = read_count(r);
        } else if (takes(r, "same")) {
            same = true;
        } else {
            ck_assert_msg(takes(r, "square"), "no option at '%s'", r->cursor);
            square = true;
        }
    }
    const int height = square ? size : 1;
    layer->down = (reference_slide){whole ? layer->input.rows : height, stride, 0};
    layer->across = (reference_slide){size, stride, 0};
    layer->output.rows = slide_over(layer->input.rows, same, &layer->down);
    layer->output.columns = slide_over(layer->input.columns, same, &layer->across);
}

static void add_tensors(reference_network *network, reference_layer *layer, const char *stem) {
    const size_t units = (size_t)layer->output.channels;
    reference_tensor weight = {.rank = 1, .extents = {units}};
    if (layer->kind == REFERENCE_DENSE) {
        weight.rank = 2;
        weight.extents[1] = reference_volume(layer->input);
        weight.fan_in = (int)weight.extents[1];
    } else if (layer->kind == REFERENCE_CONVOLUTION) {
        weight.rank = 4;
        weight.extents[1] = (size_t)layer->input.channels;
        weight.extents[2] = (size_t)layer->down.size;
        weight.extents[3] = (size_t)layer->across.size;
        weight.fan_in = layer->input.channels * layer->down.size * layer->across.size;
    }
    weight.name = caputo_arena_print(&network->arena, "%s.weight", stem);
    weight.first = layer->weight = network->parameter_count;
    weight.count = units * (size_t)(weight.fan_in ? weight.fan_in : 1);
    layer->bias = weight.first + weight.count;
    network->parameter_count = layer->bias + units;
    network->tensors[network->tensor_count++] = weight;
    network->tensors[network->tensor_count++] =
        (reference_tensor){.name = caputo_arena_print(&network->arena, "%s.bias", stem),
                           .first = layer->bias,
                           .count = units,
                           .rank = 1,
                           .extents = {units},
                           .fan_in = weight.fan_in,
                           .is_bias = true};
}

static reference_layer *add_layer(reference_network *network, reference_kind kind,
                                  reference_shape input) {
    ck_assert_int_lt(network->layer_count, REFERENCE_LAYERS);
    reference_layer *layer = &network->layers[network->layer_count++];
    *layer = (reference_layer){.kind = kind, .input = input, .output = input};
    return layer;
}

static reference_kind read_kind(reader *r) {
    static const char *const words[] = {[REFERENCE_DENSE] = "dense:",
                                        [REFERENCE_CONVOLUTION] = "conv:",
                                        [REFERENCE_NORM] = "bn",
                                        [REFERENCE_MAX_POOL] = "pool:",
                                        [REFERENCE_AVERAGE_POOL] = "avgpool:",
                                        [REFERENCE_DROPOUT] = "dropout:",
                                        [REFERENCE_CHANNEL_DROPOUT] = "dropout2d:",
                                        [REFERENCE_RELU] = "relu",
                                        [REFERENCE_TANH] = "tanh",
                                        [REFERENCE_GELU] = "gelu",
                                        [REFERENCE_SILU] = "silu",
                                        [REFERENCE_SCALE] = "scale:",
                                        [REFERENCE_RESIDUAL] = "res("};
    size_t kind = 0;
    while (!takes(r, words[kind])) {
        ck_assert_msg(++kind < CAPUTO_COUNT_OF(words), "no layer at '%s'", r->cursor);
    }
    return (reference_kind)kind;
}

static bool drops(const reference_layer *layer) {
    return layer->kind == REFERENCE_DROPOUT || layer->kind == REFERENCE_CHANNEL_DROPOUT;
}

static void read_sizes(reader *r, reference_layer *layer) {
    const reference_kind kind = layer->kind;
    if (kind == REFERENCE_DENSE) {
        layer->output = (reference_shape){read_count(r), 1, 1};
    } else if (kind == REFERENCE_CONVOLUTION) {
        layer->output.channels = read_count(r);
        ck_assert(takes(r, "x"));
        read_window(r, layer);
    } else if (kind == REFERENCE_MAX_POOL || kind == REFERENCE_AVERAGE_POOL) {
        read_window(r, layer);
    } else if (kind == REFERENCE_SCALE || drops(layer)) {
        ck_assert(caputo_scan_real(&r->cursor, &layer->amount));
    }
    if (kind == REFERENCE_DENSE || kind == REFERENCE_CONVOLUTION || kind == REFERENCE_NORM) {
        add_tensors(r->network, layer,
                    caputo_arena_print(&r->network->arena, "%s.%d", r->group, r->number++));
    }
}

/* Puts the list's first layer in `first`, and returns its last. */
static reference_layer *read_list(reader *r, reference_shape input, const reference_layer **first) {
    reference_layer *layer = NULL;
    do {
        layer = add_layer(r->network, read_kind(r), input);
        read_sizes(r, layer);
        if (layer->kind == REFERENCE_RESIDUAL) {
            layer->output = read_list(r, input, &layer->branch)->output;
            const reference_shape other =
                takes(r, ";") ? read_list(r, input, &layer->shortcut)->output : input;
            ck_assert(takes(r, ")") && memcmp(&other, &layer->output, sizeof other) == 0);
        }
        *first = layer;
        first = &layer->next;
        input = layer->output;
    } while (takes(r, ","));
    return layer;
}

static void add_task(reference_network *network, const char *head, reference_shape input,
                     int classes) {
    const char *stem = caputo_arena_print(&network->arena, "heads.%d", network->task_count);
    reference_task *task = &network->tasks[network->task_count++];
    task->is_number = classes == TEST_NUMBER;
    task->outputs = task->is_number ? 1 : classes;
    const reference_layer **link = &task->head;
    if (head) {
        reader r = {network, head, caputo_arena_print(&network->arena, "%s.layers", stem), 0};
        reference_layer *last = read_list(&r, input, link);
        ck_assert_str_eq(r.cursor, "");
        link = &last->next;
        input = last->output;
    }
    reference_layer *output = add_layer(network, REFERENCE_DENSE, input);
    output->output = (reference_shape){task->outputs, 1, 1};
    add_tensors(network, output, stem);
    *link = output;
}

reference_network *reference_create(reference_plan plan) {
    caputo_arena first = {0};
    reference_network *network = CAPUTO_NEW(&first, reference_network, 1);
    ck_assert_ptr_nonnull(network);
    *network = (reference_network){.arena = first,
                                   .input = plan.input,
                                   .samples = plan.samples,
                                   .loss = plan.loss ? plan.loss : "cross-entropy",
                                   .smoothing = plan.smoothing};
    reader r = {network, plan.model, "layers", 0};
    const reference_layer *shared = NULL;
    const reference_shape features = read_list(&r, plan.input, &shared)->output;
    ck_assert_str_eq(r.cursor, "");
    network->shared_count = network->parameter_count;
    for (int task = 0; task < TEST_MAX_TASKS && plan.classes[task]; task++) {
        add_task(network, plan.head, features, plan.classes[task]);
    }

    caputo_arena *arena = &network->arena;
    const size_t samples = (size_t)plan.samples;
    for (int l = 0; l < network->layer_count; l++) {
        reference_layer *layer = &network->layers[l];
        layer->result =
            CAPUTO_NEW(arena, caputo_double_jet, samples * reference_volume(layer->output));
        layer->mean = reference_vector(network, (size_t)layer->output.channels);
        layer->variance = reference_vector(network, (size_t)layer->output.channels);
    }
    network->parameters = reference_vector(network, network->parameter_count);
    network->moving = CAPUTO_NEW(arena, caputo_double_jet, network->parameter_count);
    network->inputs = CAPUTO_NEW(arena, caputo_double_jet, samples * reference_volume(plan.input));
    ASSERT_OK(caputo_arena_check(arena, "the reference", &test_error));
    return network;
}

void reference_destroy(reference_network *network) {
    caputo_arena_free(&network->arena);
}

void reference_draw_parameters(reference_network *network, caputo_random *random, double spread) {
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        for (size_t i = 0; i < tensor->count; i++) {
            double value = caputo_random_uniform(random, -0.5, 0.5);
            if (tensor->fan_in > 0) {
                value *= 2 * spread / sqrt(tensor->fan_in);
            } else if (!tensor->is_bias) {
                value += i % 3 == 1 ? -1 : 1;
            }
            network->parameters[tensor->first + i] = (float)value;
        }
    }
}

/* The stream has a word for each sample, place and channel, or for each sample and channel. */
static void draw_mask(reference_network *network, reference_layer *layer, caputo_random random) {
    const size_t channels = (size_t)layer->output.channels;
    const size_t volume = reference_volume(layer->output);
    const size_t area = volume / channels;
    layer->mask = reference_vector(network, (size_t)network->samples * volume);
    for (size_t i = 0; i < (size_t)network->samples * volume; i++) {
        const size_t sample = i / volume;
        const size_t spot = layer->kind == REFERENCE_DROPOUT ? sample * area + i % area : sample;
        random.index = spot * channels + i % volume / area;
        const double draw = ldexp(caputo_random_word(&random) >> 8, -24);
        layer->mask[i] = draw < (float)layer->amount ? 0 : 1 / (1 - layer->amount);
    }
}

void reference_draw_masks(reference_network *network, uint64_t seed, int step) {
    /* Numbers, not the library's names: they decide what a seed means, and may never change. */
    const caputo_random_use dropout = (caputo_random_use)10;
    uint64_t instance = (uint64_t)step * 1024;
    for (int l = 0; l < network->layer_count; l++) {
        if (drops(&network->layers[l])) {
            draw_mask(network, &network->layers[l], caputo_random_open(seed, dropout, instance++));
        }
    }
}
