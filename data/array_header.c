#include "data/array_header.h"

#include "core/text.h"
#include "data/format.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <utf8proc.h>

static const char truncated[] = "is truncated within its header; download or copy it again";
static const char damaged[] = "has a damaged header; download or save it again";
static const char bad_rank[] = "is not an array of 1 to 4 dimensions; save one sample per row";

static uint64_t read_bits(const uint8_t *bytes, size_t size, bool big_endian) {
    uint64_t bits = 0;
    for (size_t i = 0; i < size; i++) {
        bits = bits << 8 | bytes[big_endian ? i : size - 1 - i];
    }
    return bits;
}

/* Two zeros, a type code from 0x08, the rank, then each extent in four big-endian bytes. */
static const char *parse_idx(const uint8_t *head, size_t size, caputo_array_header *header) {
    static const struct {
        char kind;
        uint8_t size;
    } types[] = {{'u', 1}, {'i', 1}, {0, 0}, {'i', 2}, {'i', 4}, {'f', 4}, {'f', 8}};
    if (head[2] < 0x08 || head[2] > 0x0e || !types[head[2] - 0x08].kind) {
        return damaged;
    }
    if (head[3] < 1 || head[3] > CAPUTO_MAX_ARRAY_RANK) {
        return bad_rank;
    }
    header->kind = types[head[2] - 0x08].kind;
    header->item_size = types[head[2] - 0x08].size;
    header->big_endian = true;
    header->rank = head[3];
    header->size = 4 + 4 * (size_t)header->rank;
    if (size < header->size) {
        return truncated;
    }
    for (size_t axis = 0; axis < head[3]; axis++) {
        header->shape[axis] = read_bits(head + 4 + 4 * axis, 4, true);
    }
    return NULL;
}

/* What follows 'key': in a Python dictionary, or "". */
static const char *value_of(const char *dictionary, const char *key) {
    const char *found = strstr(dictionary, key);
    return found ? found + strlen(key) + strspn(found + strlen(key), "': ") : "";
}

static const char *parse_npy_type(const char *type, caputo_array_header *header) {
    const bool is_plain = type[0] && strchr("<>|", type[0]) && type[1] && strchr("buifUS", type[1]);
    const bool is_text = is_plain && type[1] < 'a';
    const char *cursor = is_plain ? type + 2 : "";
    int64_t size = 0;
    if (!caputo_scan_integer(&cursor, &size) || *cursor != '\'' || size < 1 ||
        (is_text ? size > CAPUTO_MAX_ARRAY_TEXT / 4
                 : size > 8 || (size & (size - 1)) || (type[1] == 'f' && size == 1))) {
        return "holds neither plain numbers nor short texts; convert it with astype('float32') or "
               "astype(str)";
    }
    header->big_endian = type[0] == '>';
    header->kind = (char)(type[1] == 'b' ? 'u' : type[1] == 'S' ? 's' : type[1]);
    header->item_size = (size_t)size * (type[1] == 'U' ? 4 : 1);
    return NULL;
}

/* The magic, a version, a length, then {'descr': '<f4', 'fortran_order': False, 'shape': (9, 3)} */
static const char *parse_npy(const uint8_t *head, size_t size, caputo_array_header *header) {
    if (size < 12) {
        return truncated;
    }
    const size_t start = head[6] == 1 ? 10 : 12;
    const size_t length = read_bits(head + 8, start - 8, false);
    header->size = start + length;
    if (header->size > size) {
        return header->size > CAPUTO_HEAD_BYTES ? damaged : truncated;
    }
    char dictionary[CAPUTO_HEAD_BYTES];
    snprintf(dictionary, sizeof dictionary, "%.*s", (int)length, (const char *)head + start);
    header->column_major = *value_of(dictionary, "fortran_order") == 'T';
    const char *cursor = value_of(dictionary, "shape");
    if (!caputo_scan_word(&cursor, "(")) {
        return damaged;
    }
    for (int64_t extent; caputo_scan_integer(&cursor, &extent); cursor += strspn(cursor, "L, ")) {
        if (extent < 0 || header->rank == CAPUTO_MAX_ARRAY_RANK) {
            return extent < 0 ? damaged : bad_rank;
        }
        header->shape[header->rank++] = (uint64_t)extent;
    }
    if (*cursor != ')' || header->rank == 0) {
        return *cursor != ')' ? damaged : bad_rank;
    }
    return parse_npy_type(value_of(dictionary, "descr"), header);
}

const char *caputo_parse_array_header(const uint8_t *head, size_t size,
                                      caputo_array_header *header) {
    *header = (caputo_array_header){0};
    return size < 4 ? truncated : (head[0] == 0 ? parse_idx : parse_npy)(head, size, header);
}

double caputo_array_item(const caputo_array_header *header, const uint8_t *item) {
    const uint64_t bits = read_bits(item, header->item_size, header->big_endian);
    if (header->kind == 'u') {
        return (double)bits;
    }
    if (header->kind == 'i') {
        const uint64_t sign = UINT64_C(1) << (8 * header->item_size - 1) % 64;
        return (double)(int64_t)((bits ^ sign) - sign);
    }
    if (header->item_size == 2) {
        const int exponent = (int)(bits >> 10 & 31);
        const double fraction = (double)(bits & 1023);
        const double size = exponent == 31 ? (double)NAN
                            : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                           : ldexp(fraction, -24);
        return bits >> 15 ? -size : size;
    }
    if (header->item_size == sizeof(float)) {
        const uint32_t narrow = (uint32_t)bits;
        float value;
        memcpy(&value, &narrow, sizeof value);
        return value;
    }
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

void caputo_array_text(const caputo_array_header *header, const uint8_t *item, char *text) {
    if (header->kind == 's') {
        text = mempcpy(text, item, header->item_size);
    }
    for (size_t at = 0; header->kind == 'U' && at < header->item_size; at += 4) {
        const uint64_t point = read_bits(item + at, 4, header->big_endian);
        text += utf8proc_encode_char(point > 0x10ffff ? 0xfffd : (utf8proc_int32_t)point,
                                     (utf8proc_uint8_t *)text);
    }
    *text = '\0';
}
