#include "kernels/cpu/simd/product.h"

#include "kernels/cpu/onednn.h"

/* A row of c is held in this many registers. MASK_BITS rows of b, that wide, fit the L1 cache. */
enum {
    STRIP_VECTORS = 8
};

caputo_lane ISA(column_masks)(const float *a, size_t stride, size_t rows, size_t columns,
                              uint64_t masks[LANES]) {
    caputo_integers halves[2] = {{0}, {0}};
    caputo_lane largest = caputo_splat(0);
    for (size_t half = 0; half < 2; half++) {
        caputo_integers found = {0};
        caputo_integers bit = found + 1;
        for (size_t k = 32 * half; k < caputo_smaller(rows, 32 * half + 32); k++) {
            const caputo_lane value = caputo_load_first(a + k * stride, columns);
            found = (caputo_integers)caputo_select(caputo_differ(value, caputo_splat(0)),
                                                   (caputo_lane)(found | bit), (caputo_lane)found);
            largest = caputo_max(largest, caputo_abs(value));
            bit <<= 1;
        }
        halves[half] = found;
    }
    for (int i = 0; i < LANES; i++) {
        masks[i] = (uint64_t)(uint32_t)halves[1][i] << 32 | (uint32_t)halves[0][i];
    }
    return largest;
}

static uint64_t row_mask(const float *a, size_t count) {
    uint64_t mask = 0;
    for (size_t k = 0; k < count; k += LANES) {
        const caputo_lane value = caputo_load_first(a + k, count - k);
        mask |= (uint64_t)caputo_bits(caputo_differ(value, caputo_splat(0))) << k;
    }
    return mask;
}

/* Up to LANES rows of c, in one strip of columns, over up to MASK_BITS values of k. */
typedef struct tile {
    uint64_t masks[LANES];
    size_t row, rows, k, column, columns;
} tile;

CAPUTO_INLINE void multiply_tile(const caputo_product *product, const tile *t, size_t vectors,
                                 bool squares) {
    const size_t stride = product->columns;
    const size_t row_step = product->transposes ? 1 : product->a_stride;
    const size_t k_step = product->transposes ? product->a_stride : 1;
    const size_t last = t->columns - (vectors - 1) * LANES;
    const bool resumes = product->adds || t->k > 0;
    const float *b = product->b + t->k * stride + t->column;
    for (size_t r = 0; r < t->rows; r++) {
        uint64_t mask = t->masks[r];
        if (resumes && !mask) {
            continue;
        }
        const float *a = product->a + (t->row + r) * row_step + t->k * k_step;
        float *c = product->c + (t->row + r) * stride + t->column;
        const float *start = resumes ? c : product->bias ? product->bias + t->column : NULL;
        caputo_lane sums[STRIP_VECTORS];
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            sums[v] = start ? caputo_load_first(start + v * LANES, v + 1 < vectors ? LANES : last)
                            : caputo_splat(0);
        }
        while (mask) {
            const size_t k = caputo_pop_bit(&mask);
            const float value = squares ? a[k * k_step] * a[k * k_step] : a[k * k_step];
            const float *b_row = b + k * stride;
            CAPUTO_UNROLL
            for (size_t v = 0; v < vectors; v++) {
                sums[v] += value * (v + 1 < vectors ? caputo_load(b_row + v * LANES)
                                                    : caputo_load_first(b_row + v * LANES, last));
            }
        }
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            caputo_store_first(c + v * LANES, v + 1 < vectors ? LANES : last, sums[v]);
        }
    }
}

CAPUTO_INLINE void multiply_any_tile(const caputo_product *product, const tile *t, bool squares) {
    const size_t vectors = caputo_vectors(t->columns);
    CAPUTO_UNROLL
    for (size_t constant = 1; constant <= STRIP_VECTORS; constant++) {
        if (vectors == constant) {
            multiply_tile(product, t, constant, squares);
        }
    }
}

static void multiply_sparse(const caputo_product *shared) {
    const caputo_product product = *shared;
    const size_t strip = (size_t)STRIP_VECTORS * LANES;
    tile t;
    for (t.column = 0; t.column < product.columns; t.column += strip) {
        t.columns = caputo_smaller(strip, product.columns - t.column);
        for (t.k = 0; t.k < product.inner; t.k += MASK_BITS) {
            const size_t depth = caputo_smaller(MASK_BITS, product.inner - t.k);
            for (t.row = 0; t.row < product.rows; t.row += LANES) {
                t.rows = caputo_filled(product.rows - t.row);
                if (product.transposes) {
                    ISA(column_masks)
                    (product.a + t.k * product.a_stride + t.row, product.a_stride, depth, t.rows,
                     t.masks);
                }
                for (size_t r = 0; !product.transposes && r < t.rows; r++) {
                    t.masks[r] = row_mask(product.a + (t.row + r) * product.a_stride + t.k, depth);
                }
                if (product.squares) {
                    multiply_any_tile(&product, &t, true);
                } else {
                    multiply_any_tile(&product, &t, false);
                }
            }
        }
    }
}

/* Judged from the first few samples. */
static bool is_mostly_nonzero(const caputo_product *product) {
    const size_t samples = caputo_smaller(4, product->transposes ? product->inner : product->rows);
    const size_t width = product->transposes ? product->rows : product->inner;
    size_t nonzeros = 0;
    for (size_t s = 0; s < samples; s++) {
        for (size_t i = 0; i < width; i++) {
            nonzeros += product->a[s * product->a_stride + i] != 0;
        }
    }
    return 5 * nonzeros > 3 * samples * width;
}

void ISA(product)(caputo_cpu *cpu, const caputo_product *product) {
    if (product->squares || product->columns <= LANES || !is_mostly_nonzero(product)) {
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
