/* The layers, each by its definition. */
#include "reference/network.h"

static inline void add_product(caputo_double_jet *sum, const caputo_double_jet *a,
                               const caputo_double_jet *b) {
    sum->value += a->value * b->value;
    sum->slope += a->slope * b->value + a->value * b->slope;
    sum->curve += a->curve * b->value + 2 * a->slope * b->slope + a->value * b->curve;
}

static caputo_double_jet dense(const reference_layer *layer, const caputo_double_jet *parameters,
                               const caputo_double_jet *x, size_t unit) {
    const size_t inputs = reference_volume(layer->input);
    caputo_double_jet sum = parameters[layer->bias + unit];
    for (size_t i = 0; i < inputs; i++) {
        add_product(&sum, &parameters[layer->weight + unit * inputs + i], &x[i]);
    }
    return sum;
}

typedef struct place {
    int channel, row, column;
} place;

/* Value `k` of the window at a place, row by row; NULL in the padding. */
static const caputo_double_jet *in_window(const reference_layer *layer, const caputo_double_jet *x,
                                          place at, int k) {
    const int row = at.row * layer->down.stride - layer->down.padding + k / layer->across.size;
    const int column =
        at.column * layer->across.stride - layer->across.padding + k % layer->across.size;
    if (row < 0 || row >= layer->input.rows || column < 0 || column >= layer->input.columns) {
        return NULL;
    }
    return &x[(at.channel * layer->input.rows + row) * layer->input.columns + column];
}

static caputo_double_jet convolve(const reference_layer *layer, const caputo_double_jet *parameters,
                                  const caputo_double_jet *x, place at) {
    const int window = layer->down.size * layer->across.size;
    const caputo_double_jet *filter =
        parameters + layer->weight + (ptrdiff_t)at.channel * layer->input.channels * window;
    caputo_double_jet sum = parameters[layer->bias + (size_t)at.channel];
    for (int k = 0; k < window; k++) {
        const caputo_double_jet *value = in_window(layer, x, (place){0, at.row, at.column}, k);
        for (ptrdiff_t channel = 0; value && channel < layer->input.channels; channel++) {
            add_product(&sum, &filter[channel * window + k],
                        &value[channel * layer->input.rows * layer->input.columns]);
        }
    }
    return sum;
}

static caputo_double_jet pool(const reference_layer *layer, const caputo_double_jet *x, place at,
                              caputo_ties *ties) {
    const int window = layer->down.size * layer->across.size;
    caputo_double_jet result = {layer->kind == REFERENCE_MAX_POOL ? -INFINITY : 0, 0, 0};
    for (int k = 0; k < window; k++) {
        const caputo_double_jet *value = in_window(layer, x, at, k);
        if (!value) {
            ck_abort_msg("pooling has no padding");
        } else if (layer->kind == REFERENCE_MAX_POOL) {
            result = caputo_double_jet_max(result, *value, ties);
        } else {
            caputo_double_jet_add(&result, 1.0 / window, *value);
        }
    }
    return result;
}

/* x times a gate between 0 and 1: the normal distribution function, or the logistic one. */
static caputo_double_jet gated(reference_kind kind, caputo_double_jet x) {
    const double v = x.value;
    const double gate = kind == REFERENCE_GELU ? erfc(-v / M_SQRT2) / 2 : 1 / (1 + exp(-v));
    const double density =
        kind == REFERENCE_GELU ? exp(-v * v / 2) / sqrt(2 * M_PI) : gate * (1 - gate);
    const caputo_double_jet factor = caputo_double_jet_chain(
        x, gate, density, density * (kind == REFERENCE_GELU ? -v : 1 - 2 * gate));
    caputo_double_jet product = {0};
    add_product(&product, &x, &factor);
    return product;
}

static caputo_double_jet times(double factor, caputo_double_jet x) {
    return caputo_double_jet_chain(x, factor * x.value, factor, 0);
}

/* Output `i` of stored sample `sample`, whose inputs are `x`. */
static caputo_double_jet output_of(const reference_layer *layer,
                                   const caputo_double_jet *parameters, const caputo_double_jet *x,
                                   size_t sample, size_t i, place at, caputo_ties *ties) {
    switch (layer->kind) {
    case REFERENCE_DENSE:
        return dense(layer, parameters, x, i);
    case REFERENCE_CONVOLUTION:
        return convolve(layer, parameters, x, at);
    case REFERENCE_MAX_POOL:
    case REFERENCE_AVERAGE_POOL:
        return pool(layer, x, at, ties);
    case REFERENCE_RELU:
        return caputo_double_jet_max((caputo_double_jet){0}, x[i], ties);
    case REFERENCE_TANH:
        return caputo_double_jet_tanh(x[i]);
    case REFERENCE_GELU:
    case REFERENCE_SILU:
        return gated(layer->kind, x[i]);
    case REFERENCE_SCALE:
        return times(layer->amount, x[i]);
    default:
        return times(layer->mask ? layer->mask[sample * reference_volume(layer->input) + i] : 1,
                     x[i]);
    }
}

