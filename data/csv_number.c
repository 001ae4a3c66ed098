#include "data/csv_number.h"

#include "core/limits.h"
#include "core/text.h"

#include <string.h>
#include <strings.h>

enum {
    LONGEST_NUMBER = 400, /* %f of the largest double */
    EXACT_DIGITS = 15
};

static const char digits[] = "0123456789";

/* Nearly every cell of a large file. Both operands are exact, so the quotient is what strtod
 * gives. */
static bool read_short_decimal(const char *text, double *value) {
    const bool negative = *text == '-';
    const char *cursor = text + negative;
    int64_t whole = 0;
    int64_t divisor = 0; /* 0 before the point */
    int count = 0;
    for (; *cursor; cursor++) {
        if (*cursor >= '0' && *cursor <= '9' && ++count <= EXACT_DIGITS) {
            whole = 10 * whole + (*cursor - '0');
            divisor *= 10;
        } else if (*cursor == '.' && divisor == 0) {
            divisor = 1;
        } else {
            return false;
        }
    }
    const double magnitude = divisor ? (double)whole / (double)divisor : (double)whole;
    *value = negative ? -magnitude : magnitude;
    return count > 0;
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

static caputo_cell_kind read_word(const char *text, double *value) {
    static const char *const missing[] = {"",    "nan",      "na", "n/a",     "#n/a",    "null",
                                          "inf", "infinity", "?",  "#div/0!", "#value!", "#num!"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(missing); i++) {
        if (strcasecmp(text + strspn(text, "+-"), missing[i]) == 0) {
            return CAPUTO_CELL_MISSING;
        }
    }
    const bool is_true = strcasecmp(text, "true") == 0;
    *value = is_true;
    return is_true || strcasecmp(text, "false") == 0 ? CAPUTO_CELL_NUMBER : CAPUTO_CELL_WORD;
}

caputo_cell_kind caputo_read_cell(const char *text, char decimal_mark, double *value) {
    if (read_short_decimal(text, value) && (decimal_mark != ',' || !strchr(text, '.'))) {
        return CAPUTO_CELL_NUMBER;
    }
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

char caputo_proven_decimal_mark(const char *text) {
    char simple[LONGEST_NUMBER];
    double value = 0;
    if (!strpbrk(text, ".,") || !simplify(text, simple)) {
        return 0;
    }
    const char mark = own_decimal_mark(simple);
    return (char)(mark && read_with_mark(simple, mark, &value) ? mark : 0);
}
