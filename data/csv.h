/* The one CSV reader, a row at a time. It takes tables as people save them: UTF-8, UTF-16 or
 * gzipped; any line ends; commas, semicolons, tabs, bars or spaces, or a "sep=" line; quotes; title
 * rows, "# " comments, blank rows and empty margins; a header or none; decimal commas.
 *
 *     for (bool more; (status = caputo_csv_next(csv, &more, error)) == CAPUTO_OK && more;) {
 *         status = caputo_csv_number(csv, column, &value, error);
 *     }
 *
 * Columns count from 0 here. Messages count rows and columns from 1, as a spreadsheet does. */
#ifndef CAPUTO_DATA_CSV_H
#define CAPUTO_DATA_CSV_H

#include "data/input.h"

typedef struct caputo_csv caputo_csv;

/* Either fails for a file with no row at all. Pipes are read too. */
caputo_status caputo_csv_open(const char *path, caputo_csv **csv, caputo_error *error);
caputo_status caputo_csv_open_source(const caputo_source *source, caputo_csv **csv,
                                     caputo_error *error);
void caputo_csv_close(caputo_csv *csv);

const char *caputo_csv_path(const caputo_csv *csv);
size_t caputo_csv_columns(const caputo_csv *csv);
/* NULL if the table has no header. Lasts until the table is closed. */
const char *caputo_csv_name(const caputo_csv *csv, size_t column);
char caputo_csv_delimiter(const caputo_csv *csv);
/* 0 unless the first rows show it. */
char caputo_csv_decimal_mark(const caputo_csv *csv);

/* Whether a name marks row numbers: none, "Unnamed: 0", "id" or "index". */
bool caputo_is_index_name(const char *name);
bool caputo_csv_is_index(const caputo_csv *csv, size_t column);

/* From now on, every row that starts with "# " is a comment, even among words. */
void caputo_csv_pass_over_hashes(caputo_csv *csv);
/* Moves to the next row of data, or clears *more. A ragged row fails. */
caputo_status caputo_csv_next(caputo_csv *csv, bool *more, caputo_error *error);
/* The current row's number in the file. */
size_t caputo_csv_row(const caputo_csv *csv);
/* The comments passed over so far that have as many cells as a row. */
size_t caputo_csv_commented_rows(const caputo_csv *csv);

/* A cell, unquoted and trimmed, until the next row. Text in a legacy code page stays as it is. */
const char *caputo_csv_text(const caputo_csv *csv, size_t column);
/* Fails unless the cell is a finite number whose separators can be read only one way. */
caputo_status caputo_csv_number(const caputo_csv *csv, size_t column, double *value,
                                caputo_error *error);
/* Whether the cell is text: not a number, not empty, and not a mark such as NaN or #N/A. */
bool caputo_csv_is_word(const caputo_csv *csv, size_t column);
/* Whether the cell is empty or such a mark. */
bool caputo_csv_is_missing(const caputo_csv *csv, size_t column);

/* Sets the message "FILE: row R, column C (NAME): 'CELL' PROBLEM"; returns CAPUTO_ERROR_DATA. */
caputo_status caputo_csv_fail(const caputo_csv *csv, size_t column, const char *problem,
                              caputo_error *error);

#endif
