/* The contents of files, and the wrappings in which they arrive. All last until the test ends. */
#ifndef CAPUTO_TESTS_DATA_FILES_BYTES_H
#define CAPUTO_TESTS_DATA_FILES_BYTES_H

#include "support/test.h"

#include "core/arena.h"

#include <stdio.h>

typedef struct test_bytes {
    const char *start;
    size_t size;
} test_bytes;

#define TEST_LITERAL(text) ((test_bytes){(text), sizeof(text) - 1})
#define TEST_WEB_PAGE TEST_LITERAL("\n<!DOCTYPE html>\n<html><body>403 Forbidden</body></html>\n")

extern caputo_arena test_arena;

/* Gathers what is written to the stream, until it is closed. One at a time. */
FILE *test_begin(void);
test_bytes test_end(FILE *stream);

test_bytes test_text(const char *text);
test_bytes test_join(test_bytes first, test_bytes second);
test_bytes test_cut(test_bytes bytes, size_t size);
test_bytes test_change(test_bytes bytes, size_t index, int byte);
test_bytes test_gzip(test_bytes bytes);
/* From UTF-8 to an encoding of iconv's. */
test_bytes test_encode(test_bytes text, const char *encoding);

typedef struct test_member_file {
    const char *name; /* NULL ends a list */
    test_bytes bytes;
    const char *link; /* if set, a symbolic link to this */
} test_member_file;

#define TEST_MEMBERS(...) ((const test_member_file[]){__VA_ARGS__, {0}})

/* `suffix` gives the format: ".zip", ".tar", ".tar.gz", ".tar.xz", ".7z". */
test_bytes test_archive(const char *suffix, const test_member_file *members);

/* Returns test_path(name). */
const char *test_save(const char *name, test_bytes bytes);
test_bytes test_slurp(const char *path);

/* The names in a folder, hidden ones too, in order and each followed by a space. */
const char *test_list(const char *folder);

#endif
