#include "kernels/cpu/simd/convolution_gradient.h"

#include "kernels/cpu/simd/convolution.h"
#include "kernels/cpu/simd/tail.h"

static bool visits_winners(const caputo_block_shape *shape) {
    return caputo_is_direct(shape) && shape->pool > 1 && !shape->has_norm;
}

caputo_convolution_gradient ISA(lay_out_convolution_gradient)(caputo_scratch *slice,
                                                              const caputo_cpu *cpu, int index,
                                                              const caputo_block_shape *shape) {
    const size_t units = (size_t)shape->linear.channels;
    caputo_convolution_gradient gradient = {.size = (size_t)caputo_fan_in(shape) * units};
    if (caputo_is_direct(shape)) {
        gradient.direct = ISA(lay_out_direct)(slice, shape);
    } else {
        gradient.size = caputo_onednn_gradient_size(cpu, index);
    }
    if (visits_winners(shape)) {
        gradient.winners = ISA(lay_out_winners)(slice, shape);
        gradient.size = units * gradient.winners.strips * LANES;
    }
    gradient.sum = CAPUTO_TAKE(slice, float, gradient.size);
    gradient.part = CAPUTO_TAKE(slice, float, gradient.size);
    gradient.linear_gradient =
        CAPUTO_TAKE(slice, float, caputo_chunk_samples(shape) * caputo_volume(shape->linear));
    return gradient;
}

static void convolve_chunk(const caputo_worker *worker, const caputo_convolution_gradient *gradient,
                           const caputo_block *block, const caputo_backward *backward,
                           caputo_range chunk, bool sums) {
    const bool direct = caputo_is_direct(&block->shape);
    const int count = (int)(chunk.end - chunk.first);
    const size_t start = chunk.first * caputo_volume(block->shape.input);
    const float *at_z = gradient->linear_gradient;
    if (backward->input_gradient && direct) {
        ISA(direct_input_gradient)
        (worker, &gradient->direct, at_z, backward->input_gradient + start);
    } else if (backward->input_gradient) {
        caputo_onednn_input_gradient(worker, block, count, at_z, backward->input_gradient + start);
    }
    if (!sums) {
        return;
    }
    const bool adds_itself = direct && !backward->squares;
    if (direct) {
        ISA(direct_weight_gradient)
        (&gradient->direct, block->input + start, at_z, adds_itself,
         adds_itself ? gradient->sum : gradient->part);
    } else {
        caputo_onednn_weight_gradient(worker, block, count, block->input + start, at_z,
                                      gradient->part);
    }
    if (!adds_itself) {
        caputo_add_gradient(gradient->sum, gradient->part, gradient->size, true, backward->squares);
    }
}

void ISA(convolve_backward)(const caputo_worker *worker, caputo_convolution_gradient *gradient,
                            const caputo_block *block, const caputo_backward *backward,
                            caputo_range samples, bool sums, float *tail_gradients) {
    const caputo_block_shape *shape = &block->shape;
    memset(gradient->sum, 0, gradient->size * sizeof(float));
    if (caputo_is_direct(shape)) {
        ISA(start_direct)
        (&gradient->direct, block, backward->input_gradient && !visits_winners(shape));
    }
    if (visits_winners(shape)) {
        ISA(start_winners)(&gradient->winners, &gradient->direct);
        for (size_t s = samples.first; s < samples.end; s++) {
            ISA(backward_winners)
            (&gradient->winners, &gradient->direct, backward, s,
             sums ? (caputo_lane *)gradient->sum : NULL,
             tail_gradients + s * caputo_tail_parameters(shape));
        }
        return;
    }
    const size_t chunk_samples = backward->squares ? 1 : caputo_chunk_samples(shape);
    for (size_t s = samples.first; s < samples.end;) {
        const caputo_range chunk = caputo_next_chunk(s, samples.end, chunk_samples);
        ISA(tail_backward)(block, backward, chunk, gradient->linear_gradient, tail_gradients);
        convolve_chunk(worker, gradient, block, backward, chunk, sums);
        s = chunk.end;
    }
}

void ISA(unpack_convolution_gradient)(const caputo_worker *worker,
                                      const caputo_convolution_gradient *gradient,
                                      const caputo_block *block, float *weights) {
    if (visits_winners(&block->shape)) {
        ISA(unpack_strips)(&gradient->winners, &block->shape, gradient->sum, weights);
    } else if (caputo_is_direct(&block->shape)) {
        memcpy(weights, gradient->sum, gradient->size * sizeof(float));
    } else {
        caputo_onednn_unpack(worker, block, gradient->sum, weights);
    }
}
