/* Pushing jets through one sample's blocks. Each lane has a moved parameter of its own, and the
 * warps of a thread block split each layer's outputs. Until a linear map mixes the channels, only
 * the moved one differs from the forward pass, and only that one is kept. */
#ifndef CAPUTO_KERNELS_CUDA_JETS_CUH
#define CAPUTO_KERNELS_CUDA_JETS_CUH

#include "kernels/cuda/block.cuh"
#include "kernels/math/response.h"

constexpr unsigned JET_FLOATS = 3 * WARP; /* one element, for all the lanes */
constexpr int UNIT_TILE = 8;              /* output channels in a thread's registers */

/* One lane's view of [position][kept channel][value, slope, curvature][lane], so a warp's access is
 * one line of 128 bytes. */
struct jet_image {
    float *values;
    int first_channel, channels;
    bool curved; /* false before any curved activation: second derivatives are 0, and not stored */

    __device__ caputo_jet load(unsigned element) const {
        const float *at = values + size_t(element) * JET_FLOATS;
        return {at[0], at[WARP], curved ? at[(size_t)2 * WARP] : 0};
    }

    __device__ void store(unsigned element, caputo_jet jet) const {
        float *at = values + size_t(element) * JET_FLOATS;
        at[0] = jet.value;
        at[WARP] = jet.slope;
        if (curved) {
            at[(size_t)2 * WARP] = jet.curvature;
        }
    }

    __device__ unsigned element_at(caputo_extent extent, place at) const {
        return index_of({extent.rows, extent.columns, channels},
                        {at.row, at.column, at.channel - first_channel});
    }

    /* Zero in a channel that is not kept. */
    __device__ caputo_jet load_at(caputo_extent extent, place at) const {
        const bool is_kept = at.channel >= first_channel && at.channel < first_channel + channels;
        return is_kept ? load(element_at(extent, at)) : caputo_zero_jet();
    }
};

/* Every parameter shifts the norm's result linearly, in its own channel alone. */
struct tangent_source {
    const caputo_block_shape &shape;
    const float *image, *z;
    caputo_norm norm;
    int row;
    place tap;

    __device__ tangent_source(const caputo_block &block, size_t sample, int parameter_row,
                              unsigned unit)
        : shape(block.shape), image(block.input + sample * caputo_volume(shape.input)),
          z(linear_of(block, sample) + unit), norm(norm_of(block, unit)), row(parameter_row),
          tap(row < caputo_fan_in(&shape) ? tap_of(shape, unsigned(row)) : place{}) {
    }

    __device__ float z_at(int r, int c) const {
        return z[index_of(shape.linear, {r, c, 0})];
    }

    /* The slope at a position of z. */
    __device__ float at(int r, int c) const {
        if (row < caputo_gain_row(&shape)) {
            return norm.scale *
                   (row < caputo_fan_in(&shape) ? input_under(shape, image, tap, r, c) : 1);
        }
        return row == caputo_gain_row(&shape) ? caputo_normalised(&norm, z_at(r, c)) : 1;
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
    const int top = at.row * shape.stride - caputo_top_padding(&shape);
    const int left = at.column * shape.stride - shape.padding;
    for (int r = 0; r < kernel.rows; r++) {
        for (int c = 0; c < kernel.columns; c++) {
            const place in = {top + r, left + c, from.first_channel};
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
                if (x.value == 0 && x.slope == 0 && x.curvature == 0) {
                    continue; /* a ReLU that stays off */
                }
#pragma unroll
                for (int u = 0; u < UNIT_TILE; u++) {
                    const float weight = weights[u < last ? u : last];
                    sums[u].value += weight * x.value;
                    sums[u].slope += weight * x.slope;
                }
                if (x.curvature == 0) {
                    continue; /* as it always is before a curved activation */
                }
#pragma unroll
                for (int u = 0; u < UNIT_TILE; u++) {
                    sums[u].curvature += weights[u < last ? u : last] * x.curvature;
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
            norm.scale * change.curvature};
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
                alive |= y.slope != 0 || y.curvature != 0;
            }
        }
    }
    return alive;
}

/* Each push stores this warp's share of a block's output. False if no derivative got through. */
static inline __device__ bool push_fused(const caputo_block &block, size_t sample,
                                         const jet_image &from, const jet_image &to) {
    const caputo_block_shape &shape = block.shape;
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

static inline __device__ caputo_jet unfused_jet(const caputo_block &block, size_t sample,
                                                const jet_image &from, const jet_image &skip,
                                                place out) {
    const caputo_block_shape &shape = block.shape;
    caputo_jet jet = caputo_zero_jet();
    if (shape.kind == CAPUTO_BLOCK_SUM) {
        return caputo_jet_add(from.load_at(shape.input, out), 1, skip.load_at(shape.input, out));
    }
    if (shape.kind == CAPUTO_BLOCK_SCALE) {
        const unsigned masked =
            shape.drops_channels ? unsigned(out.channel) : index_of(shape.input, out);
        const float mask = block.mask ? block.mask[sample * caputo_mask_size(&shape) + masked] : 1;
        return caputo_jet_add(jet, shape.factor * mask, from.load_at(shape.input, out));
    }
    if (shape.kind == CAPUTO_BLOCK_AVERAGE_POOL) {
        for_each_in_window(shape, out, [&](place at) {
            jet = caputo_jet_add(jet, window_share(shape), from.load_at(shape.input, at));
        });
        return jet;
    }
    const float *image = block.input + sample * caputo_volume(shape.input);
    jet.value = -INFINITY;
    for_each_in_window(shape, out, [&](place at) {
        caputo_jet next = from.load_at(shape.input, at);
        next.value += image[index_of(shape.input, at)];
        jet = caputo_jet_max(jet, next);
    });
    jet.value -= block.output[sample * caputo_volume(shape.output) + index_of(shape.output, out)];
    return jet;
}

static inline __device__ bool push_unfused(const caputo_block &block, size_t sample,
                                           const jet_image &from, const jet_image &skip,
                                           const jet_image &to) {
    const caputo_extent kept = {block.shape.output.rows, block.shape.output.columns, to.channels};
    bool alive = false;
    for (const unsigned element : warps(unsigned(caputo_volume(kept)))) {
        place out = place_of(kept, element);
        out.channel += to.first_channel;
        const caputo_jet jet = unfused_jet(block, sample, from, skip, out);
        to.store(element, jet);
        alive |= jet.slope != 0 || jet.curvature != 0;
    }
    return alive;
}

static inline __device__ void push_to_outputs(const caputo_block &block, const jet_image &from,
                                              const jet_image &to) {
    const unsigned outputs = unsigned(to.channels);
    for (const unsigned tile : warps(unsigned(caputo_gpu_pieces(outputs, UNIT_TILE)))) {
        caputo_jet jets[UNIT_TILE];
        map_jets(block, from, {0, 0, int(tile) * UNIT_TILE}, jets);
#pragma unroll
        for (unsigned u = 0; u < UNIT_TILE; u++) {
            if (tile * UNIT_TILE + u < outputs) {
                to.store(tile * UNIT_TILE + u, jets[u]);
            }
        }
    }
}

#endif
