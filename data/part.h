/* One split as a reader leaves it, before it is matched with the other. */
#ifndef CAPUTO_DATA_PART_H
#define CAPUTO_DATA_PART_H

#include "core/arena.h"
#include "core/limits.h"
#include "data/column.h"

enum {
    CAPUTO_MAX_SAMPLES = 100000000, /* of one split */
    CAPUTO_MAX_SAMPLE_VALUES = 1 << 20
};

/* Starts as {0}. The buffers come from malloc. */
typedef struct caputo_part {
    const char *path;
    size_t count;
    size_t width;                /* values in a sample */
    int channels, rows, columns; /* 0 if the file has only flat rows */
    void *values;                /* uint8_t or float, as the file counts them */
    bool is_float;
    bool holds_pictures;   /* the values are known to be pixels from 0 to 255 */
    caputo_column **table; /* a table's columns, or the labels and ids beside `values` */
    size_t table_width;
    bool has_header;
    bool had_totals;       /* a last row of them, which was left out */
    size_t commented_rows; /* likewise */
    uint32_t *lines[2];    /* for the columns of a table, and of a table of its labels */
    caputo_arena arena;
} caputo_part;

/* Appends an empty column, which the part owns. The name is copied. */
caputo_status caputo_part_add_column(caputo_part *part, const char *name, caputo_column_role role,
                                     caputo_column **column, caputo_error *error);
/* Fails if memory ran out while cells were added. */
caputo_status caputo_part_check(const caputo_part *part, caputo_error *error);

/* realloc, with the limit checked first. On failure *buffer stays as it is. */
caputo_status caputo_resize(void **buffer, uint64_t count, size_t size, const char *path,
                            caputo_error *error);

/* Moves the last `count` columns to `index`. */
void caputo_part_move_last(caputo_part *part, size_t count, size_t index);
/* Puts a view of each column of `values` before the other columns. */
caputo_status caputo_part_view_values(caputo_part *part, caputo_error *error);

/* Some of a part's rows, in its order. */
typedef struct caputo_row_list {
    uint32_t *rows;
    size_t count;
} caputo_row_list;

static inline float caputo_part_value(const caputo_part *part, size_t index) {
    return part->is_float ? ((const float *)part->values)[index]
                          : (float)((const uint8_t *)part->values)[index];
}

/* For labels that have a file of their own. */
caputo_status caputo_check_counts(const char *samples_path, size_t samples, const char *labels_path,
                                  size_t labels, caputo_error *error);

/* The side of the square grey picture that a row of this width would be, or 0. */
int caputo_square_side(size_t width);

void caputo_part_free(caputo_part *part);

#endif
