/* Rows in memory as a user has them: a table of named columns, or an array with its labels. The
 * library reads them as it reads a CSV or NumPy file, and keeps nothing of them. */
#ifndef CAPUTO_FRAME_H
#define CAPUTO_FRAME_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It has either numbers or texts, one for each row. This struct will not grow. */
typedef struct caputo_frame_column {
    const char *name;         /* NULL in all columns for a table without a header */
    const double *numbers;    /* NaN is a gap */
    const char *const *texts; /* read as a file's cells are; NULL is a gap */
} caputo_frame_column;

typedef struct caputo_frame {
    size_t size;  /* sizeof(caputo_frame) */
    size_t count; /* of rows */
    const caputo_frame_column *columns;
    size_t column_count;

    /* With one of these, the inputs are an array in C's order, and the columns are its labels. */
    const uint8_t *bytes;
    const float *floats;
    int rank;        /* of one sample, from 1 to 3 */
    size_t shape[3]; /* likewise; the channels may come first or last */
} caputo_frame;

#ifdef __cplusplus
}
#endif

#endif
