#include "models/network.h"

#include "core/order.h"

#include <math.h>

static caputo_block allocate_block(const caputo_network *network, int index) {
    caputo_device *device = network->device;
    const caputo_block_shape shape = network->architecture->shapes[index];
    const size_t samples = (size_t)network->capacity;
    caputo_block block = {
        .index = index, .shape = shape, .offset = network->architecture->offsets[index]};
    block.output = CAPUTO_ON_DEVICE(device, float, (samples * caputo_volume(shape.output)));
    if (shape.has_linear) {
        block.linear = CAPUTO_ON_DEVICE(device, float, (samples * caputo_volume(shape.linear)));
    }
    if (shape.has_norm) {
        block.statistics = CAPUTO_ON_DEVICE(device, float, 2 * shape.linear.channels);
    }
    if (shape.pool > 1) {
        block.winners = CAPUTO_ON_DEVICE(device, uint8_t, samples * caputo_volume(shape.output));
    }
    return block;
}

void caputo_network_allocate(caputo_network *network, caputo_device *device,
                             const caputo_architecture *architecture, int capacity, int ranks) {
    enum {
        SHARD_ALIGNMENT = 32
    };
    const size_t grain = (size_t)ranks * SHARD_ALIGNMENT;
    const size_t samples = (size_t)capacity;
    *network =
        (caputo_network){.device = device,
                         .architecture = architecture,
                         .capacity = capacity,
                         .stride = (architecture->parameter_count + grain - 1) / grain * grain};
    size_t volume = 0;
    size_t units = 0;
    for (int index = 0; index < architecture->block_count + architecture->task_count; index++) {
        const caputo_block block = allocate_block(network, index);
        volume = caputo_larger(volume, caputo_volume(block.shape.output));
        units = caputo_larger(units, (size_t)block.shape.output.channels);
        if (index < architecture->block_count) {
            network->blocks[index] = block;
        } else {
            network->heads[index - architecture->block_count] =
                (caputo_head){.block = block,
                              .log_probabilities = CAPUTO_ON_DEVICE(
                                  device, float, (samples * caputo_volume(block.shape.output)))};
        }
    }
    network->parameters = CAPUTO_ON_DEVICE(device, float, network->stride);
    network->running =
        CAPUTO_ON_DEVICE(device, float, caputo_larger(1, architecture->running_count));
    network->labels = CAPUTO_ON_DEVICE(device, int32_t, samples * (size_t)architecture->task_count);
    network->gradients[0] = CAPUTO_ON_DEVICE(device, float, (samples * volume));
    network->gradients[1] = CAPUTO_ON_DEVICE(device, float, (samples * volume));
    network->norm_sums = CAPUTO_ON_DEVICE(device, double, 2 * units);
}

void caputo_network_randomize(const caputo_network *network, uint64_t seed) {
    const caputo_architecture *architecture = network->architecture;
    for (int index = 0; index < architecture->block_count + architecture->task_count; index++) {
        const caputo_block_shape *shape = &architecture->shapes[index];
        if (shape->has_linear) {
            network->device->backend->fill_uniform(
                network->device, network->parameters + architecture->offsets[index],
                (size_t)caputo_gain_row(shape) * (size_t)shape->linear.channels,
                (float)(1 / sqrt(caputo_fan_in(shape))),
                caputo_random_open(seed, CAPUTO_RANDOM_WEIGHTS, (uint64_t)index));
        }
    }
}

static double norm_count(const caputo_network *network, const caputo_block *block) {
    return (double)network->batch_samples * (double)caputo_positions(block->shape.linear);
}

static void forward_block(const caputo_network *network, const caputo_forward_pass *pass,
                          const float *input, caputo_block *block) {
    caputo_device *device = network->device;
    const caputo_backend *backend = device->backend;
    block->input = input;
    block->parameters = pass->parameters + block->offset;
    block->keeps_linear = pass->keeps_linear || block->shape.has_norm;
    caputo_norm_update update = {.running = network->running +
                                            network->architecture->running_offsets[block->index]};
    if (block->shape.has_norm && pass->batch_samples > 0) {
        update.sums = network->norm_sums;
        update.count = norm_count(network, block);
        update.updates_running = pass->updates_running;
        backend->forward_to_norm(device, block, pass->samples, network->norm_sums);
        backend->sum_ranks(device, network->norm_sums, 2 * (size_t)block->shape.linear.channels);
        backend->norm_statistics(device, block, &update);
        backend->forward_from_norm(device, block, pass->samples);
        return;
    }
    if (block->shape.has_norm) {
        backend->norm_statistics(device, block, &update);
    }
    backend->forward(device, block, pass->samples);
}

void caputo_network_forward(caputo_network *network, const caputo_forward_pass *pass) {
    network->batch_samples = pass->batch_samples;
    const float *input = pass->input;
    for (int index = 0; index < network->architecture->block_count; index++) {
        forward_block(network, pass, input, &network->blocks[index]);
        input = network->blocks[index].output;
    }
    for (int task = 0; task < network->architecture->task_count; task++) {
        caputo_head *head = &network->heads[task];
        const size_t first = (size_t)task * (size_t)network->capacity;
        head->labels = network->labels + first;
        forward_block(network, pass, input, &head->block);
        network->device->backend->softmax(network->device, head, pass->samples,
                                          pass->losses ? pass->losses + first : NULL,
                                          pass->predictions ? pass->predictions + first : NULL);
    }
}

static void backward_block(const caputo_network *network, const caputo_backward_pass *pass,
                           const caputo_block *block, const float *output_gradient,
                           float *input_gradient) {
    caputo_device *device = network->device;
    caputo_backward backward = {.samples = pass->seed.samples,
                                .output_gradient = output_gradient,
                                .sweep = block->index < pass->block_end ? pass->sweep : NULL,
                                .rows = pass->rows,
                                .squares = pass->squares,
                                .accumulates = pass->accumulates};
    backward.input_gradient = input_gradient;
    if (block->shape.has_norm && !pass->freezes && network->batch_samples > 0) {
        device->backend->norm_backward_sums(device, block, backward.samples, output_gradient,
                                            network->norm_sums);
        device->backend->sum_ranks(device, network->norm_sums,
                                   2 * (size_t)block->shape.linear.channels);
        backward.norm_sums = network->norm_sums;
        backward.norm_count = norm_count(network, block);
    }
    device->backend->backward(device, block, &backward);
}

void caputo_network_backward(const caputo_network *network, const caputo_backward_pass *pass) {
    const caputo_head *head = &network->heads[pass->task];
    caputo_seed seed = pass->seed;
    seed.logit_gradient = network->gradients[0];
    network->device->backend->seed(network->device, head, &seed);
    caputo_network_propagate(network, pass);
}

void caputo_network_propagate(const caputo_network *network, const caputo_backward_pass *pass) {
    const caputo_head *head = &network->heads[pass->task];
    const int count = network->architecture->block_count;
    for (int done = 0; done <= count; done++) {
        backward_block(network, pass, done == 0 ? &head->block : &network->blocks[count - done],
                       network->gradients[done % 2],
                       done == count ? pass->input_gradient : network->gradients[1 - done % 2]);
    }
}
