#include "data/csv.h"

#include "data/csv_layout.h"
#include "data/csv_number.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct caputo_csv {
    caputo_csv_scanner scanner;
    caputo_csv_layout layout;
    caputo_csv_record header, record;
    char *hashed; /* the first cell of a row that starts as a comment does */
    size_t commented_rows;
    char path[];
};

static caputo_status start(caputo_csv *csv, caputo_source source, caputo_error *error) {
    source.path = csv->path;
    CAPUTO_TRY(caputo_csv_scanner_open(&csv->scanner, &source, error));
    CAPUTO_TRY(caputo_csv_find_layout(&csv->scanner, &csv->layout, error));
    csv->scanner.keeps_text = false;
    while (csv->layout.has_header && csv->header.row < csv->layout.first_row) {
        CAPUTO_TRY(caputo_csv_scan(&csv->scanner, csv->layout.delimiter, &csv->header, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_csv_open_source(const caputo_source *source, caputo_csv **csv,
                                     caputo_error *error) {
    const size_t path_size = strlen(source->path) + 1;
    *csv = calloc(1, sizeof **csv + path_size);
    if (!*csv) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", source->path);
    }
    memcpy((*csv)->path, source->path, path_size);
    const caputo_status status = start(*csv, *source, error);
    if (status != CAPUTO_OK) {
        caputo_csv_close(*csv);
        *csv = NULL;
    }
    return status;
}

caputo_status caputo_csv_open(const char *path, caputo_csv **csv, caputo_error *error) {
    return caputo_csv_open_source(&(caputo_source){.path = path}, csv, error);
}

void caputo_csv_close(caputo_csv *csv) {
    if (!csv) {
        return;
    }
    caputo_csv_scanner_close(&csv->scanner);
    caputo_csv_record_free(&csv->header);
    caputo_csv_record_free(&csv->record);
    free(csv->hashed);
    free(csv);
}

const char *caputo_csv_path(const caputo_csv *csv) {
    return csv->path;
}

char caputo_csv_delimiter(const caputo_csv *csv) {
    return csv->layout.delimiter;
}

char caputo_csv_decimal_mark(const caputo_csv *csv) {
    return csv->layout.decimal_mark;
}

size_t caputo_csv_columns(const caputo_csv *csv) {
    return csv->layout.columns;
}

const char *caputo_csv_name(const caputo_csv *csv, size_t column) {
    return csv->layout.has_header ? caputo_csv_cell(&csv->header, csv->layout.margin + column)
                                  : NULL;
}

bool caputo_is_index_name(const char *name) {
    return !*name || strncmp(name, "Unnamed: 0", 10) == 0 || strcasecmp(name, "id") == 0 ||
           strcasecmp(name, "index") == 0 || strcasecmp(name, "imageid") == 0 ||
           strcmp(name, "#") == 0;
}

bool caputo_csv_is_index(const caputo_csv *csv, size_t column) {
    const char *name = caputo_csv_name(csv, column);
    return name && (*name || column == 0) && caputo_is_index_name(name);
}

static caputo_status check_width(const caputo_csv *csv, caputo_error *error) {
    const caputo_csv_record *record = &csv->record;
    const size_t width = csv->layout.margin + csv->layout.columns;
    size_t stray = record->count < width ? record->count : width;
    for (size_t i = csv->layout.margin; i-- > 0;) {
        stray = *caputo_csv_cell(record, i) ? i : stray;
    }
    if (stray == width && record->filled <= width) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: row %zu, column %zu: the row has %zu cells, but row %zu has %zu; give "
                       "every row the same columns",
                       csv->path, record->row, stray + 1,
                       record->count < width ? record->count : record->filled,
                       csv->layout.first_row, csv->layout.columns);
}

void caputo_csv_pass_over_hashes(caputo_csv *csv) {
    csv->layout.hash_starts_words = false;
}

static bool is_passed_over(caputo_csv *csv) {
    const caputo_csv_record *record = &csv->record;
    if (record->row < csv->layout.first_row || !record->is_comment) {
        return record->row < csv->layout.first_row;
    }
    const bool is_row = record->count == csv->layout.columns && record->count > 1;
    csv->commented_rows += is_row && !csv->layout.hash_starts_words;
    return !is_row || !csv->layout.hash_starts_words;
}

caputo_status caputo_csv_next(caputo_csv *csv, bool *more, caputo_error *error) {
    caputo_csv_record *record = &csv->record;
    *more = false;
    do {
        CAPUTO_TRY(caputo_csv_scan(&csv->scanner, csv->layout.delimiter, record, error));
    } while (record->count && is_passed_over(csv));
    if (record->count == 0) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_width(csv, error));
    if (record->is_comment) {
        free(csv->hashed);
        if (asprintf(&csv->hashed, "# %s", caputo_csv_cell(record, 0)) < 0) {
            csv->hashed = NULL;
            return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", csv->path);
        }
    }
    *more = true;
    return CAPUTO_OK;
}

size_t caputo_csv_row(const caputo_csv *csv) {
    return csv->record.row;
}

size_t caputo_csv_commented_rows(const caputo_csv *csv) {
    return csv->commented_rows;
}

const char *caputo_csv_text(const caputo_csv *csv, size_t column) {
    return column == 0 && csv->record.is_comment
               ? csv->hashed
               : caputo_csv_cell(&csv->record, csv->layout.margin + column);
}

caputo_status caputo_csv_number(const caputo_csv *csv, size_t column, double *value,
                                caputo_error *error) {
    switch (caputo_read_cell(caputo_csv_text(csv, column), csv->layout.decimal_mark, value)) {
    case CAPUTO_CELL_NUMBER:
        return CAPUTO_OK;
    case CAPUTO_CELL_AMBIGUOUS:
        return caputo_csv_fail(csv, column,
                               "could hold decimals or thousands; write numbers with a decimal "
                               "point and no other separator",
                               error);
    case CAPUTO_CELL_MISSING:
        return caputo_csv_fail(csv, column, "is not a finite number; fill it in or remove the row",
                               error);
    default:
        return caputo_csv_fail(csv, column, "is not a number; correct it or remove the row", error);
    }
}

static caputo_cell_kind kind_of(const caputo_csv *csv, size_t column) {
    double value = 0;
    return caputo_read_cell(caputo_csv_text(csv, column), '.', &value);
}

bool caputo_csv_is_word(const caputo_csv *csv, size_t column) {
    return kind_of(csv, column) == CAPUTO_CELL_WORD;
}

bool caputo_csv_is_missing(const caputo_csv *csv, size_t column) {
    return kind_of(csv, column) == CAPUTO_CELL_MISSING;
}

caputo_status caputo_csv_fail(const caputo_csv *csv, size_t column, const char *problem,
                              caputo_error *error) {
    const char *name = caputo_csv_name(csv, column);
    const char *text = caputo_csv_text(csv, column);
    char heading[64] = "";
    char cell[64] = "an empty cell";
    if (name && *name) {
        snprintf(heading, sizeof heading, " (%.60s)", name);
    }
    if (*text) {
        snprintf(cell, sizeof cell, "'%.60s'", text);
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: row %zu, column %zu%s: %s %s", csv->path,
                       csv->record.row, csv->layout.margin + column + 1, heading, cell, problem);
}
