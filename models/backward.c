/* A network's backward pass: its graph, walked from the heads to the input. */
#include "models/network.h"

typedef struct walk {
    const caputo_network *network;
    const caputo_backward_pass *pass;
    /* The gradient at each block's output, from when a reader gives it until the block has used it.
     * The network's input is at 0, and the blocks one place up. */
    const float *pending[CAPUTO_ALL_BLOCKS + 1];
    int holders[CAPUTO_MAX_GRADIENTS]; /* how many of those each buffer is */
} walk;

static void hold(walk *w, const float *gradient, int change) {
    for (int i = 0; i < w->network->gradient_count; i++) {
        w->holders[i] += w->network->gradients[i] == gradient ? change : 0;
    }
}

static float *free_buffer(const walk *w) {
    int i = 0;
    while (i + 1 < w->network->gradient_count && w->holders[i] > 0) {
        i++;
    }
    return w->network->gradients[i];
}

/* Where to write a gradient at the output of block `index`; NULL if none is wanted. */
static float *place_for(const walk *w, int index) {
    if (index == CAPUTO_NETWORK_INPUT && !w->pass->input_gradient) {
        return NULL;
    }
    return index == CAPUTO_NETWORK_INPUT && !w->pending[0] ? w->pass->input_gradient
                                                           : free_buffer(w);
}

static size_t input_values(const walk *w, const caputo_block *block) {
    return (size_t)w->pass->cotangent.samples * caputo_volume(block->shape.input);
}

/* Adds `gradient` to the one at the output of block `index`. A sum hands on its own unchanged. */
static void hand_to(walk *w, int index, const float *gradient, size_t count) {
    caputo_device *device = w->network->device;
    const float **pending = &w->pending[index + 1];
    if (index == CAPUTO_NETWORK_INPUT && !w->pass->input_gradient) {
        return;
    }
    if (*pending) {
        hold(w, *pending, -1);
        float *sum = index == CAPUTO_NETWORK_INPUT ? w->pass->input_gradient : free_buffer(w);
        device->backend->add(device, *pending, gradient, count, sum);
        gradient = sum;
    }
    *pending = gradient;
    hold(w, gradient, 1);
}

static void backward_fused(const walk *w, const caputo_block *block, const float *output_gradient,
                           float *input_gradient) {
    const caputo_network *network = w->network;
    const caputo_backward_pass *pass = w->pass;
    caputo_device *device = network->device;
    const bool wanted = !pass->blocks || pass->blocks[block->index];
    caputo_backward backward = {.samples = pass->cotangent.samples,
                                .output_gradient = output_gradient,
                                .group = wanted ? pass->group : NULL,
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
        backward.norm_count = caputo_network_norm_count(network, block);
    }
    device->backend->backward(device, block, &backward);
}

static void backward_block(walk *w, const caputo_block *block) {
    caputo_device *device = w->network->device;
    const caputo_block_shape *shape = &block->shape;
    const int samples = w->pass->cotangent.samples;
    const float *gradient = w->pending[block->index + 1];
    float *result = place_for(w, shape->source);
    if (w->pass->keeps_slopes && block->index < w->network->architecture->block_count) {
        device->backend->copy(device, w->network->slopes[block->index], gradient,
                              (size_t)samples * caputo_volume(shape->output) * sizeof(float));
    }
    if (shape->kind == CAPUTO_BLOCK_SUM) {
        hand_to(w, shape->skip, gradient, input_values(w, block));
    } else if (shape->kind == CAPUTO_BLOCK_FUSED) {
        backward_fused(w, block, gradient, result);
    } else if (result && shape->kind == CAPUTO_BLOCK_SCALE) {
        caputo_network_scale(w->network, block, samples, gradient, result);
    } else if (result) {
        device->backend->pool_backward(device, block, samples, gradient, result);
    }
    hand_to(w, shape->source, shape->kind == CAPUTO_BLOCK_SUM ? gradient : result,
            input_values(w, block));
    hold(w, gradient, -1);
}

static void backward_head(walk *w, int task, const float *coefficients) {
    const caputo_network *network = w->network;
    const caputo_head *head = &network->heads[task];
    caputo_cotangent cotangent = w->pass->cotangent;
    cotangent.coefficients = coefficients;
    cotangent.logit_gradient = free_buffer(w);
    network->device->backend->loss_backward(network->device, head, &cotangent);
    w->pending[head->block.index + 1] = cotangent.logit_gradient;
    hold(w, cotangent.logit_gradient, 1);
    backward_block(w, &head->block);
    for (int index = head->end_block - 1; index >= head->first_block; index--) {
        backward_block(w, &network->blocks[index]);
    }
}

static void backward_shared(walk *w) {
    for (int index = w->network->heads[0].first_block - 1; index >= 0; index--) {
        backward_block(w, &w->network->blocks[index]);
    }
}

void caputo_network_backward(const caputo_network *network, const caputo_backward_pass *pass) {
    walk w = {.network = network, .pass = pass};
    backward_head(&w, pass->task, pass->cotangent.coefficients);
    backward_shared(&w);
}

void caputo_network_backward_all(const caputo_network *network, const caputo_backward_pass *pass,
                                 const caputo_backward_group *by_task) {
    walk w = {.network = network, .pass = pass};
    for (int task = 0; task < network->architecture->task_count; task++) {
        backward_head(&w, task, by_task[task].coefficients);
    }
    backward_shared(&w);
}
