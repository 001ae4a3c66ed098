#include "reference/network.h"

#include "core/text.h"

size_t reference_volume(reference_shape shape) {
    return (size_t)shape.channels * (size_t)shape.rows * (size_t)shape.columns;
}

/* ---- Building ---- */

static int scan_count(const char **cursor) {
    int64_t count = 0;
    ck_assert_msg(caputo_scan_integer(cursor, &count), "no number at '%s'", *cursor);
    return (int)count;
}

static reference_layer scan_layer(const char **cursor, reference_shape input) {
    reference_layer layer = {.input = input, .output = input};
    if (caputo_scan_word(cursor, "dense:")) {
        layer.kind = REFERENCE_DENSE;
        layer.output = (reference_shape){scan_count(cursor), 1, 1};
    } else if (caputo_scan_word(cursor, "conv:")) {
        layer.kind = REFERENCE_CONVOLUTION;
        layer.output.channels = scan_count(cursor);
        ck_assert(caputo_scan_word(cursor, "x"));
        layer.size = scan_count(cursor);
        if (caputo_scan_word(cursor, ":same")) {
            layer.padding = (layer.size - 1) / 2;
        } else {
            layer.output.rows -= layer.size - 1;
            layer.output.columns -= layer.size - 1;
        }
    } else if (caputo_scan_word(cursor, "pool:")) {
        layer.kind = REFERENCE_POOL;
        layer.size = scan_count(cursor);
        layer.output.rows /= layer.size;
        layer.output.columns /= layer.size;
    } else if (caputo_scan_word(cursor, "bn")) {
        layer.kind = REFERENCE_NORM;
    } else if (caputo_scan_word(cursor, "relu")) {
        layer.kind = REFERENCE_RELU;
    } else {
        ck_assert_msg(caputo_scan_word(cursor, "tanh"), "no layer at '%s'", *cursor);
        layer.kind = REFERENCE_TANH;
    }
    return layer;
}

static int fan_in_of(const reference_layer *layer) {
    if (layer->kind == REFERENCE_DENSE) {
        return (int)reference_volume(layer->input);
    }
    return layer->kind == REFERENCE_CONVOLUTION ? layer->input.channels * layer->size * layer->size
                                                : 0;
}

/* Gives the layer its memory and, if it has parameters, the tensors GROUP.NUMBER.*. */
static void add_layer(reference_network *network, reference_layer *layer, const char *group,
                      int number) {
    caputo_arena *arena = &network->arena;
    const size_t units = (size_t)layer->output.channels;
    const int fan_in = fan_in_of(layer);
    layer->result =
        CAPUTO_NEW(arena, caputo_jet, (size_t)network->samples * reference_volume(layer->output));
    layer->mean = CAPUTO_NEW(arena, double, units);
    layer->variance = CAPUTO_NEW(arena, double, units);
    if (fan_in == 0 && layer->kind != REFERENCE_NORM) {
        return;
    }
    layer->weight = network->parameter_count;
    layer->bias = layer->weight + units * (size_t)(fan_in ? fan_in : 1);
    network->parameter_count = layer->bias + units;
    network->tensors[network->tensor_count++] =
        (reference_tensor){caputo_arena_print(arena, "%s.%d.weight", group, number), layer->weight,
                           layer->bias - layer->weight, fan_in, false};
    network->tensors[network->tensor_count++] = (reference_tensor){
        caputo_arena_print(arena, "%s.%d.bias", group, number), layer->bias, units, fan_in, true};
}

