#include "selftest/passes.h"
#include "selftest/reference.h"

typedef struct request {
    const char *name;
    bool inputs, parameters, squares, accumulates, batch_statistics;
} request;

static const request requests[] = {
    {"gradients", .inputs = true, .parameters = true, .batch_statistics = true},
    {"inputs only", .inputs = true},
    {"accumulated", .parameters = true, .accumulates = true},
    {"squares", .inputs = true, .parameters = true, .squares = true},
    {"accumulated squares", .parameters = true, .squares = true, .accumulates = true},
};

static float *columns_of(const caputo_backward *backward, const caputo_block *block, int row) {
    return backward->rows.values + (size_t)row * backward->rows.stride + block->offset;
}

static void check_request(caputo_fixture *fixture, const caputo_block *block,
                          const caputo_backward *backward) {
    const size_t count = caputo_parameter_count(&block->shape);
    const size_t inputs = (size_t)backward->samples * caputo_volume(block->shape.input);
    const int segments = backward->group ? backward->group->segment_count : 0;
    caputo_poison(backward->input_gradient, backward->input_gradient ? inputs : 0, sizeof(float));
    caputo_poison(backward->rows.values, (size_t)backward->rows.count * backward->rows.stride,
                  sizeof(float));
    for (int s = 0; backward->accumulates && s < segments; s++) {
        const caputo_segment segment = backward->group->segments[s];
        if (!segment.continues) {
            caputo_draw_all(fixture, columns_of(backward, block, segment.row), count, -0.1, 0.1);
        }
    }

    const caputo_block view = caputo_block_on_device(fixture, block);
    caputo_backward_group group;
    caputo_backward sent = *backward;
    sent.output_gradient = caputo_on_device(fixture, backward->output_gradient);
    sent.input_gradient = caputo_on_device(fixture, backward->input_gradient);
    sent.norm_sums = caputo_on_device(fixture, backward->norm_sums);
    sent.rows = caputo_rows_on_device(fixture, backward->rows);
    if (backward->group) {
        group = caputo_backward_group_on_device(fixture, backward->group);
        sent.group = &group;
    }
    CAPUTO_CALL(fixture, backward, &view, &sent);

    const caputo_reference_gradients expected = caputo_reference_backward(fixture, block, backward);
    if (backward->input_gradient) {
        caputo_expect_floats(fixture, backward->input_gradient, expected.input, inputs);
    }
    for (int s = 0; s < segments; s++) {
        const caputo_segment segment = backward->group->segments[s];
        if (!segment.continues) {
            const float *actual = columns_of(backward, block, segment.row);
            const float *old = caputo_before_call(fixture, actual);
            caputo_sum *sums = expected.parameters + (size_t)segment.row * count;
            for (size_t i = 0; backward->accumulates && i < count; i++) {
                caputo_add_term(&sums[i], old[i]);
            }
            caputo_expect_floats(fixture, actual, sums, count);
        }
    }
}

static const double *check_norm_sums(caputo_fixture *fixture, const caputo_block *block,
                                     int samples, const float *output_gradient) {
    const size_t count = 2 * (size_t)block->shape.linear.channels;
    double *sums = CAPUTO_ARRAY(fixture, "sums", double, count);
    const caputo_block view = caputo_block_on_device(fixture, block);
    CAPUTO_CALL(fixture, norm_backward_sums, &view, samples,
                caputo_on_device(fixture, output_gradient), caputo_on_device(fixture, sums));
    caputo_expect_doubles(
        fixture, sums, caputo_reference_norm_sums(fixture, block, samples, output_gradient), count);
    return sums;
}

void caputo_check_backward(caputo_fixture *fixture, const caputo_test_network *network,
                           const caputo_block *block, const caputo_backward_group *group) {
    const size_t samples = (size_t)network->samples;
    const size_t outputs = samples * caputo_volume(block->shape.output);
    const size_t inputs = samples * caputo_volume(block->shape.input);
    float *output_gradient = CAPUTO_ARRAY(fixture, "output_gradient", float, outputs);
    float *input_gradient = CAPUTO_ARRAY(fixture, "input_gradient", float, inputs);
    caputo_draw_all(fixture, output_gradient, outputs, -1, 1);

    /* A batch that is not the largest gets one request, to keep the checks short. */
    const bool is_partial = samples > 0 && network->samples < network->plan->samples;
    for (size_t r = 0; r < (is_partial ? 1 : CAPUTO_COUNT_OF(requests)); r++) {
        const request *asked = &requests[r];
        caputo_fixture_context(fixture, "block %d, %zu samples, %s", block->index, samples,
                               asked->name);
        caputo_backward backward = {
            .samples = network->samples,
            .output_gradient = output_gradient,
            .input_gradient = asked->inputs ? input_gradient : NULL,
            .group = asked->parameters ? group : NULL,
            .rows = asked->parameters ? network->rows : (caputo_rows){0},
            .squares = asked->squares,
            .accumulates = asked->accumulates,
        };
        if (block->shape.has_norm && asked->batch_statistics) {
            backward.norm_sums = check_norm_sums(fixture, block, network->samples, output_gradient);
            /* As if another rank had one more sample. */
            backward.norm_count = (double)((samples + 1) * caputo_positions(block->shape.linear));
        }
        check_request(fixture, block, &backward);
    }
}
