/* The innermost step of a matrix product: a few rows by a few vectors, summed in registers.
 * Callers pass `vectors` as a constant, through CAPUTO_FOR_CONSTANT_VECTORS. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_TILE_H
#define CAPUTO_KERNELS_CPU_SIMD_TILE_H

#include "kernels/cpu/simd/operations.h"

enum {
    TILE_ROWS = LANES >= 8 ? 6 : 4,
    TILE_VECTORS = REGISTERS > 16 ? 4 : 2
};

#define CAPUTO_FOR_CONSTANT_VECTORS(vectors, columns)                                              \
    CAPUTO_UNROLL                                                                                  \
    for (size_t vectors = 1; (vectors) <= TILE_VECTORS; (vectors)++)                               \
        if ((vectors) == caputo_vectors(columns))

/* The part of c that a tile covers. */
typedef struct caputo_tile_place {
    float *c;
    size_t stride, rows, columns;
    bool adds;         /* start from c */
    const float *bias; /* or from this row; or, if NULL, from 0 */
} caputo_tile_place;

typedef struct caputo_tile {
    caputo_lane sums[TILE_ROWS][TILE_VECTORS];
} caputo_tile;

/* Strips of equal width keep more registers busy than full ones and a sliver. */
CAPUTO_INLINE size_t caputo_strip_columns(size_t columns_left) {
    const size_t vectors = caputo_vectors(columns_left);
    const size_t strips = (vectors + TILE_VECTORS - 1) / TILE_VECTORS;
    return caputo_smaller(columns_left, (vectors + strips - 1) / strips * LANES);
}

/* Rows past the last repeat it, and are not stored. */
CAPUTO_INLINE size_t caputo_tile_row(const caputo_tile_place *place, size_t r) {
    return caputo_smaller(r, place->rows - 1);
}

CAPUTO_INLINE size_t caputo_tile_lanes(const caputo_tile_place *place, size_t vectors, size_t v) {
    return v + 1 < vectors ? LANES : place->columns - v * LANES;
}

CAPUTO_INLINE void caputo_tile_start(caputo_tile *tile, const caputo_tile_place *place,
                                     size_t vectors) {
    const float *start = place->adds ? place->c : place->bias;
    const size_t stride = place->adds ? place->stride : 0;
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            tile->sums[r][v] =
                start ? caputo_load_first(start + caputo_tile_row(place, r) * stride + v * LANES,
                                          caputo_tile_lanes(place, vectors, v))
                      : caputo_splat(0);
        }
    }
}

/* Adds a[r][at], or its square, times the row `b` to each row r. */
CAPUTO_INLINE void caputo_tile_add(caputo_tile *tile, const caputo_tile_place *place,
                                   size_t vectors, const float *const a[TILE_ROWS], size_t at,
                                   bool squares, const float *b) {
    caputo_lane row[TILE_VECTORS];
    CAPUTO_UNROLL
    for (size_t v = 0; v < vectors; v++) {
        row[v] = v + 1 < vectors
                     ? caputo_load(b + v * LANES)
                     : caputo_load_first(b + v * LANES, caputo_tile_lanes(place, vectors, v));
    }
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        const float value = squares ? a[r][at] * a[r][at] : a[r][at];
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            tile->sums[r][v] += value * row[v];
        }
    }
}

CAPUTO_INLINE void caputo_tile_store(const caputo_tile *tile, const caputo_tile_place *place,
                                     size_t vectors) {
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        CAPUTO_UNROLL
        for (size_t v = 0; v < vectors; v++) {
            if (r < place->rows) {
                caputo_store_first(place->c + r * place->stride + v * LANES,
                                   caputo_tile_lanes(place, vectors, v), tile->sums[r][v]);
            }
        }
    }
}

#endif
