/* Decodes text and splits it into records and cells. */
#ifndef CAPUTO_DATA_CSV_SCANNER_H
#define CAPUTO_DATA_CSV_SCANNER_H

#include "data/input.h"

#include <iconv.h>

enum {
    CAPUTO_MAX_CSV_COLUMNS = (1 << 20) + 128,
    CAPUTO_MAX_CSV_ROW_BYTES = 32 << 20
};

/* Starts as {0}. */
typedef struct caputo_csv_record {
    size_t row;    /* from 1, blank ones counted */
    size_t count;  /* of cells; 0 at the end of the text */
    size_t filled; /* cells up to the last that is not empty */
    bool is_comment;
    char *text; /* the cells, each ended by a NUL */
    uint32_t *starts;
    size_t text_capacity, starts_capacity;
} caputo_csv_record;

static inline const char *caputo_csv_cell(const caputo_csv_record *record, size_t index) {
    return index < record->count ? record->text + record->starts[index] : "";
}

void caputo_csv_record_free(caputo_csv_record *record);

typedef struct caputo_csv_scanner {
    const char *path;
    caputo_input *input;
    bool is_wide;
    iconv_t decoder;
    char stored[1 << 16]; /* read, but not yet decoded */
    size_t stored_size;
    char *text; /* UTF-8 */
    size_t size, capacity, at;
    size_t start; /* after any byte-order mark */
    size_t row;
    bool keeps_text;     /* so that it can be rewound; set by opening */
    bool lacks_newlines; /* the last row ended with a bare return, so a search for one would be long
                          */
    const char *fault;   /* why decoding stopped */
} caputo_csv_scanner;

/* The scanner starts as {0}, and is closed after a failure too. Refuses what is not text. */
caputo_status caputo_csv_scanner_open(caputo_csv_scanner *scanner, const caputo_source *source,
                                      caputo_error *error);
void caputo_csv_scanner_close(caputo_csv_scanner *scanner);
void caputo_csv_rewind(caputo_csv_scanner *scanner);

/* Reads the next record that is not blank. The delimiter ' ' stands for any run of blanks. */
caputo_status caputo_csv_scan(caputo_csv_scanner *scanner, char delimiter,
                              caputo_csv_record *record, caputo_error *error);

#endif
