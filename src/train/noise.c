#include "train/noise.h"

void caputo_noise_allocate(caputo_noise *noise, const caputo_network *network, double deviation) {
    *noise = (caputo_noise){.network = network, .deviation = (float)deviation};
    if (noise->deviation > 0) {
        noise->factors = CAPUTO_ON_DEVICE(network->device, float, network->stride);
        noise->parameters = CAPUTO_ON_DEVICE(network->device, float, network->stride);
        noise->terminal = CAPUTO_ON_DEVICE(network->device, float, network->stride);
    }
}

void caputo_noise_draw(caputo_noise *noise, uint64_t seed, int64_t step) {
    caputo_device *device = noise->network->device;
    noise->is_drawn = noise->deviation > 0;
    if (noise->is_drawn) {
        device->backend->draw_noise(
            device, NULL, noise->factors, noise->network->stride, noise->deviation,
            caputo_random_open(seed, CAPUTO_RANDOM_TRAINING_NOISE, (uint64_t)step));
    }
}

const float *caputo_noise_apply(const caputo_noise *noise, const float *vector, float *room) {
    if (!noise->is_drawn || !vector) {
        return vector;
    }
    const size_t count = noise->network->stride;
    caputo_device *device = noise->network->device;
    device->backend->scale(device,
                           &(caputo_scaling){vector, room, 1, count, 1, noise->factors, count});
    return room;
}

void caputo_noise_chain(const caputo_noise *noise, caputo_rows rows, int order) {
    for (int j = 0; rows.values && j < rows.count; j++) {
        float *row = rows.values + (size_t)j * rows.stride;
        for (int k = 0; k < order; k++) {
            caputo_noise_apply(noise, row, row);
        }
    }
}
