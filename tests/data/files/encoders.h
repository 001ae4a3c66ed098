/* PNG and JPEG files of the kinds that cameras and programs write. */
#ifndef CAPUTO_TESTS_DATA_FILES_ENCODERS_H
#define CAPUTO_TESTS_DATA_FILES_ENCODERS_H

#include "files/bytes.h"

#include <stdint.h>

typedef struct test_image {
    int rows, columns;
    int samples; /* in a pixel; a JPEG's four are CMYK, with 255 for no ink */
    /* A sample of 16 bits has its high byte first, and one of fewer has a byte to itself. Without
     * pixels, a PNG has just its header. */
    const uint8_t *pixels;
    int bits;    /* 0 for 8 */
    int colours; /* of a palette */
    const uint8_t *palette;
    bool first_colour_is_clear;
    bool interlaced; /* or progressive */
    int orientation; /* 0 for no EXIF */
} test_image;

test_bytes test_png(test_image image);
test_bytes test_jpeg(test_image image);

#endif
