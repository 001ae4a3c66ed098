#include "kernels/cpu/simd/direct.h"

#include "kernels/cpu/simd/product.h"
#include "kernels/cpu/simd/tile.h"

enum {
    PATCHES_AT_ONCE = 4 * TILE_ROWS
};

static size_t padded_floats(const caputo_direct *direct) {
    return caputo_volume(direct->padded_extent) + LANES;
}

static size_t padded_units(const caputo_block_shape *shape) {
    return caputo_vectors((size_t)shape->linear.channels) * LANES;
}

caputo_direct ISA(lay_out_direct)(caputo_scratch *slice, const caputo_block_shape *shape,
                                  bool multiplies_weights) {
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    caputo_direct direct = {
        .padded_extent = {caputo_top_padding(shape) + shape->input.rows +
                              caputo_bottom_padding(shape),
                          shape->padding + shape->input.columns + caputo_right_padding(shape),
                          shape->input.channels}};
    direct.corners = CAPUTO_TAKE(slice, uint32_t, caputo_positions(shape->linear));
    direct.offsets = CAPUTO_TAKE(slice, uint32_t, fan_in);
    direct.padded = CAPUTO_TAKE(slice, float, padded_floats(&direct));
    if (multiplies_weights) {
        direct.padded_gradient = CAPUTO_TAKE(slice, float, padded_floats(&direct));
        direct.weights = CAPUTO_TAKE(slice, float, (fan_in + 1) * padded_units(shape));
        direct.patch_gradients = CAPUTO_TAKE(slice, float, (fan_in * PATCHES_AT_ONCE));
    }
    return direct;
}

void ISA(start_direct)(caputo_direct *direct, const caputo_block *block) {
    const caputo_block_shape *shape = &block->shape;
    const size_t line = caputo_line_length(direct->padded_extent);
    direct->block = block;
    const int stride = shape->stride;
    caputo_fill_grid(direct->corners, shape->linear.rows, (size_t)stride * line,
                     shape->linear.columns, stride * shape->input.channels);
    caputo_fill_grid(direct->offsets, shape->kernel_rows, line,
                     shape->kernel_columns * shape->input.channels, 1);
    memset(direct->padded, 0, padded_floats(direct) * sizeof(float));
    if (direct->padded_gradient) {
        memset(direct->padded_gradient, 0, padded_floats(direct) * sizeof(float));
    }
}

void ISA(pack_direct)(const caputo_direct *direct, bool transposed) {
    const caputo_block *block = direct->block;
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    const size_t units = (size_t)block->shape.linear.channels;
    for (size_t unit = 0; transposed && unit < units; unit++) {
        for (size_t i = 0; i < fan_in; i++) {
            direct->weights[unit * fan_in + i] = block->parameters[i * units + unit];
        }
    }
    for (size_t i = 0; !transposed && i <= fan_in; i++) {
        for (size_t unit = 0; unit < units; unit += LANES) {
            caputo_store(direct->weights + i * padded_units(&block->shape) + unit,
                         caputo_load_first(block->parameters + i * units + unit, units - unit));
        }
    }
}

/* Where a row of the input starts in the padded one. */
static size_t padded_row(const caputo_direct *direct, size_t row) {
    const caputo_block_shape *shape = &direct->block->shape;
    return (row + (size_t)caputo_top_padding(shape)) * caputo_line_length(direct->padded_extent) +
           (size_t)shape->padding * (size_t)shape->input.channels;
}

void ISA(pad_input)(const caputo_direct *direct, const float *input) {
    const caputo_extent extent = direct->block->shape.input;
    const size_t line = caputo_line_length(extent);
    for (size_t row = 0; row < (size_t)extent.rows; row++) {
        memcpy(direct->padded + padded_row(direct, row), input + row * line, line * sizeof(float));
    }
}

void ISA(take_input_gradient)(const caputo_direct *direct, float *input_gradient) {
    const caputo_extent extent = direct->block->shape.input;
    const size_t line = caputo_line_length(extent);
    for (size_t row = 0; row < (size_t)extent.rows; row++) {
        memcpy(input_gradient + row * line, direct->padded_gradient + padded_row(direct, row),
               line * sizeof(float));
    }
    memset(direct->padded_gradient, 0, padded_floats(direct) * sizeof(float));
}

static const float *pad(const caputo_direct *direct, const float *input) {
    if (caputo_volume(direct->block->shape.input) == caputo_volume(direct->padded_extent)) {
        return input;
    }
    ISA(pad_input)(direct, input);
    return direct->padded;
}

/* c[r][:] = start + sum_k a[row_offsets[r] + inner_offsets[k]] b[k][:], as in caputo_product. */
typedef struct indexed_product {
    const float *a, *b;
    const uint32_t *row_offsets, *inner_offsets;
    size_t inner, b_stride;
    caputo_tile_place whole;
    bool squares; /* add the squares of the sums to c */
} indexed_product;

