/* A tile's rows skip the values of k at which all of them are 0. That does about twice the least
 * possible arithmetic on MNIST, but at the FMA units' pace, where single rows would wait for loads.
 */
#include "kernels/cpu/simd/product.h"

#include "kernels/cpu/onednn.h"
#include "kernels/cpu/simd/tile.h"

enum {
    /* A panel of b stays in the L2 cache while all the rows pass over it. */
    PANEL_WORDS = 16,
    PANEL_DEPTH = PANEL_WORDS * MASK_BITS,
    PANEL_FLOATS = 160 * 1024,
    BAND_TILES = LANES / TILE_ROWS, /* whose columns of a fit one vector */
    BAND_ROWS = BAND_TILES * TILE_ROWS
};

void ISA(column_masks)(const float *a, size_t stride, size_t rows, size_t columns,
                       uint64_t masks[LANES]) {
    caputo_integers halves[2] = {{0}, {0}};
    for (size_t half = 0; half < 2; half++) {
        caputo_integers found = {0};
        caputo_integers bit = found + 1;
        for (size_t k = 32 * half; k < caputo_smaller(rows, 32 * half + 32); k++) {
            caputo_fetch_ahead(a + k * stride);
            const caputo_lane value = caputo_load_first(a + k * stride, columns);
            found |= (caputo_integers)caputo_select(caputo_differ(value, caputo_splat(0)),
                                                    (caputo_lane)bit, caputo_splat(0));
            bit <<= 1;
        }
        halves[half] = found;
    }
    for (int i = 0; i < LANES; i++) {
        masks[i] = (uint64_t)(uint32_t)halves[1][i] << 32 | (uint32_t)halves[0][i];
    }
}

/* Up to BAND_ROWS rows of c against one panel of b. */
typedef struct band {
    size_t row, rows, k, depth, column, columns;
    uint64_t masks[BAND_TILES][PANEL_WORDS];
} band;

static void mask_columns(const caputo_product *product, band *t) {
    for (size_t k = 0; k < t->depth; k += MASK_BITS) {
        uint64_t masks[LANES];
        ISA(column_masks)
        (product->a + (t->k + k) * product->a_stride + t->row, product->a_stride, t->depth - k,
         t->rows, masks);
        for (size_t r = 0; r < BAND_ROWS; r++) {
            t->masks[r / TILE_ROWS][k / MASK_BITS] |= masks[r];
        }
    }
}

static void mask_rows(const caputo_product *product, band *t) {
    for (size_t first = 0; first < t->rows; first += TILE_ROWS) {
        const float *a[TILE_ROWS];
        for (size_t r = 0; r < TILE_ROWS; r++) {
            a[r] = product->a +
                   (t->row + caputo_smaller(first + r, t->rows - 1)) * product->a_stride + t->k;
        }
        for (size_t k = 0; k < t->depth; k += LANES) {
            caputo_integers any = {0};
            CAPUTO_UNROLL
            for (size_t r = 0; r < TILE_ROWS; r++) {
                any |= (caputo_integers)caputo_load_first(a[r] + k, t->depth - k);
            }
            /* Merged bits may spell a NaN, which counts as it should. */
            t->masks[first / TILE_ROWS][k / MASK_BITS] |=
                (uint64_t)caputo_bits(caputo_differ((caputo_lane)any, caputo_splat(0)))
                << k % MASK_BITS;
        }
    }
}

CAPUTO_INLINE void multiply_tile(const caputo_product *product, const band *t, size_t first,
                                 size_t column, caputo_tile_place place, size_t vectors,
                                 bool squares) {
    const size_t row_step = product->transposes ? 1 : product->a_stride;
    const size_t k_step = product->transposes ? product->a_stride : 1;
    const float *a[TILE_ROWS];
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        a[r] =
            product->a + (t->row + first + caputo_tile_row(&place, r)) * row_step + t->k * k_step;
    }
    const float *b = product->b + t->k * place.stride + column;
    caputo_tile tile;
    caputo_tile_start(&tile, &place, vectors);
    for (size_t start = 0; start < t->depth; start += MASK_BITS) {
        for (uint64_t mask = t->masks[first / TILE_ROWS][start / MASK_BITS]; mask;) {
            const size_t k = start + caputo_pop_bit(&mask);
            caputo_tile_add(&tile, &place, vectors, a, k * k_step, squares, b + k * place.stride);
        }
    }
    caputo_tile_store(&tile, &place, vectors);
}

