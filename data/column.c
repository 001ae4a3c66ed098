#include "data/column.h"

#include <stdlib.h>

static bool resize(caputo_column *column, caputo_cell_type type, size_t capacity) {
    void *cells =
        reallocarray(column->cells, capacity, type == CAPUTO_CELLS_BYTES ? 1 : sizeof(double));
    if (!cells) {
        column->failed = true;
        return false;
    }
    for (size_t i = type == column->type ? 0 : column->count; i-- > 0;) {
        ((double *)cells)[i] = ((const uint8_t *)cells)[i];
    }
    column->cells = cells;
    column->type = type;
    column->capacity = capacity;
    return true;
}

static inline void add_cell(caputo_column *column, double cell) {
    const bool is_byte = column->type == CAPUTO_CELLS_BYTES && cell >= 0 && cell <= UINT8_MAX &&
                         cell == (uint8_t)cell;
    const caputo_cell_type type = is_byte ? CAPUTO_CELLS_BYTES : CAPUTO_CELLS_DOUBLES;
    if ((column->count == column->capacity || type != column->type) &&
        !resize(column, type, column->count + column->count / 2 + 4)) {
        return;
    }
    if (is_byte) {
        ((uint8_t *)column->cells)[column->count++] = (uint8_t)cell;
    } else {
        ((double *)column->cells)[column->count++] = cell;
    }
}

void caputo_column_add_number(caputo_column *column, double value) {
    add_cell(column, isfinite(value) ? value : (double)NAN);
}

void caputo_column_add_word(caputo_column *column, const char *text) {
    const int32_t word = caputo_words_add(&column->words, text);
    const uint64_t bits = UINT64_C(0x7ff8) << 48 | (uint64_t)(word + 1);
    double cell = 0;
    memcpy(&cell, &bits, sizeof cell);
    column->failed |= word < 0;
    add_cell(column, cell);
}

void caputo_column_free(caputo_column *column) {
    free(column->capacity ? column->cells : NULL);
    caputo_words_free(&column->words);
}
