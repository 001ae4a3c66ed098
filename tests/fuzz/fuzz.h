/* What the fuzz targets share. A broken promise aborts, which libFuzzer and Check both report. */
#ifndef CAPUTO_TESTS_FUZZ_FUZZ_H
#define CAPUTO_TESTS_FUZZ_FUZZ_H

#include "core/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#define FUZZ_REQUIRE(condition)                                                                    \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

/* A refusal must come with a message of one line. */
static inline bool fuzz_accepted(caputo_status status, const caputo_error *error) {
    FUZZ_REQUIRE(status == CAPUTO_OK ||
                 (status == error->status && *error->message && !strpbrk(error->message, "\r\n")));
    return status == CAPUTO_OK;
}

/* The path of a file in memory that holds the bytes until the next call. */
static inline const char *fuzz_file(const void *bytes, size_t size) {
    static int descriptor = -1;
    static char path[32];
    if (descriptor < 0) {
        descriptor = memfd_create("input", 0);
        snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    }
    FUZZ_REQUIRE(ftruncate(descriptor, 0) == 0 &&
                 pwrite(descriptor, bytes, size, 0) == (ssize_t)size);
    return path;
}

#endif
