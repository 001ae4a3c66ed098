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

static bool describe(json_t *header, const caputo_saved_tensor *tensor, json_int_t *end) {
    json_t *shape = json_array();
    bool sound = true;
    for (int axis = 0; axis < tensor->shape.rank; axis++) {
        sound &=
            !json_array_append_new(shape, json_integer((json_int_t)tensor->shape.extents[axis]));
    }
    const json_int_t begin = *end;
    *end += (json_int_t)tensor->size;
    return !json_object_set_new(header, tensor->name,
                                json_pack("{s:s, s:o, s:[II]}", "dtype", type_names[tensor->type],
                                          "shape", shape, "data_offsets", begin, *end)) &&
           sound;
}

/* NULL without memory. */
static char *make_header(const caputo_checkpoint *checkpoint) {
    char version[16];
    snprintf(version, sizeof version, "%d", CAPUTO_CHECKPOINT_VERSION);
    char *record = json_dumps(checkpoint->record, JSON_COMPACT);
    json_t *header = json_pack("{s:{s:s, s:s}}", CAPUTO_SAFETENSORS_METADATA, version_key, version,
                               "record", record);
    free(record);
    bool sound = true;
    json_int_t end = 0;
    for (size_t i = 0; i < CAPUTO_SAVED_TYPES * checkpoint->count; i++) {
        const caputo_saved_tensor *tensor = &checkpoint->tensors[i % checkpoint->count];
        sound &= tensor->type != i / checkpoint->count || describe(header, tensor, &end);
    }
    sound &= describe(header,
                      &(caputo_saved_tensor){"crc32", CAPUTO_SAVED_BYTES, {1, {4}}, 4, NULL}, &end);
    char *text = sound ? json_dumps(header, JSON_COMPACT) : NULL;
    json_decref(header);
    return text;
}

static uint32_t put(FILE *stream, uint32_t crc, const void *bytes, size_t size) {
    fwrite(bytes, 1, size, stream);
    return (uint32_t)crc32_z(crc, bytes, size);
}

static caputo_status write_file(const caputo_checkpoint *checkpoint, const char *header,
                                caputo_error *error) {
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_atomic_open(&file, checkpoint->path, error));
    const size_t padding = -strlen(header) % sizeof(double);
    const uint64_t length = strlen(header) + padding;
    uint32_t crc = put(file.stream, 0, &length, sizeof length);
    crc = put(file.stream, crc, header, strlen(header));
    crc = put(file.stream, crc, "        ", padding);
    for (size_t i = 0; i < CAPUTO_SAVED_TYPES * checkpoint->count; i++) {
        const caputo_saved_tensor *tensor = &checkpoint->tensors[i % checkpoint->count];
        if (tensor->type == i / checkpoint->count) {
            crc = put(file.stream, crc, tensor->values, tensor->size);
        }
    }
    fwrite(&crc, sizeof crc, 1, file.stream);
    return caputo_atomic_commit(&file, error);
}

caputo_status caputo_checkpoint_write(const caputo_checkpoint *checkpoint, caputo_error *error) {
    CAPUTO_TRY(caputo_arena_check(&checkpoint->arena, "the checkpoint", error));
    char *header = make_header(checkpoint);
    if (!header) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the checkpoint");
    }
    const caputo_status status = write_file(checkpoint, header, error);
    free(header);
    return status;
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

static bool list_described(caputo_checkpoint *checkpoint, const char *name, json_t *description,
                           const char *body, size_t size) {
    const char *type = NULL;
    json_t *shape = NULL;
    json_int_t begin = 0;
    json_int_t end = 0;
    if (json_unpack(description, "{s:s, s:o, s:[II]}", "dtype", &type, "shape", &shape,
                    "data_offsets", &begin, &end) != 0 ||
        json_array_size(shape) > CAPUTO_MAX_TENSOR_RANK || begin < 0 || end < begin ||
        (uint64_t)end > size) {
        return false;
    }
    caputo_saved_tensor tensor = {
        .name = name, .size = (size_t)(end - begin), .values = body + begin};
    while (tensor.type < CAPUTO_SAVED_BYTES && strcmp(type, type_names[tensor.type]) != 0) {
        tensor.type++;
    }
    for (; (size_t)tensor.shape.rank < json_array_size(shape); tensor.shape.rank++) {
        tensor.shape.extents[tensor.shape.rank] =
            (size_t)json_integer_value(json_array_get(shape, (size_t)tensor.shape.rank));
    }
    caputo_checkpoint_list(checkpoint, tensor);
    return tensor.size == caputo_saved_size(tensor.type, tensor.shape) &&
           (uintptr_t)tensor.values % caputo_saved_size(tensor.type, (caputo_tensor_shape){0}) == 0;
}

/* Sets the version even if the rest is unusable. */
static bool parse_header(caputo_checkpoint *checkpoint, const char *bytes, size_t size) {
    uint64_t length = 0;
    memcpy(&length, bytes, sizeof length);
    bytes += sizeof length;
    size -= sizeof length;
    json_t *header =
        length <= size ? json_loadb(bytes, length, JSON_REJECT_DUPLICATES, NULL) : NULL;
    const char *version = NULL;
    const char *record = "";
    bool sound = json_unpack(header, "{s:{s:s, s?s}}", CAPUTO_SAFETENSORS_METADATA, version_key,
                             &version, "record", &record) == 0 &&
                 caputo_scan_integer(&version, &checkpoint->version) &&
                 checkpoint->version == CAPUTO_CHECKPOINT_VERSION &&
                 json_object_update_new(checkpoint->record, json_loads(record, 0, NULL)) == 0;
    for (void *at = json_object_iter(header); sound && at; at = json_object_iter_next(header, at)) {
        const char *name = json_object_iter_key(at);
        sound = strcmp(name, CAPUTO_SAFETENSORS_METADATA) == 0 ||
                list_described(checkpoint, name, json_object_iter_value(at), bytes + length,
                               size - length);
    }
    json_decref(header);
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
                           : parse_header(checkpoint, bytes, size);
    if (checkpoint->version > CAPUTO_CHECKPOINT_VERSION) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has format version %" PRId64 ", and this caputo reads versions 1 to "
                           "%d; resume with the newer caputo that wrote it",
                           checkpoint->path, checkpoint->version, CAPUTO_CHECKPOINT_VERSION);
    }
    CAPUTO_TRY(caputo_arena_check(&checkpoint->arena, "the checkpoint", error));
    if (!sound) {
        return caputo_checkpoint_fail(checkpoint, "it is not laid out as a checkpoint is", "",
                                      error);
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
