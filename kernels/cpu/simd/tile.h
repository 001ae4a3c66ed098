/* The innermost step of a matrix product: a few rows by a few vectors, summed in registers.
 * Callers pass `vectors` as a constant, through CAPUTO_FOR_CONSTANT_VECTORS. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_TILE_H
#define CAPUTO_KERNELS_CPU_SIMD_TILE_H

#include "kernels/cpu/simd/operations.h"

enum {
    TILE_ROWS = LANES >= 8 ? 6 : 4,
    TILE_VECTORS = REGISTERS > 16 ? 4 : 2
};

#define CAPUTO_FOR_CONSTANT_VECTORS(vectors, most, columns)                                        \
    CAPUTO_UNROLL                                                                                  \
    for (size_t vectors = 1; (vectors) <= (most); (vectors)++)                                     \
        if ((vectors) == caputo_vectors(columns))

/* A strip is a row of a few vectors, the last of which has `last` lanes. */
CAPUTO_INLINE void caputo_load_strip(caputo_lane *strip, const float *from, size_t vectors,
                                     size_t last) {
    CAPUTO_UNROLL
    for (size_t v = 0; v < vectors; v++) {
        strip[v] = v + 1 < vectors ? caputo_load(from + v * LANES)
                                   : caputo_load_first(from + v * LANES, last);
    }
}

/* NULL starts the sums from 0. */
CAPUTO_INLINE void caputo_start_strip(caputo_lane *strip, const float *from, size_t vectors,
                                      size_t last) {
    CAPUTO_UNROLL
    for (size_t v = 0; v < vectors; v++) {
        strip[v] = caputo_splat(0);
    }
    if (from) {
        caputo_load_strip(strip, from, vectors, last);
    }
}

CAPUTO_INLINE void caputo_store_strip(float *to, const caputo_lane *strip, size_t vectors,
                                      size_t last) {
    CAPUTO_UNROLL
    for (size_t v = 0; v + 1 < vectors; v++) {
        caputo_store(to + v * LANES, strip[v]);
    }
    caputo_store_first(to + (vectors - 1) * LANES, last, strip[vectors - 1]);
}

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

/* Rows past the last repeat it, and are not stored. */
CAPUTO_INLINE size_t caputo_tile_row(const caputo_tile_place *place, size_t r) {
    return caputo_smaller(r, place->rows - 1);
}

CAPUTO_INLINE size_t caputo_last_lanes(size_t columns, size_t vectors) {
    return columns - (vectors - 1) * LANES;
}

CAPUTO_INLINE void caputo_tile_start(caputo_tile *tile, const caputo_tile_place *place,
                                     size_t vectors) {
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        caputo_start_strip(tile->sums[r],
                           place->adds ? place->c + caputo_tile_row(place, r) * place->stride
                                       : place->bias,
                           vectors, caputo_last_lanes(place->columns, vectors));
    }
}

/* Adds a[r][at], or its square, times the strip `b` to each row r. */
CAPUTO_INLINE void caputo_tile_add(caputo_tile *tile, size_t vectors, size_t last,
                                   const float *const a[TILE_ROWS], size_t at, bool squares,
                                   const float *b) {
    caputo_lane row[TILE_VECTORS];
    caputo_load_strip(row, b, vectors, last);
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
        if (r < place->rows) {
            caputo_store_strip(place->c + r * place->stride, tile->sums[r], vectors,
                               caputo_last_lanes(place->columns, vectors));
        }
    }
}

/* c += the squares of the sums. */
CAPUTO_INLINE void caputo_tile_add_squares(const caputo_tile *tile, const caputo_tile_place *place,
                                           size_t vectors) {
    const size_t last = caputo_last_lanes(place->columns, vectors);
    CAPUTO_UNROLL
    for (size_t r = 0; r < TILE_ROWS; r++) {
        if (r < place->rows) {
            float *row = place->c + r * place->stride;
            CAPUTO_UNROLL
            for (size_t v = 0; v < vectors; v++) {
                caputo_add_first(row + v * LANES, v + 1 < vectors ? LANES : last,
                                 tile->sums[r][v] * tile->sums[r][v]);
            }
        }
    }
}

#endif
