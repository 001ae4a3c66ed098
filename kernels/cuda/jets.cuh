/* Pushing jets through one sample's blocks. Each lane has a moved parameter of its own, and the
 * warps of a thread block split each layer's outputs. Until a linear map mixes the channels, only
 * the moved one differs from the forward pass, and only that one is kept. */
#ifndef CAPUTO_KERNELS_CUDA_JETS_CUH
#define CAPUTO_KERNELS_CUDA_JETS_CUH

#include "kernels/cuda/block.cuh"
#include "kernels/math/response.h"

constexpr unsigned JET_FLOATS = 3 * WARP; /* one element, for all the lanes */
constexpr int UNIT_TILE = 8;              /* output channels in a thread's registers */

/* One lane's view of [position][kept channel][value, slope, bend][lane], so a warp's access is one
 * line of 128 bytes. */
struct jet_image {
    float *values;
    int first_channel, channels;
    bool bends; /* false until a tanh has been passed: second derivatives are 0, and not stored */

    __device__ caputo_jet load(unsigned element) const {
        const float *at = values + size_t(element) * JET_FLOATS;
        return {at[0], at[WARP], bends ? at[(size_t)2 * WARP] : 0};
    }

    __device__ void store(unsigned element, caputo_jet jet) const {
        float *at = values + size_t(element) * JET_FLOATS;
        at[0] = jet.value;
        at[WARP] = jet.slope;
        if (bends) {
            at[(size_t)2 * WARP] = jet.bend;
        }
    }

    __device__ unsigned element_at(caputo_extent extent, place at) const {
        return index_of({extent.rows, extent.columns, channels},
                        {at.row, at.column, at.channel - first_channel});
    }
};

/* The changes of z at `at` and the channels after it. Past the last channel, that one repeats. */
static inline __device__ void map_jets(const caputo_block &block, const jet_image &from, place at,
                                       caputo_jet (&sums)[UNIT_TILE]) {
    const caputo_block_shape &shape = block.shape;
    const caputo_extent kernel = {shape.kernel_rows, shape.kernel_columns, shape.input.channels};
    const size_t units = size_t(shape.linear.channels);
    const int last = shape.linear.channels - 1 - at.channel;
#pragma unroll
    for (int u = 0; u < UNIT_TILE; u++) {
        sums[u] = {0, 0, 0};
    }
    for (int r = 0; r < kernel.rows; r++) {
        for (int c = 0; c < kernel.columns; c++) {
            const place in = {at.row + r - shape.padding, at.column + c - shape.padding,
                              from.first_channel};
            if (!is_inside(shape.input, in)) {
                continue;
            }
            const unsigned element = from.element_at(shape.input, in);
            const float *weights = block.parameters +
                                   index_of(kernel, {r, c, from.first_channel}) * units +
                                   at.channel;
#pragma unroll 1
            for (unsigned k = 0; k < unsigned(from.channels); k++, weights += units) {
                const caputo_jet x = from.load(element + k);
                if (x.value == 0 && x.slope == 0 && x.bend == 0) {
                    continue; /* a ReLU that stays off */
                }
#pragma unroll
                for (int u = 0; u < UNIT_TILE; u++) {
                    const float weight = weights[u < last ? u : last];
                    sums[u].value += weight * x.value;
                    sums[u].slope += weight * x.slope;
                    sums[u].bend += weight * x.bend;
                }
            }
        }
    }
}

/* The norm's result, from a change of z. */
static inline __device__ caputo_jet through_norm(const caputo_block &block, size_t sample, place at,
                                                 caputo_jet change) {
    const caputo_norm norm = norm_of(block, unsigned(at.channel));
    const float z = linear_of(block, sample)[index_of(block.shape.linear, at)];
    return {caputo_norm_apply(&norm, z) + norm.scale * change.value, norm.scale * change.slope,
            norm.scale * change.bend};
}

/* Pools, activates and stores this warp's share of a block's output, TILE channels at a time.
 * results(at, jets) gives the norm's results. False if no derivative got through. */
