/* The product of pixels, as they are stored, and floats. Rows go four at a time, and skip the
 * values of k at which all four are 0. On MNIST that does 1.6 times the least possible arithmetic,
 * but at the FMA units' pace, where single rows would wait for loads. */
#include "kernels/cpu/simd/product.h"

#include "kernels/cpu/simd/tile.h"

enum {
    ROWS = sizeof(int32_t), /* whose pixels fill a lane */
    MOST_VECTORS = REGISTERS > 16 ? 6 : LANES >= 8 ? 3 : 2,
    CACHE_LINE = 64,
    ENTRIES_PER_FETCH = 16
};

/* The values of k that four rows do not skip. */
typedef struct list {
    size_t count;
    int32_t *pixels;  /* the four rows' bytes */
    int32_t *offsets; /* of the row of b, in the panel */
    /* Shuffled samples come from main memory, in an order that the hardware cannot guess. These
     * rows of a later list are fetched a line at a time, between the multiplications. */
    const uint8_t *upcoming[ROWS];
    size_t upcoming_bytes;
} list;

CAPUTO_INLINE void append(list *to, caputo_integers pixels, caputo_integers offsets) {
    const caputo_mask inked = caputo_any_bit(pixels);
    caputo_store_selected(to->pixels + to->count, inked, pixels);
    to->count += caputo_store_selected(to->offsets + to->count, inked, offsets);
}

CAPUTO_INLINE caputo_integers first_offsets(const caputo_panel *panel) {
    return caputo_places() * (int32_t)panel->stride;
}

CAPUTO_INLINE void add_entries(caputo_lane sums[ROWS][MOST_VECTORS], const list *entries,
                               caputo_range range, const float *values, const float *b,
                               size_t vectors) {
    const int32_t *offset = entries->offsets + range.first;
    const int32_t *end = entries->offsets + range.end;
    for (values += range.first * ROWS; offset < end; offset++, values += ROWS) {
        caputo_lane row[MOST_VECTORS];
        caputo_load_strip(row, b + (uint32_t)*offset, vectors, LANES);
        CAPUTO_UNROLL
        for (size_t r = 0; r < ROWS; r++) {
            CAPUTO_UNROLL
            for (size_t v = 0; v < vectors; v++) {
                sums[r][v] += values[r] * row[v];
            }
        }
    }
}

CAPUTO_INLINE void multiply_strip(const list *entries, const float *values, const float *b,
                                  const float *const starts[ROWS], float *const c[ROWS],
                                  caputo_range strip, size_t vectors) {
    const size_t last = caputo_last_lanes(strip.end - strip.first, vectors);
    caputo_lane sums[ROWS][MOST_VECTORS];
    CAPUTO_UNROLL
    for (size_t r = 0; r < ROWS; r++) {
        caputo_start_strip(sums[r], starts[r] ? starts[r] + strip.first : NULL, vectors, last);
    }
    b = caputo_settled(b + strip.first);
    size_t fetched = strip.first == 0 ? 0 : entries->upcoming_bytes;
    for (caputo_range range = {0}; range.first < entries->count; range.first = range.end) {
        range.end = entries->count;
        if (fetched < entries->upcoming_bytes) {
            CAPUTO_UNROLL
            for (size_t r = 0; r < ROWS; r++) {
                __builtin_prefetch(entries->upcoming[r] + fetched, 0, 2);
            }
            fetched += CACHE_LINE;
            range.end = caputo_smaller(range.end, range.first + ENTRIES_PER_FETCH);
        }
        add_entries(sums, entries, range, values, b, vectors);
    }
    CAPUTO_UNROLL
    for (size_t r = ROWS; r-- > 0;) {
        caputo_store_strip(c[r] + strip.first, sums[r], vectors, last);
    }
}

/* Spare rows repeat the last one's number. Rows are stored from last to first, so its sums stay. */
static void multiply_list(const list *entries, float scale, const size_t rows[ROWS],
                          const caputo_product *product, const caputo_panel *panel) {
    caputo_lane values[(PANEL_DEPTH * ROWS + LANES - 1) / LANES];
    const uint8_t *bytes = (const uint8_t *)entries->pixels;
    const size_t count = caputo_vectors(entries->count * ROWS);
    for (size_t i = 0; i < count; i++) {
        values[i] = caputo_load_bytes_first(bytes + i * LANES, LANES) * scale;
    }
    for (size_t i = 0; product->squares && i < count; i++) {
        values[i] *= values[i];
    }
    float *c[ROWS];
    const float *starts[ROWS];
    for (size_t r = 0; r < ROWS; r++) {
        c[r] = product->c + rows[r] * product->columns + panel->column;
        starts[r] = panel->adds ? c[r] : product->bias ? product->bias + panel->column : NULL;
    }
    for (caputo_range strip = {0}; strip.first < panel->columns; strip.first = strip.end) {
        strip.end += caputo_strip_columns(panel->columns - strip.first, MOST_VECTORS);
        CAPUTO_FOR_CONSTANT_VECTORS(vectors, MOST_VECTORS, strip.end - strip.first) {
            multiply_strip(entries, (const float *)values, panel->b, starts, c, strip, vectors);
        }
    }
}