reference_network *reference_create(const char *model, reference_shape input,
                                    const int classes[REFERENCE_TASKS], int samples) {
    caputo_arena first = {0};
    reference_network *network = CAPUTO_NEW(&first, reference_network, 1);
    ck_assert_ptr_nonnull(network);
    *network = (reference_network){.arena = first, .input = input, .samples = samples};
    reference_shape shape = input;
    do {
        ck_assert_int_lt(network->layer_count, REFERENCE_LAYERS);
        reference_layer *layer = &network->layers[network->layer_count++];
        *layer = scan_layer(&model, shape);
        add_layer(network, layer, "layers", network->tensor_count / 2);
        shape = layer->output;
    } while (caputo_scan_word(&model, ","));
    ck_assert_str_eq(model, "");
    for (int task = 0; task < REFERENCE_TASKS && classes[task]; task++) {
        reference_layer *head = &network->heads[network->task_count++];
        *head = (reference_layer){REFERENCE_DENSE, .input = shape, .output = {classes[task], 1, 1}};
        add_layer(network, head, "heads", task);
    }
    caputo_arena *arena = &network->arena;
    network->parameters = CAPUTO_NEW(arena, double, network->parameter_count);
    network->moving = CAPUTO_NEW(arena, caputo_jet, network->parameter_count);
    network->inputs = CAPUTO_NEW(arena, caputo_jet, (size_t)samples * reference_volume(input));
    ASSERT_OK(caputo_arena_check(arena, "the reference", &test_error));
    return network;
}

void reference_destroy(reference_network *network) {
    caputo_arena_free(&network->arena);
}

