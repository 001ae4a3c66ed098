#define ZLIB_CONST
#include "files/bytes.h"

#include "core/file.h"

#include <archive.h>
#include <archive_entry.h>
#include <dirent.h>
#include <iconv.h>
#include <stdlib.h>
#include <zlib.h>

caputo_arena test_arena;

static char *gathered;
static size_t gathered_size;

static char *allocate(size_t size) {
    char *bytes = CAPUTO_NEW(&test_arena, char, size + 1);
    ck_assert_ptr_nonnull(bytes);
    return bytes;
}

static char *copy(test_bytes bytes) {
    return memcpy(allocate(bytes.size), bytes.start, bytes.size);
}

FILE *test_begin(void) {
    FILE *stream = open_memstream(&gathered, &gathered_size);
    ck_assert_ptr_nonnull(stream);
    return stream;
}

test_bytes test_end(FILE *stream) {
    ck_assert_int_eq(fclose(stream), 0);
    const test_bytes bytes = {copy((test_bytes){gathered, gathered_size}), gathered_size};
    free(gathered);
    return bytes;
}

test_bytes test_text(const char *text) {
    return (test_bytes){text, strlen(text)};
}

test_bytes test_join(test_bytes first, test_bytes second) {
    char *both = allocate(first.size + second.size);
    memcpy(mempcpy(both, first.start, first.size), second.start, second.size);
    return (test_bytes){both, first.size + second.size};
}

test_bytes test_cut(test_bytes bytes, size_t size) {
    ck_assert_uint_lt(size, bytes.size);
    return (test_bytes){bytes.start, size};
}

test_bytes test_change(test_bytes bytes, size_t index, int byte) {
    ck_assert(index < bytes.size && bytes.start[index] != (char)byte);
    char *changed = copy(bytes);
    changed[index] = (char)byte;
    return (test_bytes){changed, bytes.size};
}

test_bytes test_gzip(test_bytes bytes) {
    z_stream stream = {.next_in = (const Bytef *)bytes.start, .avail_in = (uInt)bytes.size};
    ck_assert_int_eq(deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, 0), Z_OK);
    stream.avail_out = (uInt)deflateBound(&stream, bytes.size);
    char *packed = allocate(stream.avail_out);
    stream.next_out = (Bytef *)packed;
    ck_assert_int_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
    deflateEnd(&stream);
    return (test_bytes){packed, stream.total_out};
}

test_bytes test_encode(test_bytes text, const char *encoding) {
    const size_t capacity = 4 * text.size + 4;
    char *const encoded = allocate(capacity);
    char *from = copy(text);
    char *to = encoded;
    size_t room = capacity;
    iconv_t encoder = iconv_open(encoding, "UTF-8");
    ck_assert_int_ne((intptr_t)encoder, -1);
    ck_assert_uint_eq(iconv(encoder, &from, &text.size, &to, &room), 0);
    iconv_close(encoder);
    return (test_bytes){encoded, capacity - room};
}

test_bytes test_archive(const char *suffix, const test_member_file *members) {
    FILE *stream = test_begin();
    struct archive *archive = archive_write_new();
    ck_assert_int_eq(archive_write_set_format_filter_by_ext(archive, suffix), ARCHIVE_OK);
    archive_write_set_bytes_in_last_block(archive, 1);
    ck_assert_int_eq(archive_write_open_FILE(archive, stream), ARCHIVE_OK);
    for (const test_member_file *member = members; member->name; member++) {
        struct archive_entry *entry = archive_entry_new();
        archive_entry_set_pathname(entry, member->name);
        archive_entry_set_mode(entry, (member->link ? AE_IFLNK : AE_IFREG) | 0644);
        archive_entry_set_symlink(entry, member->link);
        archive_entry_set_size(entry, (la_int64_t)member->bytes.size);
        ck_assert_int_ge(archive_write_header(archive, entry), ARCHIVE_WARN);
        if (member->bytes.size > 0) {
            archive_write_data(archive, member->bytes.start, member->bytes.size);
        }
        archive_entry_free(entry);
    }
    ck_assert_int_eq(archive_write_free(archive), ARCHIVE_OK);
    return test_end(stream);
}

const char *test_save(const char *name, test_bytes bytes) {
    return test_write(name, bytes.start, bytes.size);
}

test_bytes test_slurp(const char *path) {
    char *start = NULL;
    size_t size = 0;
    ASSERT_OK(caputo_read_file(path, 1 << 30, &test_arena, &start, &size, &test_error));
    return (test_bytes){start, size};
}

const char *test_list(const char *folder) {
    struct dirent **children = NULL;
    const int count = scandir(test_path(folder), &children, NULL, alphasort);
    ck_assert_int_ge(count, 0);
    FILE *names = test_begin();
    for (int i = 0; i < count; i++) {
        const char *name = children[i]->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0) {
            fprintf(names, "%s ", name);
        }
        free(children[i]);
    }
    free((void *)children);
    return test_end(names).start;
}
