#include "trainings/twin.h"

#include "core/text.h"
#include "models/safetensors.h"

#include <stdio.h>

/* Outside every objective's range of labels. */
static const double NO_LABEL = -1e10;

static size_t input_count(const test_twin *twin) {
    return twin->data.train.count * reference_volume(twin->network->input);
}

static size_t channel_of(const test_twin *twin, size_t input) {
    return input / (size_t)(twin->data.rows * twin->data.columns) % (size_t)twin->data.channels;
}

static void scale_inputs(test_twin *twin) {
    const caputo_samples *samples = &twin->data.train;
    const size_t count = input_count(twin);
    const double share = (double)twin->data.channels / (double)count;
    double squares[CAPUTO_MAX_CHANNELS] = {0};
    const bool standardises = samples->pixels && twin->data.channels > 1;
    for (size_t i = 0; i < count; i++) {
        const double value = samples->pixels ? samples->pixels[i] / 255.0 : samples->features[i];
        twin->inputs[i] = value;
        twin->mean[channel_of(twin, i)] += standardises ? share * value : 0;
        squares[channel_of(twin, i)] += share * value * value;
    }
    for (int c = 0; c < twin->data.channels; c++) {
        twin->deviation[c] = standardises ? sqrt(squares[c] - twin->mean[c] * twin->mean[c]) : 1;
    }
    for (size_t i = 0; i < count; i++) {
        const size_t c = channel_of(twin, i);
        twin->inputs[i] = (twin->inputs[i] - twin->mean[c]) / twin->deviation[c];
    }
}

test_twin twin_create(caputo_train_settings settings, test_data_plan plan, double spread) {
    reference_plan network = {settings.model,
                              settings.head,
                              settings.loss,
                              settings.label_smoothing,
                              {plan.channels, plan.rows, plan.columns},
                              .samples = plan.train};
    memcpy(network.classes, plan.classes, sizeof plan.classes);
    test_twin twin = {.data = test_make_data(plan), .network = reference_create(network)};
    caputo_random random = test_random(plan.seed + 500);
    reference_draw_parameters(twin.network, &random, spread);
    twin.inputs = reference_vector(twin.network, input_count(&twin));
    scale_inputs(&twin);
    const int tasks = twin.data.tasks;
    twin.labels = reference_vector(twin.network, (size_t)plan.train * (size_t)tasks);
    for (int i = 0; i < plan.train * tasks; i++) {
        const double label = plan.classes[i % tasks] == TEST_NUMBER
                                 ? (double)twin.data.train_targets[i]
                                 : (double)twin.data.train.labels[i];
        twin.labels[i % tasks * plan.train + i / tasks] =
            twin.data.train.labels[i] == CAPUTO_NO_LABEL ? NO_LABEL : label;
    }
    return twin;
}

const char *twin_save(const reference_network *network, const double *parameters,
                      const char *name) {
    caputo_arena arena = {0};
    caputo_named_tensor tensors[2 * CAPUTO_COUNT_OF(network->tensors)];
    size_t count = 0;
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        float *values = CAPUTO_NEW(&arena, float, tensor->count);
        float *running = CAPUTO_NEW(&arena, float, tensor->count);
        ck_assert(values && running);
        for (size_t i = 0; i < tensor->count; i++) {
            values[i] = (float)parameters[tensor->first + i];
            running[i] = tensor->is_bias ? 1 : 0;
        }
        caputo_tensor_shape shape = {.rank = tensor->rank};
        memcpy(shape.extents, tensor->extents, sizeof tensor->extents);
        tensors[count++] = (caputo_named_tensor){tensor->name, shape, values};
        if (tensor->fan_in == 0) {
            const int stem = (int)(strrchr(tensor->name, '.') - tensor->name);
            tensors[count++] = (caputo_named_tensor){
                caputo_arena_print(&arena, "%.*s.running_%s", stem, tensor->name,
                                   tensor->is_bias ? "var" : "mean"),
                shape, running};
        }
    }
    const char *path = test_path(name);
    ASSERT_OK(caputo_safetensors_write(path, tensors, count, NULL, 0, &test_error));
    caputo_arena_free(&arena);
    return path;
}

double *twin_read(const test_twin *twin, caputo_trainer *trainer) {
    reference_network *network = twin->network;
    double *parameters = reference_vector(twin->network, network->parameter_count);
    float *values = CAPUTO_NEW(&network->arena, float, network->parameter_count);
    ck_assert_ptr_nonnull(values);
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        size_t count = tensor->count;
        ASSERT_OK(caputo_trainer_tensor(trainer, tensor->name, values, &count, &test_error));
        ck_assert_uint_eq(count, tensor->count);
        for (size_t i = 0; i < count; i++) {
            parameters[tensor->first + i] = values[i];
        }
    }
    return parameters;
}

static const double *attack(const test_twin *twin, const reference_objective *clean,
                            double epsilon) {
    double *inputs = reference_vector(twin->network, input_count(twin));
    for (size_t i = 0; i < input_count(twin); i++) {
        const size_t c = channel_of(twin, i);
        const double slope = reference_input_slope(twin->network, clean, i, REFERENCE_LIVE);
        double value = twin->inputs[i] * twin->deviation[c] + twin->mean[c];
        value += epsilon * ((slope > 0) - (slope < 0));
        value = twin->data.train.pixels ? fmin(fmax(value, 0), 1) : value;
        inputs[i] = (value - twin->mean[c]) / twin->deviation[c];
    }
    return inputs;
}

reference_objective twin_objective(const test_twin *twin, const char *name, const uint32_t *chosen,
                                   int count) {
    int64_t task = 0;
    int64_t low = INT32_MIN;
    int64_t high = INT32_MAX;
    double epsilon = 0;
    if (caputo_scan_word(&name, "task")) {
        ck_assert(caputo_scan_integer(&name, &task) && caputo_scan_word(&name, "/"));
    }
    if (caputo_scan_word(&name, "classes:")) {
        ck_assert(caputo_scan_integer(&name, &low));
        high = low;
        ck_assert(!caputo_scan_word(&name, "-") || caputo_scan_integer(&name, &high));
    } else if (!caputo_scan_word(&name, "loss")) {
        ck_assert(caputo_scan_word(&name, "robust:") && caputo_scan_real(&name, &epsilon));
    }
    ck_assert_str_eq(name, "");

    const int samples = twin->network->samples;
    const double *labels = twin->labels + task * samples;
    double *coefficients = reference_vector(twin->network, (size_t)samples);
    double members = 0;
    for (int place = 0; place < count; place++) {
        const int s = chosen ? (int)chosen[place] : place;
        members += coefficients[s] = labels[s] >= (double)low && labels[s] <= (double)high;
    }
    for (int s = 0; s < samples && members > 0; s++) {
        coefficients[s] /= members;
    }
    reference_objective objective = {twin->inputs, (int)task, labels, coefficients};
    objective.inputs = epsilon > 0 ? attack(twin, &objective, epsilon) : twin->inputs;
    return objective;
}
