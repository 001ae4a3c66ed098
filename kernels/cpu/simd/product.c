/* The product of two matrices of floats: small ones here, and large ones by oneDNN. */
#include "kernels/cpu/simd/product.h"

#include "kernels/cpu/onednn.h"
#include "kernels/cpu/simd/tile.h"

enum {
    /* More weights than this repay the set-up that oneDNN does on every call. */
    SMALL_MATRIX = 64 * 1024
};

CAPUTO_INLINE void multiply_strip(const float *a, size_t stride, const caputo_product *product,
                                  const caputo_panel *panel, caputo_range strip, size_t vectors,
                                  bool squares) {
    const size_t row_step = product->transposes_a ? 1 : stride;
    const size_t k_step = product->transposes_a ? stride : 1;
    const size_t column = panel->column + strip.first;
    const size_t b_step = panel->stride;
    for (size_t row = 0; row < product->rows; row += TILE_ROWS) {
        const caputo_tile_place place = {.c = product->c + row * product->columns + column,
                                         .stride = product->columns,
                                         .rows = caputo_smaller(TILE_ROWS, product->rows - row),
                                         .columns = strip.end - strip.first,
                                         .adds = panel->adds,
                                         .bias = product->bias ? product->bias + column : NULL};
        const float *rows[TILE_ROWS];
        CAPUTO_UNROLL
        for (size_t r = 0; r < TILE_ROWS; r++) {
            rows[r] = caputo_settled(a + (row + caputo_tile_row(&place, r)) * row_step +
                                     panel->k * k_step);
        }
        caputo_tile tile;
        caputo_tile_start(&tile, &place, vectors);
        const float *b = panel->b + strip.first;
        for (size_t k = 0, at = 0; k < panel->depth; k++, at += k_step) {
            caputo_tile_add(&tile, vectors, LANES, rows, at, squares, b + k * b_step);
        }
        caputo_tile_store(&tile, &place, vectors);
    }
}

static void multiply_panel(const float *a, size_t stride, const caputo_product *product,
                           const caputo_panel *panel) {
    for (caputo_range strip = {0}; strip.first < panel->columns; strip.first = strip.end) {
        strip.end += caputo_strip_columns(panel->columns - strip.first, TILE_VECTORS);
        CAPUTO_FOR_CONSTANT_VECTORS(vectors, TILE_VECTORS, strip.end - strip.first) {
            if (product->squares) {
                multiply_strip(a, stride, product, panel, strip, vectors, true);
            } else {
                multiply_strip(a, stride, product, panel, strip, vectors, false);
            }
        }
    }
}

void ISA(product)(const caputo_worker *worker, const float *a, size_t stride,
                  const caputo_product *product) {
    const size_t weights =
        product->columns * (product->transposes_a ? product->rows : product->inner);
    if (product->squares || product->columns <= LANES || weights <= SMALL_MATRIX) {
        for (caputo_panel panel = {0}; ISA(next_panel)(worker, product, &panel);) {
            multiply_panel(a, stride, product, &panel);
        }
        return;
    }
    for (size_t r = 0; !product->adds && product->bias && r < product->rows; r++) {
        memcpy(product->c + r * product->columns, product->bias, product->columns * sizeof(float));
    }
    const caputo_gemm gemm = {.transposes_a = product->transposes_a,
                              .transposes_b = product->transposes_b,
                              .rows = product->rows,
                              .columns = product->columns,
                              .inner = product->inner,
                              .a = a,
                              .a_stride = stride,
                              .b = product->b,
                              .b_stride = product->transposes_b ? product->inner : product->columns,
                              .keep = product->adds || product->bias ? 1 : 0,
                              .c = product->c};
    caputo_onednn_gemm(worker->cpu, &gemm);
}
