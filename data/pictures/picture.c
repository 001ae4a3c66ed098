#include "data/pictures/picture.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* By content, since pictures from the web often have the other format's suffix. */
static caputo_picture_decoder *find_decoder(FILE *file) {
    char head[4] = "";
    if (fread(head, 1, sizeof head, file) != sizeof head || fseek(file, 0, SEEK_SET) != 0) {
        return NULL;
    }
    return memcmp(head, "\x89PNG", 4) == 0        ? caputo_decode_png
           : memcmp(head, "\xff\xd8\xff", 3) == 0 ? caputo_decode_jpeg
                                                  : NULL;
}

bool caputo_is_picture_file(const char *path) {
    FILE *file = fopen(path, "rbe");
    const bool is_picture = file && find_decoder(file);
    if (file) {
        fclose(file);
    }
    return is_picture;
}

caputo_status caputo_picture_read(const char *path, int least_side, caputo_picture *picture,
                                  caputo_error *error) {
    *picture = (caputo_picture){.orientation = 1};
    FILE *file = fopen(path, "rbe");
    if (!file) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", path, strerror(errno));
    }
    caputo_picture_decoder *decode = find_decoder(file);
    caputo_status status = CAPUTO_ERROR_DATA;
    if (decode) {
        status = decode(file, least_side, picture, error);
    } else {
        caputo_error_set(error, status, "it holds no PNG or JPEG picture; convert or remove it");
    }
    fclose(file);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "%s", path);
    }
    return status;
}

caputo_status caputo_picture_check_size(uint32_t rows, uint32_t columns, caputo_error *error) {
    if (rows > CAPUTO_MAX_PICTURE_SIDE || columns > CAPUTO_MAX_PICTURE_SIDE ||
        (uint64_t)rows * columns > CAPUTO_MAX_PICTURE_PIXELS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "it has %" PRIu32 " rows of %" PRIu32 " pixels, past the limit of %d a "
                           "side and %d in all; shrink or remove it",
                           rows, columns, CAPUTO_MAX_PICTURE_SIDE, CAPUTO_MAX_PICTURE_PIXELS);
    }
    return CAPUTO_OK;
}

size_t caputo_picture_row_bytes(const caputo_picture *picture) {
    return (size_t)picture->columns * (size_t)picture->samples * (picture->is_deep ? 2 : 1);
}

caputo_status caputo_picture_allocate(caputo_picture *picture, caputo_error *error) {
    picture->pixels = calloc((size_t)picture->rows, caputo_picture_row_bytes(picture));
    return picture->pixels
               ? CAPUTO_OK
               : CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for its pixels");
}

/* 0 past the end. */
static size_t tiff_number(const uint8_t *tiff, size_t size, size_t at, size_t bytes) {
    size_t number = 0;
    for (size_t i = 0; at + bytes <= size && i < bytes; i++) {
        number = number << 8 | tiff[at + (tiff[0] == 'M' ? i : bytes - 1 - i)];
    }
    return number;
}

int caputo_exif_orientation(const uint8_t *tiff, size_t size) {
    enum {
        ENTRY_BYTES = 12,
        ORIENTATION_TAG = 0x112,
        LONG_TYPE = 4
    };
    const size_t directory = tiff_number(tiff, size, 4, 4);
    const size_t count = tiff_number(tiff, size, directory, 2);
    for (size_t i = 0, entry = directory + 2; i < count; i++, entry += ENTRY_BYTES) {
        if (tiff_number(tiff, size, entry, 2) == ORIENTATION_TAG) {
            const size_t bytes = tiff_number(tiff, size, entry + 2, 2) == LONG_TYPE ? 4 : 2;
            const size_t orientation = tiff_number(tiff, size, entry + 8, bytes);
            return orientation >= 1 && orientation <= 8 ? (int)orientation : 1;
        }
    }
    return 1;
}
