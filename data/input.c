#define ZLIB_CONST
#include "data/input.h"

#include "core/file.h"

#include <errno.h>
#include <libdeflate.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    CHUNK = 1 << 16,
    GZIP_ONLY = 16 + MAX_WBITS,
    BEST_DEFLATE_RATIO = 1032
};

typedef enum input_fault {
    FAULT_NONE,
    FAULT_SYSTEM,
    FAULT_CUT_SHORT,
    FAULT_DAMAGED,
    FAULT_TOO_LARGE
} input_fault;

struct caputo_input {
    caputo_source source;
    FILE *file;
    size_t offset; /* into source.bytes */
    uint64_t delivered;
    bool packed;
    bool between_members; /* a gzip file may be several streams, one after another */
    input_fault fault;
    int cause;
    z_stream stream; /* next_in and avail_in hold the unread part of `chunk`, packed or not */
    uint8_t chunk[CHUNK];
};

static size_t read_stored(caputo_input *input, void *buffer, size_t size) {
    if (!input->file) {
        const size_t left = input->source.size - input->offset;
        const size_t count = size < left ? size : left;
        memcpy(buffer, input->source.bytes + input->offset, count);
        input->offset += count;
        return count;
    }
    const size_t count = fread(buffer, 1, size, input->file);
    if (ferror(input->file)) {
        input->fault = FAULT_SYSTEM;
        input->cause = errno;
    }
    return count;
}

static bool refill(caputo_input *input) {
    if (input->stream.avail_in == 0) {
        input->stream.next_in = input->chunk;
        input->stream.avail_in = (uInt)read_stored(input, input->chunk, CHUNK);
    }
    return input->stream.avail_in > 0;
}

caputo_status caputo_input_open(const caputo_source *source, caputo_input **input,
                                caputo_error *error) {
    FILE *file = NULL;
    if (!source->bytes) {
        file = fopen(source->path, "rbe");
        if (!file) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", source->path,
                               strerror(errno));
        }
    }
    caputo_input *opened = calloc(1, sizeof *opened);
    if (!opened || inflateInit2(&opened->stream, GZIP_ONLY) != Z_OK) {
        if (file) {
            fclose(file);
        }
        free(opened);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", source->path);
    }
    opened->source = *source;
    opened->file = file;
    opened->packed = refill(opened) && memcmp(opened->chunk, "\x1f\x8b\x08", 3) == 0;
    *input = opened;
    return CAPUTO_OK;
}

void caputo_input_close(caputo_input *input) {
    if (!input) {
        return;
    }
    inflateEnd(&input->stream);
    if (input->file) {
        fclose(input->file);
    }
    free(input);
}

static size_t read_plain(caputo_input *input, uint8_t *buffer, size_t size) {
    const size_t held = size < input->stream.avail_in ? size : input->stream.avail_in;
    memcpy(buffer, input->stream.next_in, held);
    input->stream.next_in += held;
    input->stream.avail_in -= (uInt)held;
    return held + read_stored(input, buffer + held, size - held);
}

static size_t read_packed(caputo_input *input, uint8_t *buffer, size_t size) {
    z_stream *stream = &input->stream;
    size_t done = 0;
    while (done < size && input->fault == FAULT_NONE) {
        const bool has_input = refill(input);
        if (input->between_members) {
            /* Tape and some servers pad with zeros. */
            if (!has_input || *stream->next_in == 0) {
                break;
            }
            inflateReset(stream);
        }
        stream->next_out = buffer + done;
        stream->avail_out = size - done < UINT_MAX ? (uInt)(size - done) : UINT_MAX;
        const int result = inflate(stream, Z_NO_FLUSH);
        done = (size_t)(stream->next_out - buffer);
        input->between_members = result == Z_STREAM_END;
        if (result != Z_OK && result != Z_STREAM_END && input->fault == FAULT_NONE) {
            input->fault = result == Z_BUF_ERROR ? FAULT_CUT_SHORT : FAULT_DAMAGED;
        }
    }
    return done;
}

size_t caputo_input_read(caputo_input *input, void *buffer, size_t size) {
    if (input->fault != FAULT_NONE) {
        return 0;
    }
    const size_t count = (input->packed ? read_packed : read_plain)(input, buffer, size);
    input->delivered += count;
    if (input->delivered > CAPUTO_MAX_DATA_BYTES) {
        input->fault = FAULT_TOO_LARGE;
    }
    return count;
}

