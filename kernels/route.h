/* The short route from a moved block to an output layer.
 *
 * After a last convolution, a moved parameter changes one channel, and nothing mixes the channels
 * before the output layer. Each of that channel's pooling windows is then the largest of a few
 * ramps, which under ReLU are straight lines in the parameter, and what follows the last kink is
 * linear. Ramps depend on the sample and the unit alone, so all of a unit's weights share them. */
#ifndef CAPUTO_KERNELS_ROUTE_H
#define CAPUTO_KERNELS_ROUTE_H

#include "kernels/types.h"
#include "kernels/window.h"

#include <math.h>

enum {
    CAPUTO_MAX_ROUTE = 8
};

typedef struct caputo_route {
    caputo_block blocks[CAPUTO_MAX_ROUTE];  /* the moved one first */
    const float *addends[CAPUTO_MAX_ROUTE]; /* a sum's input that is not on the route, or NULL */
    int length;
    int kinked;                      /* the blocks from this one on are linear */
    int window_rows, window_columns; /* of all the max-pooling together */
    caputo_activation curve;         /* its one curved activation, or the identity */
    /* Host, or NULL: a dense block between the route and the output layer, and a
     * scale block after that. Nothing is curved then. */
    const caputo_block *hidden, *feed;
} caputo_route;

static inline bool caputo_takes_maximum(const caputo_block_shape *shape) {
    return shape->kind == CAPUTO_BLOCK_MAX_POOL || shape->pool > 1;
}

/* Finds the kinks of a route. False if a window would not be the largest of its ramps: a mean comes
 * before a kink, or what may reverse an order between two, or a curve after an activation. */
static inline bool caputo_measure_route(caputo_route *route) {
    route->kinked = 1;
    for (int i = 0; i < route->length; i++) {
        const caputo_block_shape *shape = &route->blocks[i].shape;
        const bool is_linear = !caputo_takes_maximum(shape) && shape->activation == CAPUTO_IDENTITY;
        route->kinked = is_linear ? route->kinked : i + 1;
    }
    route->window_rows = route->window_columns = 1;
    route->curve = CAPUTO_IDENTITY;
    bool has_kink = false;
    bool is_activated = false;
    for (int i = 0; i < route->kinked; i++) {
        const caputo_block_shape *shape = &route->blocks[i].shape;
        const bool is_curved = caputo_is_curved(shape->activation);
        const bool may_reverse = shape->has_norm || !caputo_is_monotone(shape->activation) ||
                                 (shape->kind == CAPUTO_BLOCK_SCALE && shape->factor < 0);
        if (shape->kind == CAPUTO_BLOCK_AVERAGE_POOL || (has_kink && may_reverse) ||
            (is_curved && is_activated)) {
            return false;
        }
        has_kink = has_kink || caputo_takes_maximum(shape) || shape->activation == CAPUTO_RELU;
        is_activated = is_activated || shape->activation != CAPUTO_IDENTITY;
        route->curve = is_curved ? shape->activation : route->curve;
        route->window_rows *= caputo_window_of(shape).rows;
        route->window_columns *= caputo_window_of(shape).columns;
    }
    return true;
}

/* False if the way from exact->moved to the task's output layer is not of this kind. */
static inline bool caputo_find_route(const caputo_exact *exact, int task, caputo_route *route) {
    const caputo_block *blocks = exact->blocks;
    const int moved = exact->moved->index;
    int end = exact->heads[task].block.shape.source;
    const bool is_scaled = blocks[end].shape.kind == CAPUTO_BLOCK_SCALE;
    const int last = is_scaled ? blocks[end].shape.source : end;
    route->hidden = route->feed = NULL;
    if (last > moved && caputo_is_dense(&blocks[last].shape) &&
        !caputo_is_curved(blocks[last].shape.activation)) {
        route->hidden = &blocks[last];
        route->feed = is_scaled ? &blocks[end] : NULL;
        end = blocks[last].shape.source;
    }
    const int own = exact->heads[task].first_block;
    int tip = moved;
    route->blocks[0] = *exact->moved;
    route->addends[0] = NULL;
    route->length = 1;
    bool is_reached[CAPUTO_MAX_BLOCKS + 1] = {false}; /* by index + 1 */
    is_reached[moved + 1] = true;
    for (int b = moved + 1; b <= end; b++) {
        const caputo_block_shape *shape = &blocks[b].shape;
        const bool by_source = is_reached[shape->source + 1];
        const bool by_skip = shape->kind == CAPUTO_BLOCK_SUM && is_reached[shape->skip + 1];
        if ((b >= exact->heads[0].first_block && b < own) || (!by_source && !by_skip)) {
            continue;
        }
        if (by_source == by_skip || (by_source ? shape->source : shape->skip) != tip ||
            shape->has_linear || route->length == CAPUTO_MAX_ROUTE) {
            return false;
        }
        route->addends[route->length] = NULL;
        if (shape->kind == CAPUTO_BLOCK_SUM) {
            route->addends[route->length] = by_skip ? blocks[b].input
                                            : shape->skip == CAPUTO_NETWORK_INPUT
                                                ? blocks[0].input
                                                : blocks[shape->skip].output;
        }
        route->blocks[route->length++] = blocks[b];
        is_reached[b + 1] = true;
        tip = b;
    }
    return tip == end && caputo_measure_route(route) &&
           (!route->hidden || route->curve == CAPUTO_IDENTITY);
}

