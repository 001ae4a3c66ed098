/* The headers of the two array formats: IDX, and NumPy's .npy. */
#ifndef CAPUTO_DATA_ARRAY_HEADER_H
#define CAPUTO_DATA_ARRAY_HEADER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CAPUTO_MAX_ARRAY_RANK = 4,
    CAPUTO_MAX_ARRAY_TEXT = 4096 /* bytes of one item */
};

typedef struct caputo_array_header {
    size_t size; /* of the header, in bytes */
    char kind;   /* 'u'nsigned, signed 'i'nteger, 'f'loat, or text in 'U'TF-32 or byte's' */
    size_t item_size;
    bool big_endian;
    bool column_major;
    int rank;
    uint64_t shape[CAPUTO_MAX_ARRAY_RANK];
} caputo_array_header;

/* Returns NULL, or what is wrong as words that follow the file's name. */
const char *caputo_parse_array_header(const uint8_t *head, size_t size,
                                      caputo_array_header *header);

/* The number stored at `item`. */
double caputo_array_item(const caputo_array_header *header, const uint8_t *item);

/* The text stored there, as UTF-8. `text` has room for the item's size and a NUL. */
void caputo_array_text(const caputo_array_header *header, const uint8_t *item, char *text);

#endif
