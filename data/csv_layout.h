/* Works out from its first rows how a table was written. */
#ifndef CAPUTO_DATA_CSV_LAYOUT_H
#define CAPUTO_DATA_CSV_LAYOUT_H

#include "data/csv_scanner.h"

typedef struct caputo_csv_layout {
    char delimiter;
    char decimal_mark; /* 0 if the first rows do not show it */
    size_t first_row;  /* of the header, or of the data if there is none */
    bool has_header;
    bool hash_starts_words; /* a full row that starts with "# " is data, and no comment */
    size_t margin;          /* empty columns on the left */
    size_t columns;         /* after the margin */
} caputo_csv_layout;

/* Leaves the scanner rewound. */
caputo_status caputo_csv_find_layout(caputo_csv_scanner *scanner, caputo_csv_layout *layout,
                                     caputo_error *error);

#endif
