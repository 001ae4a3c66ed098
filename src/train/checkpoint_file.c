#include "train/checkpoint_file.h"

#include "core/file.h"
#include "core/text.h"
#include "train/agreement.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "checkpoints are little-endian");

static const char *const type_names[CAPUTO_SAVED_TYPES] = {"F64", "F32", "U8"};
static const char version_key[] = "caputo_checkpoint";
static const char first_magic[] = "caputock";

/* ---- Writing ---- */

static caputo_status make_header(caputo_checkpoint *checkpoint, const char **header, size_t *size,
                                 caputo_error *error) {
    const size_t count = checkpoint->count;
    caputo_arena *arena = &checkpoint->arena;
    caputo_stored_tensor *stored = CAPUTO_NEW(arena, caputo_stored_tensor, count + 1);
    char *record = json_dumps(checkpoint->record, JSON_COMPACT);
    arena->failed |= !record;
    const caputo_metadatum metadata[] = {
        {version_key, caputo_arena_print(arena, "%d", CAPUTO_CHECKPOINT_VERSION)},
        {"record", caputo_arena_print(arena, "%s", record ? record : "")}};
    free(record);
    CAPUTO_TRY(caputo_arena_check(arena, "the checkpoint", error));
    uint64_t end = 0;
    for (size_t i = 0, place = 0; i < CAPUTO_SAVED_TYPES * count; i++) {
        const caputo_saved_tensor *tensor = &checkpoint->tensors[i % count];
        if (tensor->type == i / count) {
            stored[place++] = (caputo_stored_tensor){
                tensor->name, type_names[tensor->type], tensor->shape, 0, end, end + tensor->size};
            end += tensor->size;
        }
    }
    stored[count] = (caputo_stored_tensor){"crc32", "U8", {1, {4}}, 0, end, end + 4};
    return caputo_safetensors_header(checkpoint->path, stored, count + 1, metadata,
                                     CAPUTO_COUNT_OF(metadata), arena, header, size, error);
}

static uint32_t put(FILE *stream, uint32_t crc, const void *bytes, size_t size) {
    fwrite(bytes, 1, size, stream);
    return (uint32_t)crc32_z(crc, bytes, size);
}

caputo_status caputo_checkpoint_write(caputo_checkpoint *checkpoint, caputo_error *error) {
    const char *header = NULL;
    size_t size = 0;
    caputo_atomic_file file;
    CAPUTO_TRY(make_header(checkpoint, &header, &size, error));
    CAPUTO_TRY(caputo_atomic_open(&file, checkpoint->path, error));
    uint32_t crc = put(file.stream, 0, header, size);
    for (size_t i = 0; i < CAPUTO_SAVED_TYPES * checkpoint->count; i++) {
        const caputo_saved_tensor *tensor = &checkpoint->tensors[i % checkpoint->count];
        if (tensor->type == i / checkpoint->count) {
            crc = put(file.stream, crc, tensor->values, tensor->size);
        }
    }
    fwrite(&crc, sizeof crc, 1, file.stream);
    return caputo_atomic_commit(&file, error);
}

/* ---- Reading ---- */

/* Each is a name of 16 bytes that ends with NUL, a size of 8 bytes, and that many bytes. */
static bool list_sections(caputo_checkpoint *checkpoint, const char *at, size_t left) {
    enum {
        NAME = 16,
        HEADER = NAME + sizeof(uint64_t),
        MOST = 32
    };
    while (left >= HEADER && at[NAME - 1] == '\0' && checkpoint->count < MOST) {
        uint64_t size = 0;
        memcpy(&size, at + NAME, sizeof size);
        if (size > left - HEADER) {
            return false;
        }
        caputo_checkpoint_list(
            checkpoint,
            (caputo_saved_tensor){at, CAPUTO_SAVED_BYTES, {1, {size}}, size, at + HEADER});
        at += HEADER + size;
        left -= HEADER + size;
    }
    return left == 0;
}

