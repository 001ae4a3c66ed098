#include "data/column.h"

#include "data/spelling.h"

#include <stdio.h>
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
    const bool is_byte = column->type == CAPUTO_CELLS_BYTES && !signbit(cell) &&
                         cell <= UINT8_MAX && cell == (uint8_t)cell;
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
    const bool is_valid = caputo_is_utf8(text);
    char *converted = is_valid ? NULL : caputo_from_code_page(text);
    text = is_valid ? text : converted;
    const int32_t word = text ? caputo_words_add(&column->words, text) : -1;
    free(converted);
    const uint64_t bits = UINT64_C(0x7ff8) << 48 | (uint64_t)(word + 1);
    double cell = 0;
    memcpy(&cell, &bits, sizeof cell);
    column->failed |= word < 0;
    add_cell(column, cell);
}

void caputo_column_free(caputo_column *column) {
    free(column->capacity ? column->cells : NULL);
    free(column->meanings);
    caputo_words_free(&column->words);
    *column = (caputo_column){0};
}

const char *caputo_cell_text(const caputo_column *column, double cell,
                             char buffer[CAPUTO_REAL_TEXT]) {
    if (isnan(cell)) {
        const int32_t word = caputo_cell_word(cell);
        return word < 0 ? "" : caputo_word(&column->words, (size_t)word);
    }
    if (cell == trunc(cell) && fabs(cell) < 1e15) {
        snprintf(buffer, CAPUTO_REAL_TEXT, "%lld", (long long)cell);
    } else {
        caputo_format_real(cell, buffer);
    }
    return buffer;
}

bool caputo_column_spell(const caputo_column *column, caputo_words *words, int32_t *codes) {
    /* Few cells differ, so most are found here and not printed. */
    struct {
        uint64_t bits;
        int32_t number; /* from 1 */
    } recent[256] = {{0}};
    for (size_t row = 0; row < column->count; row++) {
        const double cell = caputo_column_cell(column, row);
        uint64_t bits = 0;
        memcpy(&bits, &cell, sizeof bits);
        const size_t slot = (bits * UINT64_C(0x9e3779b97f4a7c15)) >> 56;
        if (caputo_cell_is_gap(cell)) {
            codes[row] = -1;
            continue;
        }
        if (recent[slot].bits != bits || !recent[slot].number) {
            char buffer[CAPUTO_REAL_TEXT];
            recent[slot].bits = bits;
            recent[slot].number =
                caputo_words_add(words, caputo_cell_text(column, cell, buffer)) + 1;
        }
        if (!recent[slot].number) {
            return false;
        }
        codes[row] = recent[slot].number - 1;
    }
    return true;
}

caputo_status caputo_cell_fail(const caputo_column *column, size_t row, const char *problem,
                               caputo_error *error) {
    char buffer[CAPUTO_REAL_TEXT];
    const char *text = caputo_cell_text(column, caputo_column_cell(column, row), buffer);
    caputo_text_line place = {""};
    caputo_say(&place, "%s %zu, ", column->lines ? "row" : "sample",
               column->lines ? column->lines[row] : row + 1);
    if (column->position) {
        caputo_say(&place, "column %zu ", column->position);
    }
    caputo_say(&place, column->position ? "(%.60s): " : "%.60s: ",
               *column->name || column->position ? column->name : "label");
    caputo_say(&place, *text ? "'%.60s'" : "an empty cell%s", text);
    caputo_error_set(error, CAPUTO_ERROR_DATA, "%s: %s %s", column->path, place.text, problem);
    return CAPUTO_ERROR_DATA;
}
