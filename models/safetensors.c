#include "models/safetensors.h"

#include "core/file.h"
#include "core/limits.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "safetensors is little-endian");

enum {
    LENGTH_BYTES = sizeof(uint64_t),
    START_BYTES = LENGTH_BYTES + 1, /* and the header's brace */
    SHAPE_TEXT = 24 * CAPUTO_MAX_TENSOR_RANK
};

struct caputo_safetensors {
    caputo_arena arena;
    const char *path;
    FILE *stream; /* or NULL, and the file is these */
    const char *bytes;
    uint64_t size;
    json_t *header;
    uint64_t body_start, body_size;
    caputo_stored_tensor *tensors;
    size_t count;
};

static float from_f64(const void *item) {
    double value;
    memcpy(&value, item, sizeof value);
    return (float)value;
}

static float from_f32(const void *item) {
    float value;
    memcpy(&value, item, sizeof value);
    return value;
}

/* A sign, five bits of exponent biased by 15, and ten bits of fraction. */
static float from_f16(const void *item) {
    uint16_t bits;
    memcpy(&bits, item, sizeof bits);
    const int exponent = bits >> 10 & 0x1f;
    const int fraction = bits & 0x3ff;
    const float magnitude = exponent == 0x1f ? (fraction ? NAN : INFINITY)
                            : exponent == 0  ? ldexpf((float)fraction, -24)
                                             : ldexpf((float)(0x400 + fraction), exponent - 25);
    return bits >> 15 ? -magnitude : magnitude;
}

/* The upper half of a float. */
static float from_bf16(const void *item) {
    uint16_t halves[2] = {0, 0};
    memcpy(&halves[1], item, sizeof halves[1]);
    return from_f32(halves);
}

static const struct real_type {
    const char *name;
    size_t size;
    float (*convert)(const void *item);
} real_types[] = {
    {"F32", 4, from_f32}, {"F64", 8, from_f64}, {"F16", 2, from_f16}, {"BF16", 2, from_bf16}};

static const struct real_type *find_real_type(const char *name) {
    for (size_t i = 0; i < CAPUTO_COUNT_OF(real_types); i++) {
        if (strcmp(name, real_types[i].name) == 0) {
            return &real_types[i];
        }
    }
    return NULL;
}

static caputo_status read_at(const caputo_safetensors *file, uint64_t offset, void *buffer,
                             size_t size, caputo_error *error) {
    if (!file->stream) {
        memcpy(buffer, file->bytes + offset, size);
        return CAPUTO_OK;
    }
    for (size_t done = 0; done < size;) {
        const ssize_t count =
            pread(fileno(file->stream), (char *)buffer + done, size - done, (off_t)(offset + done));
        if (count <= 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", file->path,
                               count < 0 ? strerror(errno) : "it shrank while it was read");
        }
        done += (size_t)count;
    }
    return CAPUTO_OK;
}

static const char *describe_stranger(const char *start) {
    if (memcmp(start, "PK", 2) == 0 || start[0] == '\x80') {
        return "it looks like torch.save's format; save it with safetensors.torch.save_file";
    }
    if (memcmp(start, "version ", 8) == 0) {
        return "it is a Git LFS pointer; run 'git lfs pull'";
    }
    return start[strspn(start, " \r\n")] == '<' ? "it is a web page, so the download failed"
                                                : "check the path";
}

static caputo_status open_stream(caputo_safetensors *file, caputo_error *error) {
    struct stat about;
    file->stream = fopen(file->path, "rbe");
    if (!file->stream || fstat(fileno(file->stream), &about) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", file->path,
                           strerror(errno));
    }
    file->size = (uint64_t)about.st_size;
    return CAPUTO_OK;
}

