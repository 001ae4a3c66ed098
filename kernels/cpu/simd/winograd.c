#include "kernels/cpu/simd/winograd.h"

#include "kernels/cpu/simd/tile.h"
#include "kernels/cpu/simd/winograd_transforms.h"

enum {
    POINTS = WINOGRAD_POINTS * WINOGRAD_POINTS,
    LINE_FLOATS = 16,
    /* Of a product's registers. Four rows divide the usual numbers of tiles and of channels. */
    PRODUCT_ROWS = 4,
    PRODUCT_VECTORS = REGISTERS > 16 ? 4 : LANES >= 8 ? 3 : 2
};

/* ---- Layouts ---- */

/* A matrix at each point, with columns in whole vectors. Steps are in floats. */
typedef struct layout {
    size_t point_step, row_step, vector_step;
} layout;

/* Steps of an odd number of cache lines use all of the cache's sets. */
static size_t odd_lines(size_t floats) {
    return ((floats + LINE_FLOATS - 1) / LINE_FLOATS | 1) * LINE_FLOATS;
}

/* [point][tile][channel] */
static layout tile_layout(int channels) {
    const size_t width = caputo_vectors((size_t)channels) * LANES;
    const size_t row_step = width % 64 ? width : odd_lines(width);
    return (layout){odd_lines(WINOGRAD_GROUP * row_step), row_step, LANES};
}

/* [point][vector of columns][row][lane] */
static layout weight_layout(int rows, int columns) {
    const size_t vector_step = caputo_vectors((size_t)rows) * LANES * LANES;
    return (layout){odd_lines(caputo_vectors((size_t)columns) * vector_step), LANES, vector_step};
}

size_t ISA(winograd_weight_size)(const caputo_block_shape *shape) {
    return POINTS * weight_layout(shape->input.channels, shape->linear.channels).point_step;
}

caputo_winograd ISA(lay_out_winograd)(caputo_scratch *slice, const caputo_block_shape *shape) {
    caputo_winograd winograd = {.shape = shape};
    winograd.inputs =
        CAPUTO_TAKE(slice, float, (POINTS * tile_layout(shape->input.channels).point_step));
    winograd.outputs =
        CAPUTO_TAKE(slice, float, (POINTS * tile_layout(shape->linear.channels).point_step));
    return winograd;
}

/* ---- Transforms along both axes ---- */

/* A square of vectors in an array. Places outside a picture read as 0, and are not written. */
typedef struct square {
    ptrdiff_t corner, row_step, column_step;
    unsigned rows, columns; /* a bit for each that is inside */
    size_t lanes;
} square;

CAPUTO_INLINE square whole_square(size_t corner, size_t step, int size, size_t lanes) {
    return (square){(ptrdiff_t)corner, (ptrdiff_t)step * size, (ptrdiff_t)step, ~0U, ~0U, lanes};
}

/* to = M from M^T + bias. The inputs of tiles overlap, so their gradients add to what is there. */
CAPUTO_INLINE void transform(caputo_winograd_matrix matrix, const float *from, square source,
                             float *to, square target, const caputo_lane *bias) {
    const int before = caputo_winograd_columns(matrix);
    const int after = caputo_winograd_rows(matrix);
    caputo_lane halfway[WINOGRAD_POINTS][WINOGRAD_POINTS];
    caputo_lane line[WINOGRAD_POINTS];
    ptrdiff_t start = source.corner;
    for (int r = 0; r < before; r++, start += source.row_step) {
        const unsigned inside = source.rows >> r & 1 ? source.columns : 0;
        CAPUTO_UNROLL
        for (int c = 0; c < before; c++) {
            line[c] = inside >> c & 1
                          ? caputo_load_first(from + (start + c * source.column_step), source.lanes)
                          : caputo_splat(0);
        }
        caputo_winograd_apply(matrix, line, halfway[r]);
    }
    start = target.corner;
    for (int c = 0; c < after; c++, start += target.column_step) {
        const unsigned inside = target.columns >> c & 1 ? target.rows : 0;
        caputo_lane result[WINOGRAD_POINTS];
        CAPUTO_UNROLL
        for (int r = 0; r < before; r++) {
            line[r] = halfway[r][c];
        }
        caputo_winograd_apply(matrix, line, result);
        CAPUTO_UNROLL
        for (int r = 0; r < after; r++) {
            if (inside >> r & 1 && matrix == WINOGRAD_TO_INPUTS) {
                caputo_add_first(to + (start + r * target.row_step), target.lanes, result[r]);
            } else if (inside >> r & 1) {
                caputo_store_first(to + (start + r * target.row_step), target.lanes,
                                   bias ? result[r] + *bias : result[r]);
            }
        }
    }
}

