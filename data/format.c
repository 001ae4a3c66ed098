#include "data/format.h"

#include "core/limits.h"

#include <stdbool.h>
#include <string.h>
#include <strings.h>

#define MAGIC(text) text, sizeof(text) - 1

static const char is_archive[] = "is an archive or a workbook; unpack it, or save it as CSV";
static const char is_pickle[] = "is a Python pickle; save the data as CSV or with numpy.savez";

static const struct signature {
    size_t offset;
    const char *magic;
    size_t length;
    caputo_format format;
    const char *objection;
} signatures[] = {
    {0, MAGIC("\x93NUMPY"), CAPUTO_FORMAT_NPY, "is a NumPy array; save it with numpy.savetxt"},
    {0, MAGIC("PK\x03\x04"), CAPUTO_FORMAT_ARCHIVE, is_archive},
    {257, MAGIC("ustar"), CAPUTO_FORMAT_ARCHIVE, is_archive},
    {4, MAGIC("1AY&SY"), CAPUTO_FORMAT_ARCHIVE, is_archive}, /* bzip2 */
    {0, MAGIC("\3757zXZ"), CAPUTO_FORMAT_ARCHIVE, is_archive},
    {0, MAGIC("\x28\xb5\x2f\xfd"), CAPUTO_FORMAT_ARCHIVE, is_archive}, /* Zstandard */
    {0, MAGIC("7z\xbc\xaf"), CAPUTO_FORMAT_ARCHIVE, is_archive},
    {0, MAGIC("\x80\x02"), CAPUTO_FORMAT_PICKLE, is_pickle},
    {0, MAGIC("\x80\x03"), CAPUTO_FORMAT_PICKLE, is_pickle},
    {0, MAGIC("\x80\x04"), CAPUTO_FORMAT_PICKLE, is_pickle},
    {0, MAGIC("\x80\x05"), CAPUTO_FORMAT_PICKLE, is_pickle},
    {0, MAGIC("\xd0\xcf\x11\xe0"), CAPUTO_FORMAT_UNUSABLE, "is an Excel workbook; save it as CSV"},
    {0, MAGIC("PAR1"), CAPUTO_FORMAT_UNUSABLE, "is a Parquet file; save it as CSV"},
    {0, MAGIC("\x89HDF"), CAPUTO_FORMAT_UNUSABLE,
     "is an HDF5 file; save the data as CSV or with numpy.savez"},
    {0, MAGIC("\x1f\x8b\x08"), CAPUTO_FORMAT_UNUSABLE, "was gzipped twice; run gunzip on it once"},
    {0, MAGIC("version https://git-lfs"), CAPUTO_FORMAT_UNUSABLE,
     "is a Git LFS pointer, not the data; run 'git lfs pull'"},
};

static bool is_idx(const uint8_t *head, size_t size) {
    return size >= 4 && head[0] == 0 && head[1] == 0 && head[2] >= 0x08 && head[2] <= 0x0e &&
           head[3] >= 1 && head[3] <= 8;
}

static bool is_web_page(const uint8_t *head, size_t size) {
    static const char *const openings[] = {"<!doctype", "<html", "<head", "<body",
                                           "<?xml",     "<!--",  "<meta", "<title"};
    size_t start = 0;
    while (start < size && head[start] && strchr(" \t\r\n\xef\xbb\xbf", head[start])) {
        start++;
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(openings); i++) {
        const size_t length = strlen(openings[i]);
        if (size - start >= length &&
            strncasecmp((const char *)head + start, openings[i], length) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_control(uint8_t byte) {
    return byte < '\t' || (byte > '\r' && byte < ' ' && byte != 0x1a);
}

const char *caputo_wide_encoding(const uint8_t *head, size_t size) {
    if (size < 4) {
        return NULL;
    }
    if (memcmp(head, "\xff\xfe\0\0", 4) == 0 || memcmp(head, "\0\0\xfe\xff", 4) == 0) {
        return "UTF-32";
    }
    if (memcmp(head, "\xff\xfe", 2) == 0 || memcmp(head, "\xfe\xff", 2) == 0) {
        return "UTF-16";
    }
    /* Without a mark: most characters of a table are ASCII, with a zero on one side. */
    size_t ascii[2] = {0, 0};
    for (size_t i = 0; i + 1 < size; i += 2) {
        ascii[0] += !is_control(head[i]) && head[i + 1] == 0;
        ascii[1] += head[i] == 0 && !is_control(head[i + 1]);
    }
    return ascii[0] > size * 2 / 5 ? "UTF-16LE" : ascii[1] > size * 2 / 5 ? "UTF-16BE" : NULL;
}

static bool is_text(const uint8_t *head, size_t size) {
    size_t controls = 0;
    for (size_t i = 0; i < size; i++) {
        controls += is_control(head[i]);
    }
    return controls <= size / 100 || caputo_wide_encoding(head, size);
}

caputo_format caputo_recognise(const uint8_t *head, size_t size, const char **objection) {
    for (size_t i = 0; i < CAPUTO_COUNT_OF(signatures); i++) {
        const struct signature *known = &signatures[i];
        if (size >= known->offset + known->length &&
            memcmp(head + known->offset, known->magic, known->length) == 0) {
            *objection = known->objection;
            return known->format;
        }
    }
    if (size == 0) {
        *objection = "is empty; download or save it again";
        return CAPUTO_FORMAT_UNUSABLE;
    }
    if (is_web_page(head, size)) {
        *objection = "is a web page (HTML), so the download failed; download it again";
        return CAPUTO_FORMAT_UNUSABLE;
    }
    *objection = "is not CSV, IDX, NumPy or CIFAR-10 data; check that it is the right file";
    if (is_idx(head, size)) {
        *objection = "is an IDX file, where a CSV table is needed";
        return CAPUTO_FORMAT_IDX;
    }
    return is_text(head, size) ? CAPUTO_FORMAT_TEXT : CAPUTO_FORMAT_BINARY;
}
