/* Numbers as spreadsheets write them, in any country. */
#ifndef CAPUTO_DATA_CSV_NUMBER_H
#define CAPUTO_DATA_CSV_NUMBER_H

typedef enum caputo_cell_kind {
    CAPUTO_CELL_NUMBER,
    CAPUTO_CELL_AMBIGUOUS, /* 1,234 where nothing says what the comma is */
    CAPUTO_CELL_MISSING,   /* empty, NaN, infinite, #N/A and the like */
    CAPUTO_CELL_WORD
} caputo_cell_kind;

/* `decimal_mark` is the file's '.' or ',', or 0 if that is unknown. */
caputo_cell_kind caputo_read_cell(const char *text, char decimal_mark, double *value);

/* The decimal mark that this cell proves, or 0. */
char caputo_proven_decimal_mark(const char *text);

#endif
