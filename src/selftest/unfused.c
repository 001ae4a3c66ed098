/* Sums, scaling, dropout and pooling on its own. */
#include "selftest/passes.h"
#include "selftest/reference.h"

#include <string.h>

static void check_add(caputo_fixture *fixture, const float *a, const float *b, size_t count,
                      float *to) {
    CAPUTO_CALL(fixture, add, caputo_on_device(fixture, a), caputo_on_device(fixture, b), count,
                caputo_on_device(fixture, to));
    const float *old_a = caputo_before_call(fixture, a);
    const float *old_b = caputo_before_call(fixture, b);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, count);
    for (size_t i = 0; i < count; i++) {
        expected[i] = caputo_difference(old_a[i], -old_b[i]);
    }
    caputo_expect_floats(fixture, to, expected, count);
}

static void check_sum(caputo_fixture *fixture, const caputo_block *block, const float *skip,
                      size_t count) {
    memcpy(block->output, skip, count * sizeof *skip);
    check_add(fixture, block->output, block->input, count, block->output);
    check_add(fixture, block->input, block->output, count, block->output);
    caputo_poison(block->output, count, sizeof(float));
    check_add(fixture, block->input, skip, count, block->output);
}

/* The stream starts within one of Philox's blocks, and a sample's first word lies past 2^32. */
static void check_mask(caputo_fixture *fixture, const caputo_block_shape *shape, size_t samples) {
    const size_t size = caputo_mask_size(shape);
    float *mask = CAPUTO_ARRAY(fixture, "drawn mask", float, samples *size);
    uint32_t *indices = CAPUTO_ARRAY(fixture, "indices", uint32_t, samples);
    caputo_random_words(&fixture->random, indices, samples);
    caputo_random random = caputo_random_open(0x123456789abcdef, CAPUTO_RANDOM_DROPOUT, 5);
    random.index = 3;
    const caputo_mask_draw draw = {caputo_on_device(fixture, mask),    size,        (int)samples,
                                   caputo_on_device(fixture, indices), shape->drop, random};
    CAPUTO_CALL(fixture, draw_mask, &draw);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, samples * size);
    for (size_t i = 0; i < samples * size; i++) {
        random.index = draw.random.index + indices[i / size] * size + i % size;
        const bool is_kept = 0x1p-24 * (caputo_random_word(&random) >> 8) >= shape->drop;
        expected[i] = caputo_one_term(is_kept / (1 - (double)shape->drop));
    }
    caputo_expect_floats(fixture, mask, expected, samples * size);
}

static void check_scale(caputo_fixture *fixture, const caputo_block *block, int samples) {
    const size_t volume = caputo_volume(block->shape.input);
    const size_t count = (size_t)samples * volume;
    const caputo_block view = caputo_block_on_device(fixture, block);
    const caputo_scaling scaling = {view.input,
                                    view.output,
                                    samples,
                                    volume,
                                    view.shape.factor,
                                    view.mask,
                                    caputo_mask_size(&view.shape)};
    caputo_poison(block->output, count, sizeof(float));
    CAPUTO_CALL(fixture, scale, &scaling);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, count);
    for (size_t i = 0; i < count; i++) {
        expected[i] = caputo_one_term(block->input[i] *
                                      caputo_reference_factor(block, i / volume, i % volume));
    }
    caputo_expect_floats(fixture, block->output, expected, count);
}

/* Both directions apply one matrix, whose row for an output lies within that output's window. */
static void pool_either_way(const caputo_block *block, size_t samples, const float *output_gradient,
                            caputo_sum *results) {
    const caputo_block_shape *shape = &block->shape;
    const size_t outputs = caputo_volume(shape->output);
    const int window = caputo_reference_window_size(shape);
    for (size_t i = 0; i < samples * outputs; i++) {
        const size_t start = i / outputs * caputo_volume(shape->input);
        size_t largest = start + caputo_reference_window(shape, i % outputs, 0);
        for (int place = 1; place < window; place++) {
            const size_t at = start + caputo_reference_window(shape, i % outputs, place);
            largest = block->input[at] > block->input[largest] ? at : largest;
        }
        for (int place = 0; place < window; place++) {
            const size_t at = start + caputo_reference_window(shape, i % outputs, place);
            const double share =
                shape->kind == CAPUTO_BLOCK_MAX_POOL ? at == largest : 1.0 / window;
            if (output_gradient) {
                caputo_add_term(&results[at], share * output_gradient[i]);
            } else {
                caputo_add_term(&results[i], share * block->input[at]);
            }
        }
    }
}

static void check_pool(caputo_fixture *fixture, const caputo_block *block, int samples) {
    const size_t inputs = (size_t)samples * caputo_volume(block->shape.input);
    const size_t outputs = (size_t)samples * caputo_volume(block->shape.output);
    const caputo_block view = caputo_block_on_device(fixture, block);
    caputo_poison(block->output, outputs, sizeof(float));
    CAPUTO_CALL(fixture, pool, &view, samples);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, outputs);
    pool_either_way(block, (size_t)samples, NULL, expected);
    caputo_expect_floats(fixture, block->output, expected, outputs);

    float *output_gradient = CAPUTO_ARRAY(fixture, "output_gradient", float, outputs);
    float *input_gradient = CAPUTO_ARRAY(fixture, "input_gradient", float, inputs);
    caputo_draw_all(fixture, output_gradient, outputs, -1, 1);
    CAPUTO_CALL(fixture, pool_backward, &view, samples, caputo_on_device(fixture, output_gradient),
                caputo_on_device(fixture, input_gradient));
    expected = CAPUTO_SCRATCH(fixture, caputo_sum, inputs);
    pool_either_way(block, (size_t)samples, output_gradient, expected);
    caputo_expect_floats(fixture, input_gradient, expected, inputs);
}

void caputo_check_unfused(caputo_fixture *fixture, const caputo_test_network *network,
                          const caputo_block *block, int samples) {
    const caputo_block_shape *shape = &block->shape;
    if (shape->kind == CAPUTO_BLOCK_SUM) {
        check_sum(fixture, block, caputo_test_network_output(network, shape->skip),
                  (size_t)samples * caputo_volume(shape->output));
    } else if (shape->kind == CAPUTO_BLOCK_SCALE) {
        if (block->mask) {
            check_mask(fixture, shape, (size_t)samples);
        }
        check_scale(fixture, block, samples);
    } else {
        check_pool(fixture, block, samples);
    }
}