uint64_t caputo_input_drain(caputo_input *input) {
    uint8_t discarded[CHUNK];
    while (caputo_input_read(input, discarded, sizeof discarded) > 0) {
    }
    return input->delivered;
}

caputo_status caputo_input_check(const caputo_input *input, caputo_error *error) {
    const char *path = input->source.path;
    switch (input->fault) {
    case FAULT_NONE:
        return CAPUTO_OK;
    case FAULT_SYSTEM:
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", path,
                           strerror(input->cause));
    case FAULT_TOO_LARGE:
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s holds more than the limit of %d GiB; use a part of it", path,
                           (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    default:
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: its gzip stream is %s; download or copy it again", path,
                           input->fault == FAULT_CUT_SHORT ? "truncated" : "damaged");
    }
}

bool caputo_input_is_packed(const caputo_input *input) {
    return input->packed;
}

/* Whether the stored size, or the size that ends a gzip stream (modulo 2^32), says `expected`. */
static bool announces(const caputo_input *input, uint64_t expected) {
    struct stat about;
    uint64_t stored = input->source.size;
    if (input->file) {
        stored = fstat(fileno(input->file), &about) == 0 ? (uint64_t)about.st_size : 0;
    }
    uint8_t end[4];
    if (!input->packed || stored < sizeof end) {
        return stored == expected;
    }
    if (!input->file) {
        memcpy(end, input->source.bytes + stored - sizeof end, sizeof end);
    } else if (pread(fileno(input->file), end, sizeof end, (off_t)(stored - sizeof end)) != 4) {
        return false;
    }
    const uint32_t size =
        end[0] | (uint32_t)end[1] << 8 | (uint32_t)end[2] << 16 | (uint32_t)end[3] << 24;
    return size == (uint32_t)expected && expected / BEST_DEFLATE_RATIO <= stored;
}

caputo_status caputo_source_measure(const caputo_source *source, uint64_t expected, uint64_t *size,
                                    caputo_error *error) {
    caputo_input *input = NULL;
    CAPUTO_TRY(caputo_input_open(source, &input, error));
    *size = announces(input, expected) ? expected : caputo_input_drain(input);
    const caputo_status status =
        input->fault == FAULT_CUT_SHORT ? CAPUTO_OK : caputo_input_check(input, error);
    caputo_input_close(input);
    return status;
}

/* libdeflate is several times as fast as zlib, but takes only one whole stream and does not say
 * what is wrong with it. zlib gets whatever this declines. */
static bool unpack_at_once(caputo_source source, void *buffer, size_t size) {
    caputo_arena arena = {0};
    char *packed = NULL;
    if (!source.bytes && caputo_read_file(source.path, CAPUTO_MAX_DATA_BYTES, &arena, &packed,
                                          &source.size, NULL) == CAPUTO_OK) {
        source.bytes = (const uint8_t *)packed;
    }
    struct libdeflate_decompressor *decompressor = libdeflate_alloc_decompressor();
    size_t used = 0;
    const bool unpacked =
        source.bytes && decompressor &&
        libdeflate_gzip_decompress_ex(decompressor, source.bytes, source.size, buffer, size, &used,
                                      NULL) == LIBDEFLATE_SUCCESS &&
        used == source.size;
    libdeflate_free_decompressor(decompressor);
    caputo_arena_free(&arena);
    return unpacked;
}

caputo_status caputo_source_read(const caputo_source *source, void *buffer, size_t size,
                                 caputo_error *error) {
    caputo_input *input = NULL;
    CAPUTO_TRY(caputo_input_open(source, &input, error));
    caputo_status status = CAPUTO_OK;
    if (!input->packed || !unpack_at_once(*source, buffer, size)) {
        caputo_input_read(input, buffer, size);
        const uint64_t found = caputo_input_drain(input);
        status = caputo_input_check(input, error);
        if (status == CAPUTO_OK && found != size) {
            status = CAPUTO_FAIL(
                error, CAPUTO_ERROR_DATA, "%s holds %zu bytes where %zu were expected; %s",
                source->path, (size_t)found, size,
                found > size ? "if files were joined into it, save them as one array"
                             : "copy it again");
        }
    }
    caputo_input_close(input);
    return status;
}
