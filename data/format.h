/* What a file is, judged by its first bytes. */
#ifndef CAPUTO_DATA_FORMAT_H
#define CAPUTO_DATA_FORMAT_H

#include <stddef.h>
#include <stdint.h>

enum {
    CAPUTO_HEAD_BYTES = 4096
};

typedef enum caputo_format {
    CAPUTO_FORMAT_BINARY, /* unknown, as CIFAR-10's batches are: they have no signature */
    CAPUTO_FORMAT_TEXT,
    CAPUTO_FORMAT_IDX,
    CAPUTO_FORMAT_NPY,
    CAPUTO_FORMAT_ARCHIVE,
    CAPUTO_FORMAT_PICKLE,
    CAPUTO_FORMAT_UNUSABLE
} caputo_format;

/* `head` is the start of the unpacked content. *objection says why the content is no table or
 * array, and what to do, as words that follow the file's name. */
caputo_format caputo_recognise(const uint8_t *head, size_t size, const char **objection);

/* The name by which iconv knows the encoding of this text, if it is UTF-16 or UTF-32; else NULL. */
const char *caputo_wide_encoding(const uint8_t *head, size_t size);

#endif
