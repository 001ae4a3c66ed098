/* The matrix product of dense layers, which skips zero pixels and dead units. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_PRODUCT_H
#define CAPUTO_KERNELS_CPU_SIMD_PRODUCT_H

#include "kernels/cpu/simd/operations.h"

enum {
    LINE_FLOATS = 16,
    MASK_BITS = 64, /* the width of a mask of nonzeros */
    /* A larger b leaves the L2 cache, and repays the packing that oneDNN does on every call. */
    SMALL_MATRIX = 64 * 1024
};

/* c[r][:] = start + sum_k A(r, k) b[k][:], where A(r, k) is a[r][k], or a[k][r] if `transposes`. */
typedef struct caputo_product {
    const float *a;
    size_t a_stride;
    bool transposes;
    bool squares; /* use A(r, k)^2 */
    const float *b;
    float *c;
    size_t rows, inner, columns; /* `inner` is at least 1 */
    bool adds;                   /* start from c */
    const float *bias;           /* or from this row; or, if NULL, from 0 */
} caputo_product;

void ISA(product)(caputo_cpu *cpu, const caputo_product *product);

/* For up to LANES columns and MASK_BITS rows: bit k of masks[i] says that a[k][i] is not 0. */
void ISA(column_masks)(const float *a, size_t stride, size_t rows, size_t columns,
                       uint64_t masks[LANES]);

/* A walk down a matrix's columns is too sparse for the hardware to foresee the next ones. */
CAPUTO_INLINE void caputo_fetch_ahead(const float *at) {
    __builtin_prefetch(at + (size_t)2 * LINE_FLOATS, 0, 2);
}

CAPUTO_INLINE void caputo_transpose(const float *from, size_t rows, size_t columns, float *to) {
    for (size_t column = 0; column < columns; column++) {
        for (size_t row = 0; row < rows; row++) {
            to[column * rows + row] = from[row * columns + column];
        }
    }
}

/* Returns the lowest set bit's place, and clears it. */
CAPUTO_INLINE size_t caputo_pop_bit(uint64_t *mask) {
    const size_t place = (size_t)__builtin_ctzll(*mask);
    *mask &= *mask - 1;
    return place;
}

#endif