double *reference_vector(reference_network *network, size_t count) {
    double *vector = CAPUTO_NEW(&network->arena, double, count);
    ck_assert_ptr_nonnull(vector);
    return vector;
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

/* ---- Running ---- */

static inline void add_product(caputo_jet *sum, const caputo_jet *a, const caputo_jet *b) {
    sum->value += a->value * b->value;
    sum->slope += a->slope * b->value + a->value * b->slope;
    sum->curve += a->curve * b->value + 2 * a->slope * b->slope + a->value * b->curve;
}

static caputo_jet dense(const reference_layer *layer, const caputo_jet *parameters,
                        const caputo_jet *x, size_t unit) {
    const size_t inputs = reference_volume(layer->input);
    caputo_jet sum = parameters[layer->bias + unit];
    for (size_t i = 0; i < inputs; i++) {
        add_product(&sum, &parameters[layer->weight + unit * inputs + i], &x[i]);
    }
    return sum;
}

typedef struct place {
    int channel, row, column;
} place;

static const caputo_jet *pixel(const reference_layer *layer, const caputo_jet *x, int channel,
                               int row, int column) {
    return &x[(channel * layer->input.rows + row) * layer->input.columns + column];
}

static caputo_jet convolve(const reference_layer *layer, const caputo_jet *parameters,
                           const caputo_jet *x, place at) {
    const caputo_jet *weight =
        parameters + layer->weight + (size_t)at.channel * (size_t)fan_in_of(layer);
    const int top = at.row - layer->padding;
    const int left = at.column - layer->padding;
    caputo_jet sum = parameters[layer->bias + (size_t)at.channel];
    for (int channel = 0; channel < layer->input.channels; channel++) {
        for (int row = top; row < top + layer->size; row++) {
            for (int column = left; column < left + layer->size; column++, weight++) {
                if (row >= 0 && row < layer->input.rows && column >= 0 &&
                    column < layer->input.columns) {
                    add_product(&sum, weight, pixel(layer, x, channel, row, column));
                }
            }
        }
    }
    return sum;
}

static caputo_jet pool(const reference_layer *layer, const caputo_jet *x, place at,
                       caputo_ties *ties) {
    caputo_jet best = {-INFINITY, 0, 0};
    for (int row = at.row * layer->size; row < (at.row + 1) * layer->size; row++) {
        for (int step = 0; step < layer->size; step++) {
            best = caputo_jet_max(
                best, *pixel(layer, x, at.channel, row, at.column * layer->size + step), ties);
        }
    }
    return best;
}

static void run_sample(const reference_layer *layer, const caputo_jet *parameters,
                       const caputo_jet *x, caputo_jet *y, caputo_ties *ties) {
    double largest = 0;
    for (size_t i = 0; i < reference_volume(layer->input); i++) {
        largest = fabs(x[i].value) > largest ? fabs(x[i].value) : largest;
    }
    ties->width = CAPUTO_TIE_WIDTH * largest;
    size_t i = 0;
    for (place at = {0}; at.channel < layer->output.channels; at.channel++) {
        for (at.row = 0; at.row < layer->output.rows; at.row++) {
            for (at.column = 0; at.column < layer->output.columns; at.column++, i++) {
                if (layer->kind == REFERENCE_DENSE) {
                    y[i] = dense(layer, parameters, x, i);
                } else if (layer->kind == REFERENCE_CONVOLUTION) {
                    y[i] = convolve(layer, parameters, x, at);
                } else if (layer->kind == REFERENCE_POOL) {
                    y[i] = pool(layer, x, at, ties);
                } else if (layer->kind == REFERENCE_RELU) {
                    y[i] = caputo_jet_max((caputo_jet){0}, x[i], ties);
                } else {
                    y[i] = caputo_jet_tanh(x[i]);
                }
            }
        }
    }
}

static void normalize(const reference_layer *layer, const caputo_jet *parameters,
                      const reference_pass *pass, const caputo_jet *x, size_t channel) {
    const size_t volume = reference_volume(layer->input);
    const size_t area = volume / (size_t)layer->input.channels;
    const size_t count = (size_t)pass->samples * area;
    caputo_jet mean = {layer->mean[channel], 0, 0};
    caputo_jet variance = {layer->variance[channel], 0, 0};
    if (pass->statistics != REFERENCE_FROZEN) {
        caputo_jet squares = {0};
        caputo_jet squared_mean = {0};
        mean = variance = (caputo_jet){0};
        for (size_t k = 0; k < count; k++) {
            const caputo_jet *value = &x[k / area * volume + channel * area + k % area];
            caputo_jet_add(&mean, 1 / (double)count, *value);
            add_product(&squares, value, value);
        }
        add_product(&squared_mean, &mean, &mean);
        caputo_jet_add(&variance, 1 / (double)count, squares);
        caputo_jet_add(&variance, -1, squared_mean);
    }
    if (pass->statistics == REFERENCE_RECORD) {
        layer->mean[channel] = mean.value;
        layer->variance[channel] = variance.value;
    }
    const double v = variance.value + 1e-5;
    const double root = 1 / sqrt(v);
    const caputo_jet inverse =
        caputo_jet_chain(variance, root, -0.5 * root / v, 0.75 * root / (v * v));
    caputo_jet scale = {0};
    add_product(&scale, &inverse, &parameters[layer->weight + channel]);
    for (size_t k = 0; k < count; k++) {
        const size_t i = k / area * volume + channel * area + k % area;
        caputo_jet centred = x[i];
        caputo_jet_add(&centred, -1, mean);
        layer->result[i] = parameters[layer->bias + channel];
        add_product(&layer->result[i], &scale, &centred);
    }
}

/* Each number stands still, except number `moved`. */
static void make_jets(caputo_jet *jets, const double *values, size_t count, size_t moved,
                      double shift) {
    for (size_t i = 0; i < count; i++) {
        jets[i] = (caputo_jet){values[i], 0, 0};
    }
    if (moved < count) {
        jets[moved] = (caputo_jet){values[moved] + shift, 1, 0};
    }
}

caputo_jet *reference_forward(reference_network *network, const reference_pass *pass,
                              caputo_ties *ties) {
    const size_t samples = (size_t)pass->samples;
    const size_t count = network->parameter_count;
    make_jets(network->moving, network->parameters, count, pass->moved, pass->shift);
    make_jets(network->inputs, pass->inputs, samples * reference_volume(network->input),
              pass->moved < count ? REFERENCE_NOTHING : pass->moved - count, pass->shift);
    caputo_jet *x = network->inputs;
    for (int l = 0; l <= network->layer_count; l++) {
        const reference_layer *layer =
            l < network->layer_count ? &network->layers[l] : &network->heads[pass->task];
        if (layer->kind == REFERENCE_NORM) {
            for (size_t channel = 0; channel < (size_t)layer->input.channels; channel++) {
                normalize(layer, network->moving, pass, x, channel);
            }
        } else {
            for (size_t s = 0; s < samples; s++) {
                run_sample(layer, network->moving, x + s * reference_volume(layer->input),
                           layer->result + s * reference_volume(layer->output), ties);
            }
        }
        x = layer->result;
    }
    return x;
}