template <int TILE, typename Results>
static __device__ bool finish_jets(const caputo_block &block, size_t sample, const jet_image &to,
                                   Results results) {
    const caputo_block_shape &shape = block.shape;
    const float *output = block.output + sample * caputo_volume(shape.output);
    const caputo_extent tiles = {shape.output.rows, shape.output.columns,
                                 (to.channels + TILE - 1) / TILE};
    bool alive = false;
    for (const unsigned tile : warps(unsigned(caputo_volume(tiles)))) {
        const place out = place_of(tiles, tile);
        const int channel = to.first_channel + out.channel * TILE;
        const int count = to.channels - out.channel * TILE;
        caputo_jet best[TILE];
#pragma unroll
        for (int u = 0; u < TILE; u++) {
            best[u] = {-INFINITY, 0, 0};
        }
#pragma unroll 1
        for (int within = 0; within < shape.pool * shape.pool; within++) {
            caputo_jet next[TILE];
            results(place{out.row * shape.pool + within / shape.pool,
                          out.column * shape.pool + within % shape.pool, channel},
                    next);
#pragma unroll
            for (int u = 0; u < TILE; u++) {
                best[u] = caputo_jet_max(best[u], next[u]);
            }
        }
#pragma unroll
        for (int u = 0; u < TILE; u++) {
            if (u < count) {
                const place at = {out.row, out.column, channel + u};
                const caputo_jet y = caputo_jet_activate(shape.activation, best[u],
                                                         output[index_of(shape.output, at)]);
                to.store(to.element_at(shape.output, at), y);
                alive |= y.slope != 0 || y.bend != 0;
            }
        }
    }
    return alive;
}

/* One whole block. `to` comes with its buffer and is described here. */
static inline __device__ bool push_jets(const caputo_block &block, size_t sample,
                                        const jet_image &from, jet_image &to) {
    const caputo_block_shape &shape = block.shape;
    to.bends = from.bends || shape.activation == CAPUTO_TANH;
    to.first_channel = shape.has_linear ? 0 : from.first_channel;
    to.channels = shape.has_linear ? shape.linear.channels : from.channels;
    if (!shape.has_linear) {
        return finish_jets<1>(block, sample, to, [&](place at, caputo_jet(&jets)[1]) {
            jets[0] = through_norm(block, sample, at, from.load(from.element_at(shape.input, at)));
        });
    }
    return finish_jets<UNIT_TILE>(block, sample, to, [&](place at, caputo_jet(&jets)[UNIT_TILE]) {
        map_jets(block, from, at, jets);
#pragma unroll
        for (int u = 0; u < UNIT_TILE; u++) {
            if (at.channel + u < to.channels) {
                jets[u] = through_norm(block, sample, {at.row, at.column, at.channel + u}, jets[u]);
            }
        }
    });
}

/* Stores this warp's share of a head's moved log-probabilities, before they are normalised. */
static inline __device__ void push_to_logits(const caputo_head &head, size_t sample,
                                             const jet_image &from, const jet_image &logits) {
    const unsigned classes = unsigned(logits.channels);
    for (const unsigned tile : warps(unsigned(caputo_gpu_pieces(classes, UNIT_TILE)))) {
        caputo_jet jets[UNIT_TILE];
        map_jets(head.block, from, {0, 0, int(tile) * UNIT_TILE}, jets);
#pragma unroll
        for (unsigned u = 0; u < UNIT_TILE; u++) {
            const unsigned c = tile * UNIT_TILE + u;
            if (c < classes) {
                jets[u].value += head.log_probabilities[sample * classes + c];
                logits.store(c, jets[u]);
            }
        }
    }
}

static inline __device__ caputo_response loss_response(const jet_image &logits, int32_t label) {
    float top = -INFINITY;
    for (unsigned c = 0; c < unsigned(logits.channels); c++) {
        top = caputo_max(top, logits.load(c).value);
    }
    const caputo_jet own = logits.load(unsigned(label));
    caputo_class_sums sums = caputo_no_classes();
    for (unsigned c = 0; c < unsigned(logits.channels); c++) {
        const caputo_jet logit = logits.load(c);
        caputo_add_class(&sums, logit.value - top, logit.slope - own.slope, logit.bend - own.bend);
    }
    return caputo_class_response(sums);
}

#endif