static bool list_stored(caputo_checkpoint *checkpoint, const caputo_safetensors *file,
                        const caputo_stored_tensor *stored) {
    size_t type = CAPUTO_SAVED_BYTES;
    caputo_find_name(stored->dtype, CAPUTO_NAMES(type_names), &type);
    const caputo_saved_tensor tensor = {stored->name, (caputo_saved_type)type, stored->shape,
                                        stored->end - stored->begin,
                                        caputo_safetensors_bytes(file, stored)};
    caputo_checkpoint_list(checkpoint, tensor);
    return (uintptr_t)tensor.values % caputo_saved_size(tensor.type, (caputo_tensor_shape){0}) == 0;
}

/* Sets the version even if the rest is unusable. */
static bool list_tensors(caputo_checkpoint *checkpoint, const char *bytes, size_t size) {
    caputo_safetensors *file = NULL;
    if (caputo_safetensors_parse(checkpoint->path, bytes, size, &file, NULL) != CAPUTO_OK) {
        return false;
    }
    const char *version = caputo_safetensors_metadata(file, version_key);
    const char *record = caputo_safetensors_metadata(file, "record");
    bool sound = version && caputo_scan_integer(&version, &checkpoint->version) &&
                 checkpoint->version == CAPUTO_CHECKPOINT_VERSION && record &&
                 json_object_update_new(checkpoint->record, json_loads(record, 0, NULL)) == 0;
    size_t count = 0;
    const caputo_stored_tensor *stored = caputo_safetensors_list(file, &count);
    for (size_t i = 0; sound && i < count; i++) {
        sound = list_stored(checkpoint, file, &stored[i]);
    }
    caputo_safetensors_close(file);
    return sound;
}

static caputo_status parse(caputo_checkpoint *checkpoint, const char *bytes, size_t size,
                           caputo_error *error) {
    const size_t start = 2 * sizeof(uint64_t);
    uint32_t crc = 0;
    if (!bytes || size < start + sizeof crc) {
        return caputo_checkpoint_fail(checkpoint, "it is too short", "", error);
    }
    const bool has_sections = memcmp(bytes, first_magic, strlen(first_magic)) == 0;
    if (has_sections) {
        memcpy(&checkpoint->version, bytes + strlen(first_magic), sizeof checkpoint->version);
    }
    const bool sound = has_sections
                           ? checkpoint->version == 1 &&
                                 list_sections(checkpoint, bytes + start, size - start - sizeof crc)
                           : list_tensors(checkpoint, bytes, size);
    if (checkpoint->version > CAPUTO_CHECKPOINT_VERSION) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has format version %" PRId64 ", and this caputo reads versions 1 to "
                           "%d; resume with the newer caputo that wrote it",
                           checkpoint->path, checkpoint->version, CAPUTO_CHECKPOINT_VERSION);
    }
    CAPUTO_TRY(caputo_arena_check(&checkpoint->arena, "the checkpoint", error));
    if (!sound) {
        return caputo_checkpoint_fail(
            checkpoint, "it is cut short, or not laid out as a checkpoint is", "", error);
    }
    memcpy(&crc, bytes + size - sizeof crc, sizeof crc);
    return crc == crc32_z(0, (const Bytef *)bytes, size - sizeof crc)
               ? CAPUTO_OK
               : caputo_checkpoint_fail(checkpoint, "its checksum is wrong", "", error);
}

caputo_status caputo_checkpoint_read(caputo_checkpoint *checkpoint, const char *path,
                                     const caputo_group *group, caputo_error *error) {
    caputo_checkpoint_start(checkpoint, path);
    char *bytes = NULL;
    size_t size = 0;
    const caputo_status status =
        !group || group->rank == 0
            ? caputo_read_file(path, PTRDIFF_MAX, &checkpoint->arena, &bytes, &size, error)
            : CAPUTO_OK;
    CAPUTO_TRY(caputo_agree_on_status(group, status, error));
    CAPUTO_TRY(group ? caputo_share_bytes(group, &checkpoint->arena, &bytes, &size, error)
                     : CAPUTO_OK);
    return parse(checkpoint, bytes, size, error);
}
