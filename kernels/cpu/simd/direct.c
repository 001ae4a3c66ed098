#include "kernels/cpu/simd/direct.h"

#include "kernels/cpu/simd/product.h"
#include "kernels/cpu/simd/tile.h"

enum {
    PATCHES_AT_ONCE = 4 * TILE_ROWS
};

static size_t padded_floats(const caputo_direct *direct) {
    return caputo_volume(direct->padded_extent) + LANES;
}

caputo_direct ISA(lay_out_direct)(caputo_scratch *slice, const caputo_block_shape *shape,
                                  bool for_input_gradient) {
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    caputo_direct direct = {
        .padded_extent = {caputo_top_padding(shape) + shape->input.rows +
                              caputo_bottom_padding(shape),
                          shape->padding + shape->input.columns + caputo_right_padding(shape),
                          shape->input.channels}};
    direct.corners = CAPUTO_TAKE(slice, uint32_t, caputo_positions(shape->linear));
    direct.offsets = CAPUTO_TAKE(slice, uint32_t, fan_in);
    direct.padded = CAPUTO_TAKE(slice, float, padded_floats(&direct));
    if (for_input_gradient) {
        direct.padded_gradient = CAPUTO_TAKE(slice, float, padded_floats(&direct));
        direct.transposed = CAPUTO_TAKE(slice, float, (fan_in * (size_t)shape->linear.channels));
        direct.patch_gradients = CAPUTO_TAKE(slice, float, (fan_in * PATCHES_AT_ONCE));
    }
    return direct;
}

void ISA(start_direct)(caputo_direct *direct, const caputo_block *block,
                       bool wants_input_gradient) {
    const caputo_block_shape *shape = &block->shape;
    const size_t line = caputo_line_length(direct->padded_extent);
    direct->block = block;
    const int stride = caputo_stride(shape);
    caputo_fill_grid(direct->corners, shape->linear.rows, (size_t)stride * line,
                     shape->linear.columns, stride * shape->input.channels);
    caputo_fill_grid(direct->offsets, shape->kernel_rows, line,
                     shape->kernel_columns * shape->input.channels, 1);
    memset(direct->padded, 0, padded_floats(direct) * sizeof(float));
    if (direct->padded_gradient) {
        memset(direct->padded_gradient, 0, padded_floats(direct) * sizeof(float));
    }
    const size_t fan_in = (size_t)caputo_fan_in(shape);
    const size_t units = (size_t)shape->linear.channels;
    for (size_t unit = 0; wants_input_gradient && unit < units; unit++) {
        for (size_t i = 0; i < fan_in; i++) {
            direct->transposed[unit * fan_in + i] = block->parameters[i * units + unit];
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
    size_t inner;
    caputo_tile_place whole;
    bool squares; /* add the squares of the sums to c */
} indexed_product;

CAPUTO_INLINE void multiply_strip(const indexed_product *product, size_t column, size_t columns,
                                  size_t vectors) {
    const caputo_tile_place whole = product->whole;
    for (size_t row = 0; row < whole.rows; row += TILE_ROWS) {
        const caputo_tile_place place = {.c = whole.c + row * whole.stride + column,
                                         .stride = whole.stride,
                                         .rows = caputo_smaller(TILE_ROWS, whole.rows - row),
                                         .columns = columns,
                                         .adds = whole.adds,
                                         .bias = whole.bias ? whole.bias + column : NULL};
        const float *a[TILE_ROWS];
        CAPUTO_UNROLL
        for (size_t r = 0; r < TILE_ROWS; r++) {
            a[r] = product->a + product->row_offsets[row + caputo_tile_row(&place, r)];
        }
        caputo_tile tile;
        caputo_tile_start(&tile, &place, vectors);
        for (size_t k = 0; k < product->inner; k++) {
            caputo_tile_add(&tile, vectors, caputo_last_lanes(columns, vectors), a,
                            product->inner_offsets[k], false,
                            product->b + k * whole.stride + column);
        }
        if (product->squares) {
            caputo_tile_add_squares(&tile, &place, vectors);
        } else {
            caputo_tile_store(&tile, &place, vectors);
        }
    }
}

static void multiply(const indexed_product *product) {
    for (size_t column = 0; column < product->whole.columns;) {
        const size_t columns = caputo_strip_columns(product->whole.columns - column, TILE_VECTORS);
        CAPUTO_FOR_CONSTANT_VECTORS(vectors, TILE_VECTORS, columns) {
            if (columns == vectors * LANES) {
                multiply_strip(product, column, vectors * LANES, vectors);
            } else {
                multiply_strip(product, column, columns, vectors);
            }
        }
        column += columns;
    }
}

void ISA(direct_forward)(const caputo_direct *direct, const float *input, float *linear) {
    const caputo_block *block = direct->block;
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    const size_t units = (size_t)block->shape.linear.channels;
    multiply(&(indexed_product){pad(direct, input),
                                block->parameters,
                                direct->corners,
                                direct->offsets,
                                fan_in,
                                {linear, units, caputo_positions(block->shape.linear), units, false,
                                 block->parameters + fan_in * units},
                                false});
}

void ISA(direct_weight_gradient)(const caputo_direct *direct, const float *input,
                                 const float *linear_gradient, bool squares, float *sum) {
    const caputo_block_shape *shape = &direct->block->shape;
    const size_t units = (size_t)shape->linear.channels;
    multiply(&(indexed_product){pad(direct, input),
                                linear_gradient,
                                direct->offsets,
                                direct->corners,
                                caputo_positions(shape->linear),
                                {sum, units, (size_t)caputo_fan_in(shape), units, !squares, NULL},
                                squares});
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
        const caputo_product product = {.b = direct->transposed,
                                        .c = direct->patch_gradients,
                                        .rows = caputo_smaller(PATCHES_AT_ONCE, positions - first),
                                        .inner = units,
                                        .columns = (size_t)caputo_fan_in(shape)};
        ISA(product)(worker, linear_gradient + first * units, units, &product);
        scatter_patches(direct, first, product.rows);
    }
    ISA(take_input_gradient)(direct, input_gradient);
}
