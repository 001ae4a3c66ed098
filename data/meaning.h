/* What a column's words stand for: "TRUE", "007", "$1,200" and "18:30" are numbers, and
 * "2024-03-01" is a date. Each distinct word is read once, with the whole column as evidence. */
#ifndef CAPUTO_DATA_MEANING_H
#define CAPUTO_DATA_MEANING_H

#include "data/column.h"

typedef enum caputo_meaning_kind {
    CAPUTO_MEANS_WORD,
    CAPUTO_MEANS_NUMBER,
    CAPUTO_MEANS_DOUBT, /* 1,234 where nothing says what the comma is */
    CAPUTO_MEANS_DATE,
    CAPUTO_MEANS_NOTHING /* a dash or "unknown": a gap among numbers, and a word among words */
} caputo_meaning_kind;

typedef struct caputo_meaning {
    caputo_meaning_kind kind;
    /* A date counts days from 1970. 01/02/2024 has two readings, and an impossible one is NaN. */
    double value, day_first;
} caputo_meaning;

/* Without the apostrophe that keeps a spreadsheet from running the text as a formula. */
static inline const char *caputo_unguarded(const char *text) {
    return text + (*text == '\'' && text[1] && strchr("=+-@", text[1]));
}

/* Adds a cell of a text file. `decimal_mark` is as in caputo_read_cell. Returns the cell's number,
 * or NaN. */
double caputo_column_add_text(caputo_column *column, const char *text, char decimal_mark);

/* Sets column->meanings, unless that is done. */
void caputo_column_interpret(caputo_column *column, char decimal_mark);

/* The number that a cell is or spells, or NaN. */
static inline double caputo_cell_number(const caputo_column *column, double cell) {
    const int32_t word = caputo_cell_word(cell);
    return word >= 0 && column->meanings[word].kind == CAPUTO_MEANS_NUMBER
               ? column->meanings[word].value
               : cell;
}

#endif