static void run_sample(const reference_layer *layer, const caputo_double_jet *parameters,
                       size_t sample, const caputo_double_jet *x, caputo_double_jet *y,
                       caputo_ties *ties) {
    double largest = 0;
    for (size_t i = 0; i < reference_volume(layer->input); i++) {
        largest = fabs(x[i].value) > largest ? fabs(x[i].value) : largest;
    }
    ties->width = CAPUTO_TIE_WIDTH * largest;
    size_t i = 0;
    for (place at = {0}; at.channel < layer->output.channels; at.channel++) {
        for (at.row = 0; at.row < layer->output.rows; at.row++) {
            for (at.column = 0; at.column < layer->output.columns; at.column++, i++) {
                y[i] = output_of(layer, parameters, x, sample, i, at, ties);
            }
        }
    }
}

static void normalize(const reference_layer *layer, const caputo_double_jet *parameters,
                      const reference_pass *pass, const caputo_double_jet *x, size_t channel) {
    const size_t volume = reference_volume(layer->input);
    const size_t area = volume / (size_t)layer->input.channels;
    const size_t count = (size_t)pass->samples * area;
    caputo_double_jet mean = {layer->mean[channel], 0, 0};
    caputo_double_jet variance = {layer->variance[channel], 0, 0};
    if (pass->statistics != REFERENCE_FROZEN) {
        caputo_double_jet squares = {0};
        caputo_double_jet squared_mean = {0};
        mean = variance = (caputo_double_jet){0};
        for (size_t k = 0; k < count; k++) {
            const caputo_double_jet *value = &x[k / area * volume + channel * area + k % area];
            caputo_double_jet_add(&mean, 1 / (double)count, *value);
            add_product(&squares, value, value);
        }
        add_product(&squared_mean, &mean, &mean);
        caputo_double_jet_add(&variance, 1 / (double)count, squares);
        caputo_double_jet_add(&variance, -1, squared_mean);
    }
    if (pass->statistics == REFERENCE_RECORD) {
        layer->mean[channel] = mean.value;
        layer->variance[channel] = variance.value;
    }
    const double v = variance.value + 1e-5;
    const double root = 1 / sqrt(v);
    const caputo_double_jet inverse =
        caputo_double_jet_chain(variance, root, -0.5 * root / v, 0.75 * root / (v * v));
    caputo_double_jet scale = {0};
    add_product(&scale, &inverse, &parameters[layer->weight + channel]);
    for (size_t k = 0; k < count; k++) {
        const size_t i = k / area * volume + channel * area + k % area;
        caputo_double_jet centred = x[i];
        caputo_double_jet_add(&centred, -1, mean);
        layer->result[i] = parameters[layer->bias + channel];
        add_product(&layer->result[i], &scale, &centred);
    }
}

/* Each number stands still, except number `moved`. */
static void make_jets(caputo_double_jet *jets, const double *values, size_t count, size_t moved,
                      double shift) {
    for (size_t i = 0; i < count; i++) {
        jets[i] = (caputo_double_jet){values[i], 0, 0};
    }
    if (moved < count) {
        jets[moved] = (caputo_double_jet){values[moved] + shift, 1, 0};
    }
}

static caputo_double_jet *run_list(const reference_layer *layer,
                                   const caputo_double_jet *parameters, const reference_pass *pass,
                                   caputo_double_jet *x, caputo_ties *ties) {
    const size_t samples = (size_t)pass->samples;
    for (; layer; x = layer->result, layer = layer->next) {
        const size_t outputs = reference_volume(layer->output);
        if (layer->kind == REFERENCE_RESIDUAL) {
            const caputo_double_jet *a = run_list(layer->branch, parameters, pass, x, ties);
            const caputo_double_jet *b = run_list(layer->shortcut, parameters, pass, x, ties);
            for (size_t i = 0; i < samples * outputs; i++) {
                layer->result[i] = a[i];
                caputo_double_jet_add(&layer->result[i], 1, b[i]);
            }
        } else if (layer->kind == REFERENCE_NORM) {
            for (size_t channel = 0; channel < (size_t)layer->input.channels; channel++) {
                normalize(layer, parameters, pass, x, channel);
            }
        } else {
            for (size_t s = 0; s < samples; s++) {
                run_sample(layer, parameters, (size_t)pass->first + s,
                           x + s * reference_volume(layer->input), layer->result + s * outputs,
                           ties);
            }
        }
    }
    return x;
}

caputo_double_jet *reference_forward(reference_network *network, const reference_pass *pass,
                                     caputo_ties *ties) {
    const size_t count = network->parameter_count;
    const size_t volume = reference_volume(network->input);
    make_jets(network->moving, network->parameters, count, pass->moved, pass->shift);
    make_jets(network->inputs, pass->inputs + (size_t)pass->first * volume,
              (size_t)pass->samples * volume,
              pass->moved < count ? REFERENCE_NOTHING : pass->moved - count, pass->shift);
    caputo_double_jet *features =
        run_list(network->layers, network->moving, pass, network->inputs, ties);
    return run_list(network->tasks[pass->task].head, network->moving, pass, features, ties);
}