static caputo_status read_header(caputo_safetensors *file, caputo_error *error) {
    CAPUTO_TRY(file->bytes ? CAPUTO_OK : open_stream(file, error));
    const uint64_t size = file->size;
    char start[START_BYTES + 1] = ""; /* always ends as text does */
    CAPUTO_TRY(read_at(file, 0, start, size < START_BYTES ? size : START_BYTES, error));
    if (start[LENGTH_BYTES] != '{') {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s is not a safetensors file: %s", file->path,
                           size ? describe_stranger(start) : "it is empty");
    }
    uint64_t length;
    memcpy(&length, start, sizeof length);
    if (length > CAPUTO_MAX_SAFETENSORS_HEADER || length > size - LENGTH_BYTES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is truncated or damaged: it claims a header of %" PRIu64 " bytes, "
                           "but has %" PRIu64 " bytes and the limit is %d; copy it again",
                           file->path, length, size, CAPUTO_MAX_SAFETENSORS_HEADER);
    }
    char *text = CAPUTO_NEW(&file->arena, char, length);
    CAPUTO_TRY(caputo_arena_check(&file->arena, file->path, error));
    CAPUTO_TRY(read_at(file, LENGTH_BYTES, text, length, error));
    json_error_t cause;
    file->header = json_loadb(text, length, JSON_REJECT_DUPLICATES, &cause);
    if (!file->header) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s has a damaged header (%s); copy it again",
                           file->path, cause.text);
    }
    file->body_start = LENGTH_BYTES + length;
    file->body_size = size - file->body_start;
    return CAPUTO_OK;
}

static bool parse_tensor(json_t *description, caputo_stored_tensor *tensor) {
    json_t *shape = NULL;
    json_int_t begin = 0;
    json_int_t end = 0;
    if (json_unpack(description, "{s:s, s:o, s:[II!]}", "dtype", &tensor->dtype, "shape", &shape,
                    "data_offsets", &begin, &end) != 0 ||
        !json_is_array(shape) || json_array_size(shape) > CAPUTO_MAX_TENSOR_RANK || begin < 0 ||
        end < begin) {
        return false;
    }
    tensor->begin = (uint64_t)begin;
    tensor->end = (uint64_t)end;
    tensor->count = 1;
    for (size_t axis = 0; axis < json_array_size(shape); axis++) {
        const json_t *extent = json_array_get(shape, axis);
        if (!json_is_integer(extent) || json_integer_value(extent) < 0 ||
            __builtin_mul_overflow(tensor->count, json_integer_value(extent), &tensor->count)) {
            return false;
        }
        tensor->shape.extents[tensor->shape.rank++] = (size_t)json_integer_value(extent);
    }
    const struct real_type *type = find_real_type(tensor->dtype);
    const uint64_t bytes = tensor->end - tensor->begin;
    return !type || (bytes % type->size == 0 && bytes / type->size == tensor->count);
}

static int by_position(const void *first, const void *second) {
    const caputo_stored_tensor *a = first;
    const caputo_stored_tensor *b = second;
    if (a->begin != b->begin || a->end != b->end) {
        return a->begin < b->begin || (a->begin == b->begin && a->end < b->end) ? -1 : 1;
    }
    return strcmp(a->name, b->name);
}

static caputo_status fail_for_entry(const caputo_safetensors *file, const char *name,
                                    caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s is damaged: the type, shape or offsets of '%.200s' are invalid; save it "
                       "again",
                       file->path, name);
}

/* The tensors must fill the rest of the file, with no gap and no overlap. */
static caputo_status index_tensors(caputo_safetensors *file, caputo_error *error) {
    file->tensors = CAPUTO_NEW(&file->arena, caputo_stored_tensor, json_object_size(file->header));
    CAPUTO_TRY(caputo_arena_check(&file->arena, file->path, error));
    for (void *at = json_object_iter(file->header); at;
         at = json_object_iter_next(file->header, at)) {
        const char *name = json_object_iter_key(at);
        if (strcmp(name, CAPUTO_SAFETENSORS_METADATA) != 0) {
            caputo_stored_tensor *tensor = &file->tensors[file->count++];
            tensor->name = name;
            if (!parse_tensor(json_object_iter_value(at), tensor)) {
                return fail_for_entry(file, name, error);
            }
        }
    }
    qsort(file->tensors, file->count, sizeof *file->tensors, by_position);
    uint64_t end = 0;
    for (size_t i = 0; i < file->count; i++) {
        if (file->tensors[i].begin != end) {
            return fail_for_entry(file, file->tensors[i].name, error);
        }
        end = file->tensors[i].end;
    }
    if (end != file->body_size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is %s: the header claims %" PRIu64 " bytes of tensors, but the file "
                           "holds %" PRIu64 "; copy it again",
                           file->path, end > file->body_size ? "truncated" : "too long", end,
                           file->body_size);
    }
    return CAPUTO_OK;
}