CAPUTO_INLINE void multiply_strip(const indexed_product *product, caputo_range rows, size_t column,
                                  size_t columns, size_t vectors) {
    const caputo_tile_place whole = product->whole;
    for (size_t row = rows.first; row < rows.end; row += TILE_ROWS) {
        const caputo_tile_place place = {.c = whole.c + row * whole.stride + column,
                                         .stride = whole.stride,
                                         .rows = caputo_smaller(TILE_ROWS, rows.end - row),
                                         .columns = columns,
                                         .adds = whole.adds,
                                         .bias = whole.bias ? whole.bias + column : NULL};
        const float *a[TILE_ROWS];
        CAPUTO_UNROLL
        for (size_t r = 0; r < TILE_ROWS; r++) {
            a[r] =
                caputo_settled(product->a + product->row_offsets[row + caputo_tile_row(&place, r)]);
        }
        caputo_tile tile;
        caputo_tile_start(&tile, &place, vectors);
        for (size_t k = 0; k < product->inner; k++) {
            caputo_tile_add(&tile, vectors, caputo_last_lanes(columns, vectors), a,
                            product->inner_offsets[k], false,
                            product->b + k * product->b_stride + column);
        }
        if (product->squares) {
            caputo_tile_add_squares(&tile, &place, vectors);
        } else {
            caputo_tile_store(&tile, &place, vectors);
        }
    }
}

/* Storing part of a vector is slow. So where b has whole vectors and c is overwritten, a row's last
 * vector spills into the rows below. Strips go from right to left, so those are written later. */
static void multiply(const indexed_product *product) {
    const size_t rows = product->whole.rows;
    const size_t reached = (LANES + product->whole.stride - 1) / product->whole.stride;
    const size_t spilling = product->b_stride > product->whole.columns && rows > reached
                                ? (rows - reached) / TILE_ROWS * TILE_ROWS
                                : 0;
    for (size_t end = product->whole.columns; end > 0;) {
        const size_t vectors_left = caputo_vectors(end);
        const size_t width = caputo_strip_columns(vectors_left * LANES, TILE_VECTORS);
        const size_t column = vectors_left * LANES - width;
        const size_t unmasked = end % LANES ? spilling : rows;
        CAPUTO_FOR_CONSTANT_VECTORS(vectors, TILE_VECTORS, width) {
            multiply_strip(product, (caputo_range){0, unmasked}, column, vectors * LANES, vectors);
            multiply_strip(product, (caputo_range){unmasked, rows}, column, end - column, vectors);
        }
        end = column;
    }
}

void ISA(direct_forward)(const caputo_direct *direct, const float *input, float *linear) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    const size_t units = (size_t)shape->linear.channels;
    const float *bias = direct->weights + fan_in * padded_units(shape);
    multiply(&(indexed_product){
        .a = pad(direct, input),
        .b = direct->weights,
        .row_offsets = direct->corners,
        .inner_offsets = direct->offsets,
        .inner = fan_in,
        .b_stride = padded_units(shape),
        .whole = {linear, units, caputo_positions(shape->linear), units, false, bias}});
}

void ISA(direct_weight_gradient)(const caputo_direct *direct, const float *input,
                                 const float *linear_gradient, bool squares, float *sum) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t units = (size_t)shape->linear.channels;
    multiply(&(indexed_product){
        .a = pad(direct, input),
        .b = linear_gradient,
        .row_offsets = direct->offsets,
        .inner_offsets = direct->corners,
        .inner = caputo_positions(shape->linear),
        .b_stride = units,
        .whole = {sum, units, (size_t)caputo_fan_in(shape), units, !squares, NULL},
        .squares = squares});
}

static void scatter_patches(const caputo_direct *direct, size_t first, size_t count) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t rows = (size_t)shape->kernel_rows;
    const size_t run = (size_t)shape->kernel_columns * (size_t)shape->input.channels;
    const size_t line = caputo_line_length(direct->padded_extent);
    for (size_t p = 0; p < count; p++) {
        const float *patch = direct->patch_gradients + p * rows * run;
        float *corner = direct->padded_gradient + direct->corners[first + p];
        for (size_t i = 0; i < run; i += LANES) {
            for (size_t row = 0; row < rows; row++) {
                caputo_add_first(corner + row * line + i, run - i,
                                 caputo_load_first(patch + row * run + i, run - i));
            }
        }
    }
}

void ISA(direct_input_gradient)(const caputo_worker *worker, const caputo_direct *direct,
                                const float *linear_gradient, float *input_gradient) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t positions = caputo_positions(shape->linear);
    const size_t units = (size_t)shape->linear.channels;

    for (size_t first = 0; first < positions; first += PATCHES_AT_ONCE) {
        const caputo_product product = {.b = direct->weights,
                                        .c = direct->patch_gradients,
                                        .rows = caputo_smaller(PATCHES_AT_ONCE, positions - first),
                                        .inner = units,
                                        .columns = (size_t)caputo_fan_in(shape)};
        ISA(product)(worker, linear_gradient + first * units, units, &product);
        scatter_patches(direct, first, product.rows);
    }
    ISA(take_input_gradient)(direct, input_gradient);
}
