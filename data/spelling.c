#include "data/spelling.h"

#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

bool caputo_is_utf8(const char *text) {
    for (const utf8proc_uint8_t *at = (const utf8proc_uint8_t *)text; *at;) {
        utf8proc_int32_t point = 0;
        const utf8proc_ssize_t length = *at < 0x80 ? 1 : utf8proc_iterate(at, -1, &point);
        if (length < 0) {
            return false;
        }
        at += length;
    }
    return true;
}

char *caputo_from_code_page(const char *text) {
    /* From 0x80 to 0x9f. The other bytes are their own code points. */
    static const uint16_t points[] = {
        0x20ac, 0x81,   0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021, 0x2c6,  0x2030, 0x160,
        0x2039, 0x152,  0x8d,   0x17d,  0x8f,   0x90,   0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x2dc,  0x2122, 0x161,  0x203a, 0x153,  0x9d,   0x17e,  0x178};
    utf8proc_uint8_t *result = calloc(3 * strlen(text) + 4, 1);
    for (utf8proc_uint8_t *to = result; to && *text; text++) {
        const unsigned char byte = (unsigned char)*text;
        to += utf8proc_encode_char(byte >= 0x80 && byte < 0xa0 ? points[byte - 0x80] : byte, to);
    }
    return (char *)result;
}

char *caputo_fold(const char *text) {
    char *folded = caputo_is_utf8(text)
                       ? (char *)utf8proc_NFKC_Casefold((const utf8proc_uint8_t *)text)
                       : strdup(text);
    if (!folded) {
        return NULL;
    }
    char *to = folded;
    for (const char *from = folded; *from; from++) {
        if (*from != ' ' || (to > folded && from[1] && from[1] != ' ')) {
            *to++ = *from;
        }
    }
    to -= to - folded > 1 && to[-1] == '.' && to[-2] != '.';
    *to = '\0';
    return folded;
}