CAPUTO_INLINE caputo_integers interleave(const uint8_t *const rows[ROWS], size_t k, size_t count) {
    caputo_integers pixels = {0};
    CAPUTO_UNROLL
    for (size_t r = 0; r < ROWS; r++) {
        pixels |= caputo_load_byte_lanes(rows[r] + k, count) << (int32_t)(8 * r);
    }
    return pixels;
}

static void multiply_rows(const caputo_pixel_matrix *a, const caputo_product *product,
                          const caputo_panel *panel) {
    const size_t rows_ahead = (size_t)2 * ROWS;
    const size_t last = product->rows - 1;
    const size_t depth = panel->depth;
    const int32_t step = (int32_t)(LANES * panel->stride);
    int32_t pixels[PANEL_DEPTH + LANES];
    int32_t offsets[PANEL_DEPTH + LANES];
    for (size_t first = 0; first < product->rows; first += ROWS) {
        size_t rows[ROWS];
        const uint8_t *from[ROWS];
        list entries = {.pixels = pixels, .offsets = offsets, .upcoming_bytes = depth};
        for (size_t r = 0; r < ROWS; r++) {
            rows[r] = a->order[caputo_smaller(first + r, last)];
            from[r] = a->bytes + a->starts[rows[r]] + panel->k;
            entries.upcoming[r] =
                a->bytes + a->starts[a->order[caputo_smaller(first + r + rows_ahead, last)]] +
                panel->k;
        }

        caputo_integers at = first_offsets(panel);
        size_t k = 0;
        for (; k + LANES <= depth; k += LANES, at += step) {

            append(&entries, interleave(from, k, LANES), at);
        }
        if (k < depth) {
            append(&entries, interleave(from, k, depth - k), at);
        }
        multiply_list(&entries, a->scale, rows, product, panel);
    }
}

/* Lists LANES tiles of a's columns, from `first` on. */
static void list_columns(const caputo_pixel_matrix *a, const caputo_panel *panel, size_t first,
                         size_t columns, list lists[LANES]) {
    const uint8_t *bytes = a->bytes + first;
    const int32_t step = (int32_t)(LANES * panel->stride);
    caputo_integers at = first_offsets(panel);
    for (size_t k = 0; k < panel->depth; k += LANES, at += step) {
        const size_t *starts = a->starts + panel->k + k;
        const size_t count = panel->depth - k;
        caputo_integers square[LANES];
        CAPUTO_UNROLL
        for (size_t i = 0; i < LANES; i++) {
            square[i] = i < count ? caputo_load_packed_bytes(bytes + starts[i], columns)
                                  : (caputo_integers){0};
        }
        caputo_transpose_lanes(square);
        CAPUTO_UNROLL
        for (size_t i = 0; i < LANES; i++) {
            append(&lists[i], square[i], at);
        }
    }
}

static void multiply_columns(const caputo_pixel_matrix *a, const caputo_product *product,
                             const caputo_panel *panel) {
    /* The odd length spreads the lists over the cache's sets. */
    int32_t pixels[LANES][PANEL_DEPTH + 3 * LANES];
    int32_t offsets[LANES][PANEL_DEPTH + 3 * LANES];
    for (size_t first = 0; first < product->rows; first += VECTOR_BYTES) {
        const size_t count = caputo_smaller(VECTOR_BYTES, product->rows - first);
        list lists[LANES];
        for (size_t i = 0; i < LANES; i++) {
            lists[i] = (list){.pixels = pixels[i], .offsets = offsets[i]};
        }
        list_columns(a, panel, first, count, lists);
        for (size_t i = 0; i * ROWS < count; i++) {
            size_t rows[ROWS];
            for (size_t r = 0; r < ROWS; r++) {
                rows[r] = first + caputo_smaller(i * ROWS + r, count - 1);
            }
            multiply_list(&lists[i], a->scale, rows, product, panel);
        }
    }
}

void ISA(pixel_product)(const caputo_worker *worker, const caputo_pixel_matrix *a,
                        const caputo_product *product) {
    for (caputo_panel panel = {0}; product->rows > 0 && ISA(next_panel)(worker, product, &panel);) {
        (product->transposes_a ? multiply_columns : multiply_rows)(a, product, &panel);
    }
}
