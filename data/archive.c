#include "data/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

enum {
    BLOCK = 1 << 16
};

typedef struct archive_reader {
    const caputo_source *source;
    struct archive *archive;
    caputo_input *input;
    uint64_t unpacked;
    uint8_t block[BLOCK];
} archive_reader;

bool caputo_is_hidden(const char *path) {
    for (const char *part = path; *part; part += strspn(part, "/\\")) {
        const size_t length = strcspn(part, "/\\");
        if ((part[0] == '.' && strspn(part, ".") < length) || strncmp(part, "~$", 2) == 0 ||
            strncmp(part, "__MACOSX", 8) == 0) {
            return true;
        }
        part += length;
    }
    return false;
}

static caputo_status fail(const archive_reader *reader, caputo_error *error) {
    CAPUTO_TRY(caputo_input_check(reader->input, error));
    const char *cause = archive_error_string(reader->archive);
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: the archive is truncated, damaged or encrypted (%s); download it "
                       "again, or unpack it and name the folder",
                       reader->source->path, cause ? cause : "it cannot be read");
}

static la_ssize_t read_block(struct archive *archive, void *context, const void **block) {
    (void)archive;
    archive_reader *reader = context;
    *block = reader->block;
    return (la_ssize_t)caputo_input_read(reader->input, reader->block, BLOCK);
}

/* gzip goes through our input, since libarchive does not check its CRC. A zip file needs seeks. */
static int open_archive(archive_reader *reader) {
    struct archive *archive = reader->archive;
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    archive_read_support_format_zip(archive);
    archive_read_support_format_tar(archive);
    archive_read_support_format_7zip(archive);
    archive_read_support_format_raw(archive);
    if (caputo_input_is_packed(reader->input)) {
        return archive_read_open(archive, reader, NULL, read_block, NULL);
    }
    return reader->source->bytes
               ? archive_read_open_memory(archive, reader->source->bytes, reader->source->size)
               : archive_read_open_filename(archive, reader->source->path, BLOCK);
}

static caputo_status check_limit(const archive_reader *reader, uint64_t more, caputo_error *error) {
    if (more > CAPUTO_MAX_DATA_BYTES - reader->unpacked) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s unpacks to more than the limit of %d GiB; unpack only what is needed",
            reader->source->path, (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    }
    return CAPUTO_OK;
}

/* The buffer grows with what arrives, so a false size in the archive allocates nothing. */
static caputo_status read_member(archive_reader *reader, uint8_t **bytes, size_t *size,
                                 caputo_error *error) {
    for (size_t capacity = 0;;) {
        if (*size == capacity) {
            capacity += capacity / 2 + 512;
            uint8_t *grown = realloc(*bytes, capacity);
            if (!grown) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY,
                                   "not enough memory to unpack %s; unpack it and name the folder",
                                   reader->source->path);
            }
            *bytes = grown;
        }
        const la_ssize_t count =
            archive_read_data(reader->archive, *bytes + *size, capacity - *size);
        if (count <= 0) {
            return count == 0 ? CAPUTO_OK : fail(reader, error);
        }
        CAPUTO_TRY(check_limit(reader, (uint64_t)count, error));
        reader->unpacked += (uint64_t)count;
        *size += (size_t)count;
    }
}

static const char *member_name(const archive_reader *reader, struct archive_entry *entry) {
    if (archive_format(reader->archive) == ARCHIVE_FORMAT_RAW) {
        const char *slash = strrchr(reader->source->path, '/');
        return slash ? slash + 1 : reader->source->path;
    }
    const char *name = archive_entry_pathname(entry);
    return name ? name : "unnamed";
}

static caputo_status visit_members(archive_reader *reader, caputo_member_visitor *visit,
                                   void *context, caputo_error *error) {
    if (!reader->archive) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s",
                           reader->source->path);
    }
    if (open_archive(reader) != ARCHIVE_OK) {
        return fail(reader, error);
    }
    struct archive_entry *entry = NULL;
    for (int result; (result = archive_read_next_header(reader->archive, &entry)) != ARCHIVE_EOF;) {
        if (result != ARCHIVE_OK && result != ARCHIVE_WARN) {
            return fail(reader, error);
        }
        const char *name = member_name(reader, entry);
        if (archive_entry_filetype(entry) != AE_IFREG || caputo_is_hidden(name)) {
            continue;
        }
        CAPUTO_TRY(check_limit(reader, (uint64_t)archive_entry_size(entry), error));
        uint8_t *bytes = NULL;
        size_t size = 0;
        const caputo_status status = read_member(reader, &bytes, &size, error);
        if (status != CAPUTO_OK) {
            free(bytes);
            return status;
        }
        CAPUTO_TRY(visit(context, name, bytes, size, error));
    }
    if (caputo_input_is_packed(reader->input)) {
        caputo_input_drain(reader->input);
    }
    return caputo_input_check(reader->input, error);
}

caputo_status caputo_archive_visit(const caputo_source *source, caputo_member_visitor *visit,
                                   void *context, caputo_error *error) {
    archive_reader reader = {.source = source};
    CAPUTO_TRY(caputo_input_open(source, &reader.input, error));
    /* libarchive converts names to the thread's locale, and drops those that do not fit it. */
    const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    const locale_t previous = uselocale(unicode);
    reader.archive = archive_read_new();
    const caputo_status status = visit_members(&reader, visit, context, error);
    archive_read_free(reader.archive);
    uselocale(previous);
    if (unicode) {
        freelocale(unicode);
    }
    caputo_input_close(reader.input);
    return status;
}