static void multiply_band(const caputo_product *product, band *t) {
    for (size_t r = 0; r < t->rows; r++) {
        for (size_t column = 0; column < t->columns; column += LINE_FLOATS) {
            __builtin_prefetch(product->c + (t->row + r) * product->columns + t->column + column, 1,
                               2);
        }
    }
    memset(t->masks, 0, sizeof t->masks);
    (product->transposes ? mask_columns : mask_rows)(product, t);
    const size_t end = t->column + t->columns;
    for (size_t column = t->column; column < end; column += caputo_strip_columns(end - column)) {
        for (size_t first = 0; first < t->rows; first += TILE_ROWS) {
            const caputo_tile_place place = {.c = product->c + (t->row + first) * product->columns +
                                                  column,
                                             .stride = product->columns,
                                             .rows = caputo_smaller(TILE_ROWS, t->rows - first),
                                             .columns = caputo_strip_columns(end - column),
                                             .adds = product->adds || t->k > 0,
                                             .bias = product->bias ? product->bias + column : NULL};
            CAPUTO_FOR_CONSTANT_VECTORS(vectors, place.columns) {
                if (product->squares) {
                    multiply_tile(product, t, first, column, place, vectors, true);
                } else {
                    multiply_tile(product, t, first, column, place, vectors, false);
                }
            }
        }
    }
}

static void multiply_sparse(const caputo_product *product) {
    const size_t strip = (size_t)TILE_VECTORS * LANES;
    band t;
    for (t.k = 0; t.k < product->inner; t.k += PANEL_DEPTH) {
        t.depth = caputo_smaller(PANEL_DEPTH, product->inner - t.k);
        const size_t width = (PANEL_FLOATS / t.depth + strip - 1) / strip * strip;
        for (t.column = 0; t.column < product->columns; t.column += width) {
            t.columns = caputo_smaller(width, product->columns - t.column);
            for (t.row = 0; t.row < product->rows; t.row += BAND_ROWS) {
                t.rows = caputo_smaller(BAND_ROWS, product->rows - t.row);
                multiply_band(product, &t);
            }
        }
    }
}

/* Judged from the first few samples. */
static bool has_few_zeros(const caputo_product *product) {
    const size_t samples = caputo_smaller(4, product->transposes ? product->inner : product->rows);
    const size_t width = product->transposes ? product->rows : product->inner;
    size_t nonzeros = 0;
    for (size_t s = 0; s < samples; s++) {
        for (size_t i = 0; i < width; i++) {
            nonzeros += product->a[s * product->a_stride + i] != 0;
        }
    }
    return 5 * nonzeros > 2 * samples * width;
}

void ISA(product)(caputo_cpu *cpu, const caputo_product *product) {
    const size_t weights =
        product->columns * (product->transposes ? product->rows : product->inner);
    if (product->squares || product->columns <= LANES || weights <= SMALL_MATRIX ||
        !has_few_zeros(product)) {
        multiply_sparse(product);
        return;
    }
    for (size_t r = 0; !product->adds && product->bias && r < product->rows; r++) {
        memcpy(product->c + r * product->columns, product->bias, product->columns * sizeof(float));
    }
    caputo_onednn_gemm(cpu, &(caputo_gemm){.transposes_a = product->transposes,
                                           .rows = product->rows,
                                           .columns = product->columns,
                                           .inner = product->inner,
                                           .a = product->a,
                                           .a_stride = product->a_stride,
                                           .b = product->b,
                                           .b_stride = product->columns,
                                           .keep = product->adds || product->bias ? 1 : 0,
                                           .c = product->c});
}
