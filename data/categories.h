/* Finding a column's categories or classes, and numbering its cells by them. "Cat" and "cat" are
 * one, and so are "1", "1.0" and "TRUE". */
#ifndef CAPUTO_DATA_CATEGORIES_H
#define CAPUTO_DATA_CATEGORIES_H

#include "data/part.h"
#include "data/schema.h"

enum {
    CAPUTO_GAP = -1,
    CAPUTO_UNKNOWN = -2
};

typedef struct caputo_category_search {
    const caputo_column *columns[2]; /* the second may be NULL */
    const caputo_row_list *rows;     /* of the first; NULL for all */
    size_t least_count;              /* rarer ones are left out */
    size_t most;                     /* the commonest are kept */
    bool is_exact;

    size_t found;            /* before any was left out */
    caputo_text_line merged; /* an example, such as "'Cat' and 'cat'", or empty */
} caputo_category_search;

/* Each takes its commonest spelling. Numbers are in order, and words in the order of their bytes,
 * which no order of rows can change. */
caputo_status caputo_find_categories(caputo_category_search *search, caputo_arena *arena,
                                     caputo_categories *categories, caputo_error *error);

/* Writes each row's place among the categories, CAPUTO_GAP or CAPUTO_UNKNOWN. */
caputo_status caputo_number_cells(const caputo_column *column, const caputo_categories *categories,
                                  int32_t *places, caputo_error *error);

#endif
