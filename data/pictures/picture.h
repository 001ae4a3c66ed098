/* One PNG or JPEG picture, as its file stores it. */
#ifndef CAPUTO_DATA_PICTURES_PICTURE_H
#define CAPUTO_DATA_PICTURES_PICTURE_H

#include "core/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum {
    CAPUTO_MAX_PICTURE_SIDE = 65500,
    CAPUTO_MAX_PICTURE_PIXELS = 1 << 27
};

typedef struct caputo_picture {
    int rows, columns;
    /* The share of the last row, and of the last column, that a reduced JPEG does not reach. */
    double overhang[2];
    int samples;    /* in a pixel: grey, RGB or CMYK, and then any alpha */
    bool is_colour; /* unset for a palette of greys too */
    bool has_alpha;
    bool is_cmyk;    /* in which 255 is no ink */
    bool is_deep;    /* a sample is two bytes, the high one first */
    int orientation; /* as in EXIF, from 1 to 8 */
    uint8_t *pixels; /* [rows][columns][samples], from malloc */
} caputo_picture;

/* Whether it is stored on its side, so that its rows are shown as columns. */
static inline bool caputo_is_turned(const caputo_picture *picture) {
    return picture->orientation >= 5;
}

/* By its first bytes. */
bool caputo_is_picture_file(const char *path);

/* With `least_side` 0 it reads just the header. Otherwise a JPEG may come at a half, a quarter or
 * an eighth of its size, as long as that leaves each side so long. Free the pixels whatever
 * happens. */
caputo_status caputo_picture_read(const char *path, int least_side, caputo_picture *picture,
                                  caputo_error *error);

/* ---- Between that and the decoders, whose messages do not name the file ---- */

typedef caputo_status caputo_picture_decoder(FILE *file, int least_side, caputo_picture *picture,
                                             caputo_error *error);
caputo_picture_decoder caputo_decode_png, caputo_decode_jpeg;

caputo_status caputo_picture_check_size(uint32_t rows, uint32_t columns, caputo_error *error);
size_t caputo_picture_row_bytes(const caputo_picture *picture);
caputo_status caputo_picture_allocate(caputo_picture *picture, caputo_error *error);
/* From EXIF's TIFF structure; 1 if it has none that makes sense. */
int caputo_exif_orientation(const uint8_t *tiff, size_t size);

#endif
