#include "kernels/cpu/simd/dense.h"

#include "kernels/cpu/simd/product.h"

/* Samples of one class have much of their ink in common, so a tile of them skips more. */
static const uint32_t *order_by_class(const caputo_pixel_batch *batch, caputo_range samples) {
    uint32_t ends[UINT8_MAX + 2] = {0};
    for (size_t s = samples.first; s < samples.end; s++) {
        ends[batch->classes[s] + 1]++;
    }
    for (size_t c = 0; c < UINT8_MAX; c++) {
        ends[c + 1] += ends[c];
    }
    uint32_t *order = batch->order + samples.first;
    for (size_t s = samples.first; s < samples.end; s++) {
        order[ends[batch->classes[s]]++] = (uint32_t)(s - samples.first);
    }
    return order;
}

/* Multiplies by the block's input, from this sample and column on. */
static void multiply_input(const caputo_worker *worker, const caputo_block *block,
                           caputo_range samples, size_t column, const caputo_product *product) {
    const caputo_pixel_batch *batch = &worker->cpu->pixel_batch;
    if (block->input != batch->input) {
        const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
        ISA(product)(worker, block->input + samples.first * fan_in + column, fan_in, product);
        return;
    }
    const caputo_pixel_matrix pixels = {
        .bytes = batch->pixels + column,
        .starts = batch->starts + samples.first,
        .scale = batch->scale,
        .order = product->transposes_a ? NULL : order_by_class(batch, samples)};
    ISA(pixel_product)(worker, &pixels, product);
}

void ISA(dense_forward)(const caputo_worker *worker, const caputo_block *block,
                        caputo_range samples, float *linear) {
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    const size_t units = (size_t)block->shape.linear.channels;
    caputo_product product = {.b = block->parameters,
                              .rows = samples.end - samples.first,
                              .inner = fan_in,
                              .columns = units,
                              .bias = block->parameters + fan_in * units};
    product.c = linear;
    multiply_input(worker, block, samples, 0, &product);
}

void ISA(dense_input_gradient)(const caputo_worker *worker, const caputo_block *block,
                               const float *linear_gradient, size_t samples,
                               float *input_gradient) {
    const size_t units = (size_t)block->shape.linear.channels;
    caputo_product product = {.b = block->parameters,
                              .transposes_b = true,
                              .rows = samples,
                              .inner = units,
                              .columns = (size_t)caputo_fan_in(&block->shape)};
    product.c = input_gradient;
    ISA(product)(worker, linear_gradient, units, &product);
}

void ISA(dense_weight_gradient)(const caputo_worker *worker, const caputo_block *block,
                                const float *linear_gradient, const caputo_segment *segment,
                                caputo_range inputs, bool squares, bool adds, float *gradient) {
    const size_t units = (size_t)block->shape.linear.channels;
    caputo_product product = {.transposes_a = true,
                              .squares = squares,
                              .b = linear_gradient + (size_t)segment->first * units,
                              .rows = inputs.end - inputs.first,
                              .inner = (size_t)segment->count,
                              .columns = units,
                              .adds = adds};
    product.c = gradient + inputs.first * units;
    const size_t first = (size_t)segment->first;
    multiply_input(worker, block, (caputo_range){first, first + product.inner}, inputs.first,
                   &product);
}