caputo_status caputo_safetensors_open(const char *path, caputo_safetensors **file,
                                      caputo_error *error) {
    return caputo_safetensors_parse(path, NULL, 0, file, error);
}

caputo_status caputo_safetensors_parse(const char *path, const char *bytes, size_t size,
                                       caputo_safetensors **file, caputo_error *error) {
    caputo_arena arena = {0};
    caputo_safetensors *opened = CAPUTO_NEW(&arena, caputo_safetensors, 1);
    const char *own_path = caputo_arena_print(&arena, "%s", path);
    caputo_status status = caputo_arena_check(&arena, path, error);
    *file = NULL;
    if (status != CAPUTO_OK) {
        caputo_arena_free(&arena);
        return status;
    }
    *opened = (caputo_safetensors){.arena = arena, .path = own_path, .bytes = bytes, .size = size};
    status = read_header(opened, error);
    if (status == CAPUTO_OK) {
        status = index_tensors(opened, error);
    }
    if (status == CAPUTO_OK) {
        *file = opened;
    } else {
        caputo_safetensors_close(opened);
    }
    return status;
}

void caputo_safetensors_close(caputo_safetensors *file) {
    if (!file) {
        return;
    }
    if (file->stream) {
        fclose(file->stream);
    }
    json_decref(file->header);
    caputo_arena_free(&file->arena);
}

const char *caputo_safetensors_metadata(const caputo_safetensors *file, const char *key) {
    return json_string_value(
        json_object_get(json_object_get(file->header, CAPUTO_SAFETENSORS_METADATA), key));
}

const caputo_stored_tensor *caputo_safetensors_find(const caputo_safetensors *file,
                                                    const char *name) {
    for (size_t i = 0; i < file->count; i++) {
        if (strcmp(name, file->tensors[i].name) == 0) {
            return &file->tensors[i];
        }
    }
    return NULL;
}

const caputo_stored_tensor *caputo_safetensors_list(const caputo_safetensors *file, size_t *count) {
    *count = file->count;
    return file->tensors;
}

const void *caputo_safetensors_bytes(const caputo_safetensors *file,
                                     const caputo_stored_tensor *tensor) {
    return file->bytes + file->body_start + tensor->begin;
}

static void format_shape(const caputo_tensor_shape *shape, char text[SHAPE_TEXT]) {
    *text = '\0';
    for (int axis = 0, used = 0; axis < shape->rank; axis++) {
        used += snprintf(text + used, (size_t)(SHAPE_TEXT - used), "%s%zu", axis ? ", " : "",
                         shape->extents[axis]);
    }
}

static caputo_status convert_tensor(const caputo_safetensors *file,
                                    const caputo_stored_tensor *tensor,
                                    const struct real_type *type, float *values,
                                    caputo_error *error) {
    char block[1 << 15];
    for (uint64_t at = tensor->begin; at < tensor->end; at += sizeof block) {
        const size_t size = tensor->end - at < sizeof block ? tensor->end - at : sizeof block;
        CAPUTO_TRY(read_at(file, file->body_start + at, block, size, error));
        for (size_t i = 0; i < size; i += type->size) {
            *values++ = type->convert(block + i);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_safetensors_read(const caputo_safetensors *file, const char *name,
                                      const caputo_tensor_shape *shape, float *values,
                                      caputo_error *error) {
    const caputo_stored_tensor *tensor = caputo_safetensors_find(file, name);
    if (!tensor) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has no tensor '%s' (its first is '%.200s'); check the model and the "
                           "tensors' names",
                           file->path, name, file->count ? file->tensors[0].name : "");
    }
    char found[SHAPE_TEXT];
    char expected[SHAPE_TEXT];
    format_shape(&tensor->shape, found);
    format_shape(shape, expected);
    if (strcmp(found, expected) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: '%s' has the shape [%s], but [%s] is needed; check the model and "
                           "the data",
                           file->path, name, found, expected);
    }
    const struct real_type *type = find_real_type(tensor->dtype);
    if (!type) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: '%s' has the type %.20s; save it as F32, F64, F16 or BF16",
                           file->path, name, tensor->dtype);
    }
    return convert_tensor(file, tensor, type, values, error);
}
