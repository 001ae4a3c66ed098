/* The matrix product of dense layers, which skips zero pixels and dead units. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_PRODUCT_H
#define CAPUTO_KERNELS_CPU_SIMD_PRODUCT_H

#include "kernels/cpu/simd/operations.h"

/* The width of a mask of nonzeros. */
enum {
    MASK_BITS = 64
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

/* For up to LANES columns and MASK_BITS rows: bit k of masks[i] says that a[k][i] is not 0. Returns
 * each column's largest magnitude. */
caputo_lane ISA(column_masks)(const float *a, size_t stride, size_t rows, size_t columns,
                              uint64_t masks[LANES]);

/* Returns the lowest set bit's place, and clears it. */
CAPUTO_INLINE size_t caputo_pop_bit(uint64_t *mask) {
    const size_t place = (size_t)__builtin_ctzll(*mask);
    *mask &= *mask - 1;
    return place;
}

#endif
