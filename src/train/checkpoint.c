#include "train/checkpoint.h"

#include "train/agreement.h"

#include <inttypes.h>
#include <string.h>
#include <zlib.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "checkpoints are little-endian");

typedef struct file_header {
    char magic[8];
    uint64_t version;
} file_header;

typedef struct section_header {
    char name[16];
    uint64_t size;
} section_header;

static const file_header ours = {{'c', 'a', 'p', 'u', 't', 'o', 'c', 'k'},
                                 CAPUTO_CHECKPOINT_VERSION};

static caputo_status fail_as_damaged(const char *path, const char *cause, const char *name,
                                     caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s is damaged (%s%s); restore it from a copy, or start a new run from the "
                       "saved model with --weights",
                       path, cause, name);
}

static caputo_status check_envelope(const char *path, const char *bytes, size_t size,
                                    caputo_error *error) {
    file_header header;
    uint32_t crc = 0;
    if (!bytes || size < sizeof header + sizeof crc ||
        memcmp(bytes, ours.magic, sizeof ours.magic) != 0) {
        return fail_as_damaged(path, "it does not start as a checkpoint does", "", error);
    }
    memcpy(&header, bytes, sizeof header);
    if (header.version != ours.version) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has format version %" PRIu64 ", and this caputo reads version %d; "
                           "resume with the %s caputo that wrote it",
                           path, header.version, CAPUTO_CHECKPOINT_VERSION,
                           header.version > ours.version ? "newer" : "older");
    }
    memcpy(&crc, bytes + size - sizeof crc, sizeof crc);
    if (crc != crc32_z(0, (const Bytef *)bytes, size - sizeof crc)) {
        return fail_as_damaged(path, "its checksum is wrong", "", error);
    }
    return CAPUTO_OK;
}

caputo_status caputo_checkpoint_parse(const char *path, const void *bytes, size_t size,
                                      caputo_checkpoint *checkpoint, caputo_error *error) {
    *checkpoint = (caputo_checkpoint){.path = path};
    CAPUTO_TRY(check_envelope(path, bytes, size, error));
    const char *at = (const char *)bytes + sizeof(file_header);
    for (size_t left = size - sizeof(file_header) - sizeof(uint32_t); left > 0;) {
        section_header header = {.size = UINT64_MAX};
        if (left >= sizeof header) {
            memcpy(&header, at, sizeof header);
            left -= sizeof header;
        }
        if (header.size > left || header.name[sizeof header.name - 1] != '\0' ||
            checkpoint->count == CAPUTO_MAX_SECTIONS) {
            return fail_as_damaged(path, "its sections are malformed", "", error);
        }
        checkpoint->sections[checkpoint->count++] =
            (caputo_file_section){at, at + sizeof header, header.size};
        at += sizeof header + header.size;
        left -= header.size;
    }
    return CAPUTO_OK;
}

static caputo_status share_bytes(const caputo_group *group, caputo_arena *arena, char **bytes,
                                 size_t *size, caputo_error *error) {
    const size_t piece = 1 << 30; /* MPI counts in ints */
    CAPUTO_TRY(group->broadcast(group, size, sizeof *size, error));
    *bytes = group->rank == 0 ? *bytes : CAPUTO_NEW(arena, char, *size);
    CAPUTO_TRY(
        caputo_agree_on_status(group, caputo_arena_check(arena, "the checkpoint", error), error));
    for (size_t at = 0; at < *size; at += piece) {
        CAPUTO_TRY(
            group->broadcast(group, *bytes + at, *size - at < piece ? *size - at : piece, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_checkpoint_read(const char *path, const caputo_group *group,
                                     caputo_arena *arena, caputo_checkpoint *checkpoint,
                                     caputo_error *error) {
    char *bytes = NULL;
    size_t size = 0;
    const caputo_status status =
        !group || group->rank == 0
            ? caputo_read_file(path, PTRDIFF_MAX, arena, &bytes, &size, error)
            : CAPUTO_OK;
    CAPUTO_TRY(caputo_agree_on_status(group, status, error));
    if (group) {
        CAPUTO_TRY(share_bytes(group, arena, &bytes, &size, error));
    }
    return caputo_checkpoint_parse(path, bytes, size, checkpoint, error);
}

caputo_status caputo_checkpoint_reject(const caputo_checkpoint *checkpoint, const char *name,
                                       caputo_error *error) {
    return fail_as_damaged(checkpoint->path, "no usable section ", name, error);
}

caputo_status caputo_checkpoint_find(const caputo_checkpoint *checkpoint, const char *name,
                                     size_t unit, caputo_file_section *section,
                                     caputo_error *error) {
    *section = (caputo_file_section){name, "", 0};
    for (size_t i = 0; i < checkpoint->count; i++) {
        if (strcmp(checkpoint->sections[i].name, name) == 0 &&
            checkpoint->sections[i].size % unit == 0) {
            *section = checkpoint->sections[i];
            return CAPUTO_OK;
        }
    }
    return caputo_checkpoint_reject(checkpoint, name, error);
}

caputo_status caputo_checkpoint_find_text(const caputo_checkpoint *checkpoint, const char *name,
                                          caputo_file_section *section, caputo_error *error) {
    CAPUTO_TRY(caputo_checkpoint_find(checkpoint, name, 1, section, error));
    const bool ends =
        section->size > 0 && ((const char *)section->bytes)[section->size - 1] == '\0';
    return ends ? CAPUTO_OK : caputo_checkpoint_reject(checkpoint, name, error);
}

caputo_status caputo_checkpoint_copy(const caputo_checkpoint *checkpoint, const char *name,
                                     void *to, size_t size, caputo_error *error) {
    caputo_file_section section;
    CAPUTO_TRY(caputo_checkpoint_find(checkpoint, name, 1, &section, error));
    if (section.size != size) {
        return caputo_checkpoint_reject(checkpoint, name, error);
    }
    if (to) {
        memcpy(to, section.bytes, size);
    }
    return CAPUTO_OK;
}

void caputo_checkpoint_append(caputo_checkpoint_writer *writer, const void *bytes, size_t size) {
    if (bytes) {
        writer->crc = (uint32_t)crc32_z(writer->crc, bytes, size);
        fwrite(bytes, 1, size, writer->file.stream);
    }
}

caputo_status caputo_checkpoint_begin(caputo_checkpoint_writer *writer, const char *path,
                                      caputo_error *error) {
    writer->crc = 0;
    CAPUTO_TRY(caputo_atomic_open(&writer->file, path, error));
    caputo_checkpoint_append(writer, &ours, sizeof ours);
    return CAPUTO_OK;
}

void caputo_checkpoint_add(caputo_checkpoint_writer *writer, caputo_file_section section) {
    section_header header = {.size = section.size};
    snprintf(header.name, sizeof header.name, "%s", section.name);
    caputo_checkpoint_append(writer, &header, sizeof header);
    caputo_checkpoint_append(writer, section.bytes, section.size);
}

caputo_status caputo_checkpoint_end(caputo_checkpoint_writer *writer, caputo_status status,
                                    caputo_error *error) {
    if (status != CAPUTO_OK) {
        caputo_atomic_discard(&writer->file);
        return status;
    }
    fwrite(&writer->crc, sizeof writer->crc, 1, writer->file.stream);
    return caputo_atomic_commit(&writer->file, error);
}