CAPUTO_INLINE unsigned inside_bits(int first, int size) {
    const int end = size - first < WINOGRAD_POINTS ? size - first : WINOGRAD_POINTS;
    return (1U << end) - (1U << (first < 0 ? -first : 0));
}

/* Between a picture's square and a row of the points' matrices, for a vector of channels. */
CAPUTO_INLINE void transform_vector(caputo_winograd_matrix matrix, const float *from, float *to,
                                    square picture, square points, size_t channel, size_t lanes,
                                    const float *bias) {
    picture.corner += (ptrdiff_t)channel;
    points.corner += (ptrdiff_t)channel;
    picture.lanes = lanes;
    if (matrix == WINOGRAD_TO_OUTPUTS) {
        const caputo_lane biases = caputo_load_first(bias + channel, lanes);
        transform(matrix, from, points, to, picture, &biases);
    } else if (matrix == WINOGRAD_TO_INPUTS) {
        transform(matrix, from, points, to, picture, NULL);
    } else {
        transform(matrix, from, picture, to, points, NULL);
    }
    /* The input comes from main memory. These are the new values of the tile below. */
    for (int r = 0; matrix == WINOGRAD_FROM_INPUTS && r < WINOGRAD_OUTPUTS; r++) {
        const float *row = from + (picture.corner + (WINOGRAD_POINTS + r) * picture.row_step);
        CAPUTO_UNROLL
        for (int c = 1; c <= WINOGRAD_OUTPUTS; c++) {
            __builtin_prefetch(row + c * picture.column_step, 0, 2);
        }
    }
}

/* `tiles` are counted through the samples, row by row. */
CAPUTO_INLINE void transform_tiles(caputo_winograd_matrix matrix, const caputo_block_shape *shape,
                                   caputo_range tiles, const float *from, float *to,
                                   const float *bias) {
    const bool of_inputs = matrix == WINOGRAD_FROM_INPUTS || matrix == WINOGRAD_TO_INPUTS;
    const caputo_extent extent = of_inputs ? shape->input : shape->linear;
    const int padding = of_inputs ? shape->padding : 0;
    const size_t channels = (size_t)extent.channels;
    const layout points = tile_layout(extent.channels);
    const int across = (shape->linear.columns + WINOGRAD_OUTPUTS - 1) / WINOGRAD_OUTPUTS;
    const int per_sample = (int)caputo_winograd_tiles(shape);
    for (size_t tile = tiles.first; tile < tiles.end; tile++) {
        const int place = (int)(tile % (size_t)per_sample);
        const ptrdiff_t sample = (ptrdiff_t)(tile / (size_t)per_sample);
        const int top = place / across * WINOGRAD_OUTPUTS - padding;
        const int left = place % across * WINOGRAD_OUTPUTS - padding;
        const square picture = {.corner = ((sample * extent.rows + top) * extent.columns + left) *
                                          extent.channels,
                                .row_step = (ptrdiff_t)extent.columns * extent.channels,
                                .column_step = extent.channels,
                                .rows = inside_bits(top, extent.rows),
                                .columns = inside_bits(left, extent.columns)};
        const square row = whole_square((tile - tiles.first) * points.row_step, points.point_step,
                                        WINOGRAD_POINTS, LANES);
        size_t channel = 0;
        for (; channel + LANES <= channels; channel += LANES) {
            transform_vector(matrix, from, to, picture, row, channel, LANES, bias);
        }
        if (channel < channels) {
            transform_vector(matrix, from, to, picture, row, channel, channels - channel, bias);
        }
    }
}

static void transform_inputs(const caputo_winograd *winograd, caputo_range tiles,
                             const float *input) {
    transform_tiles(WINOGRAD_FROM_INPUTS, winograd->shape, tiles, input, winograd->inputs, NULL);
}

/* ---- Weights ---- */

typedef struct weights_job {
    const caputo_block *block;
    bool transposed;
    float *weights;
} weights_job;

/* Each tap's LANES x LANES weights from `channel` and `unit` on, with zeros past the last. */
static void load_taps(const weights_job *job, size_t channel, size_t unit,
                      caputo_integers taps[][LANES]) {
    const size_t channels = (size_t)job->block->shape.input.channels;
    const size_t units = (size_t)job->block->shape.linear.channels;
    for (size_t tap = 0; tap < (size_t)WINOGRAD_TAPS * WINOGRAD_TAPS; tap++) {
        const float *first = job->block->parameters + (tap * channels + channel) * units + unit;
        CAPUTO_UNROLL
        for (size_t i = 0; i < LANES; i++) {
            taps[tap][i] = channel + i < channels
                               ? (caputo_integers)caputo_load_first(first + i * units, units - unit)
                               : (caputo_integers){0};
        }
        if (job->transposed) {
            caputo_transpose_lanes(taps[tap]);
        }
    }
}

