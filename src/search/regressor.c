/* The CPU backend works in host memory and at once, so this file reads its buffers directly. */
#include "search/regressor.h"

#include "kernels/device.h"

#include <math.h>
#include <stdio.h>

caputo_status caputo_regressor_open(caputo_regressor *regressor, int features, int width,
                                    uint64_t seed, caputo_error *error) {
    char model[32];
    snprintf(model, sizeof model, "mlp:%d-%d", width, width);
    caputo_architecture *architecture = &regressor->architecture;
    CAPUTO_TRY(caputo_architecture_parse(model, (caputo_extent){1, features, 1}, 1, (int[]){1},
                                         architecture, error));
    CAPUTO_TRY(caputo_device_open("cpu", &(caputo_device_options){.threads = 1}, &regressor->device,
                                  NULL, error));
    caputo_device *device = regressor->device;
    caputo_network *network = &regressor->network;
    caputo_network_allocate(network, device, architecture, CAPUTO_REGRESSOR_BATCH, 1);
    device->backend->prepare(device, &(caputo_workload){.shapes = architecture->shapes,
                                                        .block_count = architecture->block_count,
                                                        .task_count = 1,
                                                        .samples = CAPUTO_REGRESSOR_BATCH,
                                                        .objectives = 1,
                                                        .parameters = network->stride});
    regressor->inputs = CAPUTO_ON_DEVICE(device, float, (CAPUTO_REGRESSOR_BATCH * features));
    regressor->gradient = CAPUTO_ON_DEVICE(device, float, network->stride);
    regressor->ones = CAPUTO_ON_DEVICE(device, float, CAPUTO_REGRESSOR_BATCH);
    CAPUTO_TRY(device->backend->synchronize(device, error));
    device->backend->clear(device, network->labels, CAPUTO_REGRESSOR_BATCH * sizeof(int32_t));
    for (int s = 0; s < CAPUTO_REGRESSOR_BATCH; s++) {
        regressor->ones[s] = 1;
    }
    caputo_network_randomize(network, seed);
    return CAPUTO_OK;
}

void caputo_regressor_close(caputo_regressor *regressor) {
    caputo_device_close(regressor->device);
}

/* The output is the head's one logit. */
const float *caputo_regressor_predict(caputo_regressor *regressor, int samples) {
    caputo_network *network = &regressor->network;
    caputo_network_forward(network, &(caputo_forward_pass){.parameters = network->parameters,
                                                           .input = regressor->inputs,
                                                           .samples = samples});
    return network->heads[0].block.output;
}

void caputo_regressor_step(caputo_regressor *regressor, const float *targets, int samples,
                           float rate) {
    const caputo_network *network = &regressor->network;
    const float *outputs = caputo_regressor_predict(regressor, samples);
    for (int s = 0; s < samples; s++) {
        network->gradients[0][s] = fminf(fmaxf(outputs[s] - targets[s], -1), 1) / (float)samples;
    }
    const caputo_segment all = {.count = samples};
    const caputo_sweep sweep = {.coefficients = regressor->ones,
                                .segment_count = 1,
                                .segments = &all,
                                .device_segments = &all};
    caputo_network_propagate(
        network, &(caputo_backward_pass){.seed.samples = samples,
                                         .sweep = &sweep,
                                         .rows = {regressor->gradient, network->stride, 1}});
    const caputo_span span = {.parameters = network->parameters,
                              .count = regressor->architecture.parameter_count};
    regressor->device->backend->move(regressor->device, &span, regressor->gradient, -rate,
                                     network->parameters);
}
