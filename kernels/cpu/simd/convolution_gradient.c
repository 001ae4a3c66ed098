#include "kernels/cpu/simd/convolution_gradient.h"

#include "kernels/cpu/simd/convolution.h"
#include "kernels/cpu/simd/epilogue.h"

static bool visits_argmax(const caputo_block_shape *shape) {
    return caputo_is_direct(shape) && shape->pool > 1 && !shape->has_norm;
}

caputo_convolution_gradient ISA(lay_out_convolution_gradient)(caputo_scratch *slice,
                                                              const caputo_cpu *cpu, int index,
                                                              const caputo_block_shape *shape) {
    const size_t units = (size_t)shape->linear.channels;
    caputo_convolution_gradient gradient = {.size = (size_t)caputo_fan_in(shape) * units};
    if (caputo_uses_onednn(shape)) {
        gradient.size = caputo_onednn_gradient_size(cpu, index);
    } else {
        gradient.direct = ISA(lay_out_direct)(slice, shape, caputo_is_direct(shape));
    }
    if (visits_argmax(shape)) {
        gradient.argmax = ISA(lay_out_argmax)(slice, shape);
        gradient.size = units * gradient.argmax.strips * LANES;
    }
    if (caputo_is_winograd(shape)) {
        gradient.winograd = ISA(lay_out_winograd)(slice, shape);
        gradient.transformed = CAPUTO_TAKE(slice, float, ISA(winograd_weight_size)(shape));
    }
    gradient.sum = CAPUTO_TAKE(slice, float, gradient.size);
    gradient.part = CAPUTO_TAKE(slice, float, gradient.size);
    gradient.linear_gradient =
        CAPUTO_TAKE(slice, float, caputo_chunk_samples(shape) * caputo_volume(shape->linear));
    return gradient;
}

/* A sum over few tiles would not repay the transform back, and each sample's square needs its own.
 */
static bool sums_by_winograd(const caputo_convolution_request *request) {
    enum {
        FEWEST_TILES = 16
    };
    const caputo_block_shape *shape = &request->block->shape;
    const size_t samples = request->backward->squares ? caputo_smaller(1, request->summed_samples)
                                                      : request->summed_samples;
    return caputo_is_winograd(shape) && samples * caputo_winograd_tiles(shape) >= FEWEST_TILES;
}

static void clear_transformed(const caputo_convolution_gradient *gradient,
                              const caputo_block_shape *shape) {
    memset(gradient->transformed, 0, ISA(winograd_weight_size)(shape) * sizeof(float));
}

static void add_weight_gradient(const caputo_worker *worker,
                                const caputo_convolution_gradient *gradient,
                                const caputo_convolution_request *request, caputo_range chunk) {
    const caputo_block *block = request->block;
    const bool squares = request->backward->squares;
    const size_t count = chunk.end - chunk.first;
    const size_t at_once = squares || !caputo_uses_onednn(&block->shape) ? 1 : count;
    for (size_t s = 0; s < count; s += at_once) {
        const float *input = block->input + (chunk.first + s) * caputo_volume(block->shape.input);
        const float *at_z = gradient->linear_gradient + s * caputo_volume(block->shape.linear);
        if (caputo_uses_onednn(&block->shape)) {
            caputo_onednn_weight_gradient(worker, block, (int)at_once, input, at_z, gradient->part);
            caputo_add_gradient(gradient->sum, gradient->part, gradient->size, true, squares);
        } else {
            ISA(direct_weight_gradient)(&gradient->direct, input, at_z, squares, gradient->sum);
        }
    }
}

static void convolve_chunk(const caputo_worker *worker, const caputo_convolution_gradient *gradient,
                           const caputo_convolution_request *request, caputo_range chunk) {
    const caputo_block *block = request->block;
    const size_t count = chunk.end - chunk.first;
    const size_t start = chunk.first * caputo_volume(block->shape.input);
    const float *at_z = gradient->linear_gradient;
    float *at_input = request->backward->input_gradient;
    at_input = at_input ? at_input + start : NULL;
    if (caputo_is_winograd(&block->shape) && (at_input || sums_by_winograd(request))) {
        ISA(winograd_backward)
        (&gradient->winograd, request->winograd_weights, count, block->input + start, at_z,
         at_input, sums_by_winograd(request) ? gradient->transformed : NULL);
    } else if (at_input && caputo_is_direct(&block->shape)) {
        ISA(direct_input_gradient)(worker, &gradient->direct, at_z, at_input);
    } else if (at_input) {
        caputo_onednn_input_gradient(worker, block, (int)count, at_z, at_input);
    }
    if (request->summed_samples > 0 && !sums_by_winograd(request)) {
        add_weight_gradient(worker, gradient, request, chunk);
    } else if (request->summed_samples > 0 && request->backward->squares) {
        ISA(winograd_unpack)(&block->shape, gradient->transformed, gradient->part);
        caputo_add_gradient(gradient->sum, gradient->part, gradient->size, true, true);
        clear_transformed(gradient, &block->shape);
    }
}

static void unpack_sum(const caputo_worker *worker, const caputo_convolution_gradient *gradient,
                       const caputo_convolution_request *request) {
    const caputo_block_shape *shape = &request->block->shape;
    if (visits_argmax(shape)) {
        ISA(unpack_strips)(&gradient->argmax, shape, gradient->sum, gradient->part);
    } else if (sums_by_winograd(request) && !request->backward->squares) {
        ISA(winograd_unpack)(shape, gradient->transformed, gradient->part);
    } else if (caputo_uses_onednn(shape)) {
        caputo_onednn_unpack(worker, request->block, gradient->sum, gradient->part);
    } else {
        memcpy(gradient->part, gradient->sum, gradient->size * sizeof(float));
    }
}

void ISA(convolve_backward)(const caputo_worker *worker, caputo_convolution_gradient *gradient,
                            const caputo_convolution_request *request, caputo_range samples) {
    const caputo_block *block = request->block;
    const caputo_backward *backward = request->backward;
    const caputo_block_shape *shape = &block->shape;
    const bool sums = request->summed_samples > 0;
    if (sums_by_winograd(request)) {
        clear_transformed(gradient, shape);
    }
    memset(gradient->sum, 0, sums ? gradient->size * sizeof(float) : 0);
    if (!caputo_uses_onednn(shape)) {
        ISA(start_direct)(&gradient->direct, block);
    }
    if (backward->input_gradient && caputo_is_direct(shape) && !visits_argmax(shape)) {
        ISA(pack_direct)(&gradient->direct, true);
    }
    if (visits_argmax(shape)) {
        ISA(start_argmax)(&gradient->argmax, &gradient->direct);
        for (size_t s = samples.first; s < samples.end; s++) {
            ISA(backward_argmax)
            (&gradient->argmax, &gradient->direct, backward, s,
             sums ? (caputo_lane *)gradient->sum : NULL,
             request->epilogue_gradients + s * caputo_epilogue_parameters(shape));
        }
    } else {
        const size_t at_once =
            backward->squares && sums_by_winograd(request) ? 1 : caputo_chunk_samples(shape);
        for (size_t s = samples.first; s < samples.end;) {
            const caputo_range chunk = caputo_next_chunk(shape, s, samples.end, at_once);
            ISA(epilogue_backward)
            (block, backward, chunk, gradient->linear_gradient, request->epilogue_gradients);
            convolve_chunk(worker, gradient, request, chunk);
            s = chunk.end;
        }
    }
    if (sums) {
        unpack_sum(worker, gradient, request);
    }
}
