/* A table of text and numbers, built once and then printed, saved as CSV or put on a page. */
#ifndef CAPUTO_REPORT_TABLE_H
#define CAPUTO_REPORT_TABLE_H

#include "core/arena.h"
#include "core/text.h"

#include <stdio.h>

typedef struct caputo_cell {
    const char *text; /* NULL for a number */
    double number;
    int decimals;     /* shown to people; -N for N significant digits */
    const char *link; /* where it leads on a page, or NULL */
} caputo_cell;

/* Starts as {0}. Add every heading, then the cells row by row. Lack of memory is reported by
 * whatever shows the table. */
typedef struct caputo_table {
    caputo_arena arena;
    caputo_cell *cells; /* the headings are row 0 */
    size_t columns, count, capacity;
} caputo_table;

void caputo_table_heading(caputo_table *table, const char *format, ...) CAPUTO_PRINTF(2, 3);
void caputo_table_headings(caputo_table *table, const char *const *headings, size_t count);
void caputo_table_text(caputo_table *table, const char *format, ...) CAPUTO_PRINTF(2, 3);
/* Makes the last cell a link, to a path from the page's folder. */
void caputo_table_link(caputo_table *table, const char *format, ...) CAPUTO_PRINTF(2, 3);
/* People see a number rounded, and NaN as "-". CSV keeps every digit, and leaves NaN empty. */
void caputo_table_number(caputo_table *table, double number);
void caputo_table_numbers(caputo_table *table, const double *numbers, size_t count);
void caputo_table_rounded(caputo_table *table, double number, int digits);
void caputo_table_fixed(caputo_table *table, double number, int decimals);
void caputo_table_free(caputo_table *table);

/* Complete rows, the headings included. */
size_t caputo_table_rows(const caputo_table *table);
/* Whether the column holds a number, and so is aligned to the right. */
bool caputo_table_is_numeric(const caputo_table *table, size_t column);
/* The cell as people see it. The result is the cell's own text, or `buffer`. */
const char *caputo_table_show(const caputo_table *table, size_t row, size_t column,
                              char buffer[CAPUTO_REAL_TEXT]);

/* RFC 4180, with LF line ends. Text that a spreadsheet would run as a formula gets a leading '. */
void caputo_table_write_rows(const caputo_table *table, size_t first_row, FILE *stream);
caputo_status caputo_table_write_csv(const caputo_table *table, const char *path,
                                     caputo_error *error);
/* Adds the rows, without the headings, to the end of such a file; after a failure, none of them. */
caputo_status caputo_table_append_csv(const caputo_table *table, const char *path,
                                      caputo_error *error);

#endif
