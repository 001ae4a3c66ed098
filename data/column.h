/* One column of a table as it was read. A cell is a number, a gap or a word. Each distinct word is
 * stored once, and its cells are NaNs that carry its number. */
#ifndef CAPUTO_DATA_COLUMN_H
#define CAPUTO_DATA_COLUMN_H

#include "core/error.h"
#include "core/text.h"
#include "data/words.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* What a reader knows of a column. */
typedef enum caputo_column_role {
    CAPUTO_COLUMN_UNKNOWN,
    CAPUTO_COLUMN_LABEL,   /* its values decide between classes and a number */
    CAPUTO_COLUMN_CLASSES, /* a label that is known to be classes */
    CAPUTO_COLUMN_ID       /* no feature, and repeated beside predictions */
} caputo_column_role;

typedef enum caputo_cell_type {
    CAPUTO_CELLS_BYTES, /* until a cell does not fit, so that a table of pixels stays small */
    CAPUTO_CELLS_DOUBLES,
    CAPUTO_CELLS_FLOATS /* only in a view */
} caputo_cell_type;

typedef struct caputo_column {
    const char *name; /* valid UTF-8 */
    caputo_column_role role;
    caputo_cell_type type;
    void *cells;
    size_t count;
    size_t capacity; /* 0 for a view of a column of an array */
    size_t stride;   /* in cells */
    caputo_words words;
    struct caputo_meaning *meanings; /* of the words; see meaning.h */
    const char *path;
    size_t position;       /* in its file, from 1; 0 unless that is a table or a flat array */
    const uint32_t *lines; /* each row's number in the file, or NULL */
    bool failed;           /* memory ran out, which caputo_part_check reports */
} caputo_column;

/* A value that is not finite is a gap. */
void caputo_column_add_number(caputo_column *column, double value);
/* Text that is not UTF-8 is read as Windows-1252. */
void caputo_column_add_word(caputo_column *column, const char *text);
void caputo_column_free(caputo_column *column);

static inline double caputo_column_cell(const caputo_column *column, size_t row) {
    const size_t at = row * column->stride;
    return column->type == CAPUTO_CELLS_DOUBLES ? ((const double *)column->cells)[at]
           : column->type == CAPUTO_CELLS_BYTES ? (double)((const uint8_t *)column->cells)[at]
                                                : (double)((const float *)column->cells)[at];
}

/* The cell's number in `words`, or -1 for a number or a gap. */
static inline int32_t caputo_cell_word(double cell) {
    /* A float's NaN has these bits clear once it is a double. */
    const uint64_t payload = (UINT64_C(1) << 29) - 1;
    uint64_t bits = 0;
    memcpy(&bits, &cell, sizeof bits);
    return isnan(cell) ? (int32_t)(bits & payload) - 1 : -1;
}

static inline bool caputo_cell_is_gap(double cell) {
    return isnan(cell) && caputo_cell_word(cell) < 0;
}

/* The cell's word, its number as written into `buffer`, or "". */
const char *caputo_cell_text(const caputo_column *column, double cell,
                             char buffer[CAPUTO_REAL_TEXT]);

/* Adds what the cells say to `words`, and writes each row's number there, or -1 for a gap. Returns
 * false for lack of memory. */
bool caputo_column_spell(const caputo_column *column, caputo_words *words, int32_t *codes);

/* Sets the message "FILE: row R, column C (NAME): 'CELL' PROBLEM"; returns CAPUTO_ERROR_DATA. */
caputo_status caputo_cell_fail(const caputo_column *column, size_t row, const char *problem,
                               caputo_error *error);

#endif
