/* The bytes of a file or of an archive's member. gzip is recognised by content and unpacked. */
#ifndef CAPUTO_DATA_INPUT_H
#define CAPUTO_DATA_INPUT_H

#include "core/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The most that one file or one archive may unpack to, and that one split may take in memory. */
#define CAPUTO_MAX_DATA_BYTES (UINT64_C(16) << 30)

typedef struct caputo_source {
    const char *path;     /* only names the source in messages when `bytes` is set */
    const uint8_t *bytes; /* NULL: read the file */
    size_t size;          /* of `bytes` */
} caputo_source;

typedef struct caputo_input caputo_input;

/* The source's strings and bytes must outlive the input. Pipes are read too. */
caputo_status caputo_input_open(const caputo_source *source, caputo_input **input,
                                caputo_error *error);
void caputo_input_close(caputo_input *input);

/* Returns less than `size` only at the end or after a failure, which caputo_input_check reports. */
size_t caputo_input_read(caputo_input *input, void *buffer, size_t size);
/* Reads to the end, and returns the size of the whole content. */
uint64_t caputo_input_drain(caputo_input *input);
caputo_status caputo_input_check(const caputo_input *input, caputo_error *error);
bool caputo_input_is_packed(const caputo_input *input);

/* The unpacked size, found without allocating it. It costs nothing when the size is `expected`.
 * For a gzip stream that is cut short, it is the size of what is left. */
caputo_status caputo_source_measure(const caputo_source *source, uint64_t expected, uint64_t *size,
                                    caputo_error *error);

/* Reads a source that unpacks to exactly `size` bytes. */
caputo_status caputo_source_read(const caputo_source *source, void *buffer, size_t size,
                                 caputo_error *error);

#endif