static void weights_kernel(const caputo_worker *worker, const void *context) {
    const weights_job *job = context;
    const caputo_block_shape *shape = &job->block->shape;
    const int rows = job->transposed ? shape->linear.channels : shape->input.channels;
    const int columns = job->transposed ? shape->input.channels : shape->linear.channels;
    const layout to = weight_layout(rows, columns);
    const caputo_range mine = caputo_share(worker, 0, (size_t)columns, LANES);
    for (size_t column = mine.first; column < mine.end; column += LANES) {
        for (size_t row = 0; row < (size_t)rows; row += LANES) {
            caputo_integers taps[WINOGRAD_TAPS * WINOGRAD_TAPS][LANES];
            load_taps(job, job->transposed ? column : row, job->transposed ? row : column, taps);
            for (size_t i = 0; i < LANES; i++) {
                const size_t corner = column / LANES * to.vector_step + (row + i) * to.row_step;
                transform(WINOGRAD_FROM_WEIGHTS, (const float *)taps,
                          whole_square(i * LANES, (size_t)LANES * LANES, WINOGRAD_TAPS, LANES),
                          job->weights, whole_square(corner, to.point_step, WINOGRAD_POINTS, LANES),
                          NULL);
            }
        }
    }
}

void ISA(winograd_transform_weights)(caputo_cpu *cpu, const caputo_block *block, bool transposed,
                                     float *weights) {
    caputo_cpu_run(cpu, ISA(winograd_weight_size)(&block->shape), weights_kernel,
                   &(weights_job){block, transposed, weights});
}

void ISA(winograd_unpack)(const caputo_block_shape *shape, const float *weight_gradient,
                          float *weights) {
    const size_t channels = (size_t)shape->input.channels;
    const size_t units = (size_t)shape->linear.channels;
    const layout from = weight_layout(shape->input.channels, shape->linear.channels);
    for (size_t unit = 0; unit < units; unit += LANES) {
        for (size_t channel = 0; channel < channels; channel++) {
            const size_t corner = unit / LANES * from.vector_step + channel * from.row_step;
            transform(
                WINOGRAD_TO_WEIGHTS, weight_gradient,
                whole_square(corner, from.point_step, WINOGRAD_POINTS, LANES), weights,
                whole_square(channel * units + unit, channels * units, WINOGRAD_TAPS, units - unit),
                NULL);
        }
    }
}

/* ---- Products ---- */

/* c = a b at each point or, for the weights' gradient, c += a^T b. The layouts have room for rows
 * and columns past the last, whose results nothing reads. */
typedef struct product {
    size_t rows, inner, columns;
    const float *a, *b;
    float *c;
    layout a_layout, b_layout, c_layout;
} product;

CAPUTO_INLINE void multiply_strip(const product *p, const float *a, const float *b, float *c,
                                  size_t vectors, bool of_weights) {
    const size_t a_row = of_weights ? 1 : p->a_layout.row_step;
    const size_t a_inner = of_weights ? p->a_layout.row_step : 1;
    const size_t b_inner = of_weights ? p->b_layout.row_step : LANES;
    const size_t b_vector = of_weights ? LANES : p->b_layout.vector_step;
    const size_t c_row = of_weights ? LANES : p->c_layout.row_step;
    const size_t c_vector = of_weights ? p->c_layout.vector_step : LANES;
    const size_t rows = p->rows;
    const size_t inner = p->inner;
    for (size_t row = 0; row < rows; row += PRODUCT_ROWS) {
        caputo_lane sums[PRODUCT_ROWS][PRODUCT_VECTORS];
        CAPUTO_UNROLL
        for (size_t i = 0; i < PRODUCT_ROWS * vectors; i++) {
            sums[i / vectors][i % vectors] = caputo_splat(0);
        }
        const float *left = a + row * a_row;
        const float *right = b;
        for (size_t k = 0; k < inner; k++, left += a_inner, right += b_inner) {
            caputo_lane strip[PRODUCT_VECTORS];
            CAPUTO_UNROLL
            for (size_t v = 0; v < vectors; v++) {
                strip[v] = caputo_load(right + v * b_vector);
            }
            CAPUTO_UNROLL
            for (size_t r = 0; r < PRODUCT_ROWS; r++) {
                const caputo_lane value = caputo_load_splat(left + r * a_row);
                CAPUTO_UNROLL
                for (size_t v = 0; v < vectors; v++) {
                    sums[r][v] += value * strip[v];
                }
            }
        }
        CAPUTO_UNROLL
        for (size_t i = 0; i < PRODUCT_ROWS * vectors; i++) {
            float *to = c + (row + i / vectors) * c_row + i % vectors * c_vector;
            const caputo_lane sum = sums[i / vectors][i % vectors];
            caputo_store(to, of_weights ? caputo_load(to) + sum : sum);
        }
    }
}