/* One channel of one sample at one position, as
 *
 *     max(floor, factor * curve(offset + gain * shift) + addend),
 *
 * where the shift is that of the moved block's norm's result. Without a curve, the factor is 1 and
 * the addend 0. */
typedef struct caputo_ramp {
    float offset, gain, factor, addend, floor;
} caputo_ramp;

/* What a block does to a value before it pools: (value - before) * factor + after. */
typedef struct caputo_affine {
    float before, factor, after;
} caputo_affine;

CAPUTO_INLINE caputo_affine caputo_affine_at(const caputo_block *block, const float *addend,
                                             size_t sample, int row, int column, size_t unit) {
    const caputo_block_shape *shape = &block->shape;
    const size_t units = (size_t)shape->linear.channels;
    const size_t at = (size_t)(row * shape->linear.columns + column) * units + unit;
    caputo_affine affine = {0, 1, 0};
    if (shape->has_norm) {
        const float *gain = block->parameters + (size_t)caputo_gain_row(shape) * units + unit;
        affine.before = block->statistics[unit];
        affine.factor = block->statistics[units + unit] * gain[0];
        affine.after = gain[units];
    } else if (addend) {
        affine.after = addend[sample * caputo_volume(shape->input) + at];
    } else if (shape->kind == CAPUTO_BLOCK_SCALE) {
        const size_t masked =
            sample * caputo_mask_size(shape) + (shape->drops_channels ? unit : at);
        affine.factor = shape->factor * (block->mask ? block->mask[masked] : 1);
    } else if (shape->kind == CAPUTO_BLOCK_AVERAGE_POOL) {
        affine.factor = 1 / (float)(shape->window_rows * shape->window_columns);
    }
    return affine;
}

/* A position of the moved block's z, as its window sees it at the last kink. */
CAPUTO_INLINE caputo_ramp caputo_ramp_at(const caputo_route *route, size_t sample, int row,
                                         int column, size_t unit) {
    const caputo_block *moved = &route->blocks[0];
    const caputo_extent extent = moved->shape.linear;
    const float *z = moved->shape.has_linear ? moved->linear : moved->input;
    const size_t at = (size_t)(row * extent.columns + column) * (size_t)extent.channels + unit;
    caputo_ramp ramp = {z[sample * caputo_volume(extent) + at], 1, 1, 0, -INFINITY};
    bool is_past_curve = false;
    for (int i = 0; i < route->kinked; i++) {
        const caputo_block_shape *shape = &route->blocks[i].shape;
        const caputo_affine affine =
            caputo_affine_at(&route->blocks[i], route->addends[i], sample, row, column, unit);
        if (is_past_curve) {
            ramp.addend = (ramp.addend - affine.before) * affine.factor + affine.after;
            ramp.factor *= affine.factor;
        } else {
            ramp.offset = (ramp.offset - affine.before) * affine.factor + affine.after;
            ramp.gain *= i > 0 ? affine.factor : 1;
        }
        is_past_curve = is_past_curve || caputo_is_curved(shape->activation);
        ramp.floor = ramp.floor > -INFINITY ? ramp.floor * affine.factor + affine.after : -INFINITY;
        ramp.floor = shape->activation == CAPUTO_RELU && ramp.floor < 0 ? 0 : ramp.floor;
        if (i + 1 < route->kinked) {
            row /= caputo_window_of(shape).rows;
            column /= caputo_window_of(shape).columns;
        }
    }
    return ramp;
}

/* The windows are the positions of this. */
CAPUTO_INLINE caputo_extent caputo_route_windows(const caputo_route *route) {
    return route->blocks[route->kinked - 1].shape.output;
}

/* A window adds `factor` times its value to this position of the route's last output. */
typedef struct caputo_outlet {
    size_t position;
    float factor;
} caputo_outlet;

CAPUTO_INLINE caputo_outlet caputo_outlet_of(const caputo_route *route, size_t sample, int row,
                                             int column, size_t unit) {
    caputo_outlet outlet = {0, 1};
    for (int i = route->kinked; i < route->length; i++) {
        const caputo_block_shape *shape = &route->blocks[i].shape;
        outlet.factor *=
            caputo_affine_at(&route->blocks[i], route->addends[i], sample, row, column, unit)
                .factor;
        row /= caputo_window_of(shape).rows;
        column /= caputo_window_of(shape).columns;
        if (row >= shape->output.rows || column >= shape->output.columns) {
            outlet.factor = 0;
            return outlet;
        }
    }
    const int columns = route->blocks[route->length - 1].shape.output.columns;
    outlet.position = (size_t)row * (size_t)columns + (size_t)column;
    return outlet;
}

#endif
