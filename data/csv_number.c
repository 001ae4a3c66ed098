#include "data/csv_number.h"

#include "core/limits.h"
#include "core/text.h"

#include <endian.h>
#include <float.h>
#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    LONGEST_NUMBER = 400, /* %f of the largest double */
    MOST_DIGITS = 19,     /* that fit 64 bits */
    EXACT_DIGITS = 15,
    EXACT_POWER = 22, /* of ten, in a double */
    EXACT_LONG_POWER = 27
};

static const char digits[] = "0123456789";

static const double short_tens[EXACT_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Rounds whole * 10^power as strtod does, or returns false. One operation on exact operands does so
 * by itself. A wider one rounds twice, which matters only where it lands midway between doubles. */
static bool scale_exactly(uint64_t whole, bool is_short, int power, double *value) {
    static const long double tens[EXACT_LONG_POWER + 1] = {
        1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
        1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
        1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    const int size = power < 0 ? -power : power;
    if (is_short && size <= EXACT_POWER) {
        const double exact = (double)(int64_t)whole;
        *value = power < 0 ? exact / short_tens[size] : exact * short_tens[size];
        return true;
    }
    if (size > EXACT_LONG_POWER || (LDBL_MANT_DIG != 64 && LDBL_MANT_DIG != 113)) {
        return false;
    }
    const long double wide = power < 0 ? whole / tens[size] : whole * tens[size];
    *value = (double)wide;
    const long double mirrored = wide + (wide - *value);
    return mirrored == wide || mirrored != (double)mirrored;
}

/* Returns the text after the digits, which it appends to *whole. */
static const char *add_digits(const char *text, uint64_t *whole) {
    uint64_t sum = *whole;
    for (; is_digit(*text); text++) {
        sum = 10 * sum + (uint64_t)(*text - '0');
    }
    *whole = sum;
    return text;
}

/* The number in the first `count` of eight bytes, summed as pairs, then fours, then all. Any that
 * is no digit leaves a bit in *faults. */
static inline uint64_t read_eight(const char *text, size_t count, uint64_t *faults) {
    const uint64_t ones = UINT64_MAX / UINT8_MAX;
    uint64_t bytes = 0;
    memcpy(&bytes, text, sizeof bytes);
    bytes = (le64toh(bytes) ^ '0' * ones) << 4 * (8 - count) << 4 * (8 - count);
    *faults |= (bytes | (bytes + 6 * ones)) & 0xf0 * ones;
    bytes = (10 * bytes + (bytes >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
    bytes = (100 * bytes + (bytes >> 16)) & UINT64_C(0x0000ffff0000ffff);
    return (uint32_t)(10000 * bytes + (bytes >> 32));
}

/* As add_digits. A double in full has 15 to 18 decimals at random, so a loop would be mispredicted.
 */
static const char *add_decimals(const char *text, uint64_t *whole) {
    const size_t length = strlen(text);
    if (length < 8 || length > 24) {
        return add_digits(text, whole);
    }
    const size_t first = length > 16 ? length - 16 : 0;
    const size_t second = length - 8 - first;
    uint64_t faults = 0;
    uint64_t sum = *whole * (uint64_t)(int64_t)short_tens[first] + read_eight(text, first, &faults);
    sum = sum * (uint64_t)(int64_t)short_tens[second] + read_eight(text + first, second, &faults);
    sum = sum * 100000000 + read_eight(text + length - 8, 8, &faults);
    if (faults) {
        return add_digits(text, whole);
    }
    *whole = sum;
    return text + length;
}

/* Nearly every number of a large file: digits, a decimal mark and an exponent. *end is where that
 * form ends. */
static bool read_plain(const char *text, char mark, const char **end, double *value) {
    const bool negative = *text == '-';
    const char *first = text + negative;
    uint64_t whole = 0;
    const char *cursor = add_digits(first, &whole);
    ptrdiff_t count = cursor - first;
    ptrdiff_t decimals = 0;
    if (*cursor == mark) {
        const char *fraction = cursor + 1;
        cursor = add_decimals(fraction, &whole);
        decimals = cursor - fraction;
        count += decimals;
    }
    uint64_t exponent = 0;
    bool shrinks = false;
    if (count > 0 && (*cursor == 'e' || *cursor == 'E')) {
        shrinks = cursor[1] == '-';
        const char *start = cursor + 1 + (shrinks || cursor[1] == '+');
        const char *after = add_digits(start, &exponent);
        cursor = after > start && after - start <= 3 ? after : cursor;
    }
    *end = cursor;
    if (*cursor || count == 0 || count > LONGEST_NUMBER / 2) {
        return false;
    }
    for (; count > MOST_DIGITS && (*first == '0' || *first == mark); first++) {
        count -= *first == '0';
    }
    const int power = (shrinks ? -(int)exponent : (int)exponent) - (int)decimals;
    if (count > MOST_DIGITS || !scale_exactly(whole, count <= EXACT_DIGITS, power, value)) {
        return false;
    }
    /* Signs come at random, so a branch would be mispredicted. */
    *value = copysign(*value, 0.5 - negative);
    return true;
}

/* Whether no number has what `end` points to, as in "red", "12b" and "2024-01-31". */
static bool rules_out_number(const char *text, const char *end) {
    const bool is_letter = (*end >= 'a' && *end <= 'z') || (*end >= 'A' && *end <= 'Z');
    if (end == text) {
        return is_letter || !*end || *end == '?' || *end == '#';
    }
    return (is_letter && *end != 'e' && *end != 'E') || *end == '-' || *end == '/' || *end == ':';
}

static bool starts_group(const char *text) {
    return strspn(text, digits) == 3;
}

/* Whether the one separator at `mark` could stand between thousands: 12,345 but not 0,345. */
static bool could_group(const char *text, const char *mark) {
    text += strspn(text, "+-");
    return mark > text && mark - text <= 3 && *text != '0' && starts_group(mark + 1) && !mark[4];
}

/* Writes the minus sign as '-', and leaves out blanks and apostrophes between thousands. */
static bool simplify(const char *text, char simple[LONGEST_NUMBER]) {
    static const char *const spacers[] = {" ",           "'", "\xa0", "\xc2\xa0", "\xe2\x80\xaf",
                                          "\xe2\x80\x99"};
    size_t length = 0;
    if (caputo_scan_word(&text, "\xe2\x88\x92")) {
        simple[length++] = '-';
    }
    for (size_t run = 0; *text && length + 1 < LONGEST_NUMBER; simple[length++] = *text++) {
        for (size_t i = 0;
             run >= 1 && run <= 3 && !strchr(digits, *text) && i < CAPUTO_COUNT_OF(spacers); i++) {
            const char *after = text;
            if (caputo_scan_word(&after, spacers[i]) && starts_group(after)) {
                text = after;
                run = 0;
            }
        }
        run = strchr(digits, *text) ? run + 1 : 0;
    }
    simple[length] = '\0';
    return !*text;
}

/* The decimal mark of a number that can be read only one way; else 0. */
static char own_decimal_mark(const char *text) {
    const char *first = strpbrk(text, ".,");
    if (!first) {
        return 0;
    }
    const char *second = strpbrk(first + 1, ".,");
    if (second) {
        return *first == '.' ? ',' : '.';
    }
    return (char)(could_group(text, first) ? 0 : *first);
}

/* Rewrites the text in place as C writes numbers. */
static bool read_with_mark(char *text, char mark, double *value) {
    char *to = text;
    bool past_mark = false;
    for (const char *from = text; *from; from++) {
        if (*from == mark || !strchr(".,", *from)) {
            past_mark |= *from == mark;
            *to++ = (char)(*from == mark ? '.' : *from);
        } else if (past_mark || !starts_group(from + 1)) {
            return false;
        }
    }
    *to = '\0';
    const char *cursor = text;
    if (strpbrk(text, "xX") || !caputo_scan_real(&cursor, value)) {
        return false;
    }
    cursor += strspn(cursor, " ");
    if (caputo_scan_word(&cursor, "%")) {
        *value /= 100;
    }
    return !*cursor;
}

/* In any case. The first letter settles most, without a call. */
static bool is_word(const char *text, const char *word) {
    return (*text | ('a' ^ 'A')) == (*word | ('a' ^ 'A')) && strcasecmp(text, word) == 0;
}

static caputo_cell_kind read_word(const char *text, double *value) {
    static const char *const missing[] = {"",    "nan",      "na", "n/a",     "#n/a",    "null",
                                          "inf", "infinity", "?",  "#div/0!", "#value!", "#num!"};
    const char *unsigned_text = text + (*text == '+' || *text == '-' ? strspn(text, "+-") : 0);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(missing); i++) {
        if (is_word(unsigned_text, missing[i])) {
            return CAPUTO_CELL_MISSING;
        }
    }
    const bool is_true = is_word(text, "true");
    *value = is_true;
    return is_true || is_word(text, "false") ? CAPUTO_CELL_NUMBER : CAPUTO_CELL_WORD;
}

static caputo_cell_kind read_formatted(const char *text, char decimal_mark, double *value) {
    char simple[LONGEST_NUMBER];
    if (!simplify(text, simple)) {
        return CAPUTO_CELL_WORD;
    }
    char mark = own_decimal_mark(simple);
    /* 1.234 is doubtful only among decimal commas; 1,234 is unless the mark is known. */
    const bool is_doubtful =
        !mark && strchr(simple, decimal_mark == ',' ? '.' : ',') && decimal_mark != '.';
    if (!mark) {
        mark = decimal_mark == ',' ? ',' : '.';
    }
    if (!read_with_mark(simple, mark, value)) {
        return read_word(text, value);
    }
    return is_doubtful ? CAPUTO_CELL_AMBIGUOUS : CAPUTO_CELL_NUMBER;
}

caputo_cell_kind caputo_read_cell(const char *text, char decimal_mark, double *value) {
    const char *end = text;
    if (read_plain(text, decimal_mark == ',' ? ',' : '.', &end, value)) {
        return CAPUTO_CELL_NUMBER;
    }
    return rules_out_number(text, end) ? read_word(text, value)
                                       : read_formatted(text, decimal_mark, value);
}

char caputo_proven_decimal_mark(const char *text) {
    char simple[LONGEST_NUMBER];
    double value = 0;
    if (!strpbrk(text, ".,") || !simplify(text, simple)) {
        return 0;
    }
    const char mark = own_decimal_mark(simple);
    return (char)(mark && read_with_mark(simple, mark, &value) ? mark : 0);
}