CAPUTO_INLINE void multiply_points(const product *p, bool of_weights) {
    for (size_t point = 0; point < POINTS; point++) {
        for (size_t column = 0; column < p->columns;) {
            const size_t left = p->columns - column;
            const size_t columns = caputo_vectors(left) == PRODUCT_VECTORS + 1
                                       ? (size_t)(PRODUCT_VECTORS + 1) / 2 * LANES
                                       : caputo_smaller(left, (size_t)PRODUCT_VECTORS * LANES);
            const float *a = p->a + point * p->a_layout.point_step;
            const float *b =
                p->b + point * p->b_layout.point_step + column / LANES * p->b_layout.vector_step;
            float *c =
                p->c + point * p->c_layout.point_step + column / LANES * p->c_layout.vector_step;
            CAPUTO_FOR_CONSTANT_VECTORS(vectors, PRODUCT_VECTORS, columns) {
                multiply_strip(p, a, b, c, vectors, of_weights);
            }
            column += columns;
        }
    }
}

__attribute__((noinline)) static void multiply_by_weights(size_t tiles, const float *from,
                                                          int inner, const float *weights,
                                                          int columns, float *to) {
    multiply_points(&(product){tiles, (size_t)inner, (size_t)columns, from, weights, to,
                               tile_layout(inner), weight_layout(inner, columns),
                               tile_layout(columns)},
                    false);
}

__attribute__((noinline)) static void add_weight_gradient(const caputo_winograd *winograd,
                                                          size_t tiles, float *gradient) {
    const int channels = winograd->shape->input.channels;
    const int units = winograd->shape->linear.channels;
    multiply_points(&(product){(size_t)channels, tiles, (size_t)units, winograd->inputs,
                               winograd->outputs, gradient, tile_layout(channels),
                               tile_layout(units), weight_layout(channels, units)},
                    true);
}

/* ---- Passes ---- */

static bool next_group(const caputo_block_shape *shape, size_t samples, caputo_range *tiles) {
    const size_t count = samples * caputo_winograd_tiles(shape);
    *tiles = (caputo_range){tiles->end, caputo_smaller(count, tiles->end + WINOGRAD_GROUP)};
    return tiles->first < count;
}

void ISA(winograd_forward)(const caputo_winograd *winograd, const float *weights, const float *bias,
                           size_t samples, const float *input, float *linear) {
    const caputo_block_shape *shape = winograd->shape;
    for (caputo_range tiles = {0}; next_group(shape, samples, &tiles);) {
        transform_inputs(winograd, tiles, input);
        multiply_by_weights(tiles.end - tiles.first, winograd->inputs, shape->input.channels,
                            weights, shape->linear.channels, winograd->outputs);
        transform_tiles(WINOGRAD_TO_OUTPUTS, shape, tiles, winograd->outputs, linear, bias);
    }
}

void ISA(winograd_backward)(const caputo_winograd *winograd, const float *transposed_weights,
                            size_t samples, const float *input, const float *linear_gradient,
                            float *input_gradient, float *weight_gradient) {
    const caputo_block_shape *shape = winograd->shape;
    if (input_gradient) {
        memset(input_gradient, 0, samples * caputo_volume(shape->input) * sizeof(float));
    }
    for (caputo_range tiles = {0}; next_group(shape, samples, &tiles);) {
        const size_t count = tiles.end - tiles.first;
        transform_tiles(WINOGRAD_FROM_OUTPUTS, shape, tiles, linear_gradient, winograd->outputs,
                        NULL);
        if (weight_gradient) {
            transform_inputs(winograd, tiles, input);
            add_weight_gradient(winograd, count, weight_gradient);
        }
        if (input_gradient) {
            multiply_by_weights(count, winograd->outputs, shape->linear.channels,
                                transposed_weights, shape->input.channels, winograd->inputs);
            transform_tiles(WINOGRAD_TO_INPUTS, shape, tiles, winograd->inputs, input_gradient,
                            NULL);
        }
    }
}
