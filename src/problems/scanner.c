#include "problems/scanner.h"

#include "core/limits.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* What word processors and PDF files put between symbols. */
static const char *const blanks[] = {"\u00a0", "\u2009", "\u200b", "\u202f", "\ufeff", "\\,"};

/* A spelling goes before any other that it starts with. */
static const struct {
    const char *typed, *meant;
} spellings[] = {
    {"**", "^"},       {".^", "^"},      {".*", "*"},       {"./", "/"},      {"==", "="},
    {"\u2212", "-"},   {"\u2013", "-"},  {"\u2010", "-"},   {"\u2011", "-"},  {"\u00d7", "*"},
    {"\u00b7", "*"},   {"\u22c5", "*"},  {"\u2217", "*"},   {"\u2219", "*"},  {"\u00f7", "/"},
    {"\u2215", "/"},   {"\u2264", "<="}, {"\u2a7d", "<="},  {"\u2266", "<="}, {"\u2265", ">="},
    {"\u2a7e", ">="},  {"\u2267", ">="}, {"\\cdot", "*"},   {"\\times", "*"}, {"\\left(", "("},
    {"\\right)", ")"}, {"\\left[", "["}, {"\\right]", "]"}, {"\\left|", "|"}, {"\\right|", "|"},
    {"\\leq", "<="},   {"\\le", "<="},   {"\\geq", ">="},   {"\\ge", ">="},
};

static const char *const superscripts[] = {"\u2070", "\u00b9", "\u00b2", "\u00b3", "\u2074",
                                           "\u2075", "\u2076", "\u2077", "\u2078", "\u2079"};
static const char *const subscripts[] = {"\u2080", "\u2081", "\u2082", "\u2083", "\u2084",
                                         "\u2085", "\u2086", "\u2087", "\u2088", "\u2089"};
static const char *const digits[] = {"0", "1", "2", "3", "4", "5", "6", "7", "8", "9"};

static bool is_continuation(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

/* The place in `words` of the one that the cursor moved past, or -1. */
static int scan_any(const char **cursor, const char *const *words, size_t count) {
    for (size_t k = 0; k < count; k++) {
        if (**cursor == words[k][0] && caputo_scan_word(cursor, words[k])) {
            return (int)k;
        }
    }
    return -1;
}

/* -1 if there is no digit. A huge number stays huge, and does not overflow. */
static int64_t scan_whole(const char **cursor, const char *const numerals[10]) {
    int64_t number = -1;
    for (int digit = 0; (digit = scan_any(cursor, numerals, 10)) >= 0;) {
        number = number < 0 ? digit : number < INT64_MAX / 16 ? 10 * number + digit : number;
    }
    return number;
}

char caputo_scanner_peek(caputo_scanner *scanner) {
    do {
        scanner->cursor += strspn(scanner->cursor, " \t\r\n");
    } while (scan_any(&scanner->cursor, blanks, CAPUTO_COUNT_OF(blanks)) >= 0);
    return *scanner->cursor;
}

bool caputo_scanner_take(caputo_scanner *scanner, const char *symbol) {
    const char next = caputo_scanner_peek(scanner);
    for (size_t k = 0; k < CAPUTO_COUNT_OF(spellings); k++) {
        const char *after = scanner->cursor;
        if (next == spellings[k].typed[0] && caputo_scan_word(&after, spellings[k].typed)) {
            const bool is_meant = strcmp(spellings[k].meant, symbol) == 0;
            scanner->cursor = is_meant ? after : scanner->cursor;
            return is_meant;
        }
    }
    return caputo_scan_word(&scanner->cursor, symbol);
}

bool caputo_scanner_take_superscript(caputo_scanner *scanner, double *number) {
    const char *after = scanner->cursor;
    const bool is_negative = caputo_scan_word(&after, "\u207b");
    const int64_t whole = scan_whole(&after, superscripts);
    if (whole < 0) {
        return false;
    }
    *number = (double)(is_negative ? -whole : whole);
    scanner->cursor = after;
    return true;
}

size_t caputo_letter_length(const char *text) {
    const unsigned char first = (unsigned char)text[0];
    if ((first >= 'a' && first <= 'z') || (first >= 'A' && first <= 'Z') || first == '_') {
        return 1;
    }
    if ((first & 0xe0) != 0xc0 || !is_continuation(text[1])) {
        return 0;
    }
    const unsigned code = (first & 0x1fU) << 6 | ((unsigned char)text[1] & 0x3fU);
    const bool is_latin = code == 0xb5 || (code >= 0xc0 && code <= 0x17f);
    const bool is_greek = code >= 0x391 && code <= 0x3f5;
    /* The signs for times and divide, and pi and sigma for the number, products and sums. */
    const bool is_sign =
        code == 0xd7 || code == 0xf7 || code == 0x3c0 || code == 0x3a0 || code == 0x3a3;
    return (is_latin || is_greek) && !is_sign ? 2 : 0;
}

/* A whole number up to `closing`, with the cursor on the opening bracket; -1 for anything else. */
static int64_t scan_bracketed(caputo_scanner *scanner, const char *closing) {
    caputo_scanner inside = {.cursor = scanner->cursor + 1};
    caputo_scanner_peek(&inside);
    const int64_t index = scan_whole(&inside.cursor, digits);
    if (index < 0 || !caputo_scanner_take(&inside, closing)) {
        return -1;
    }
    scanner->cursor = inside.cursor;
    return index;
}

/* After a stem without digits at its end. */
static caputo_status scan_index(caputo_scanner *scanner, caputo_identifier *name) {
    const char *opening = scanner->cursor;
    name->is_element = *opening == '[';
    if (name->is_element || (*opening == '{' && opening[-1] == '_')) {
        name->index = scan_bracketed(scanner, name->is_element ? "]" : "}");
        return name->index >= 0
                   ? CAPUTO_OK
                   : CAPUTO_FAIL_AT(scanner, opening,
                                    "an index is one whole number, as in x[0] or x_{1}");
    }
    /* No function has a name of one letter, and f(1) or gamma(3) is not a variable. */
    const bool is_vector = *opening == '(' && name->stem_length == 1 && *name->start != 'f';
    name->index =
        is_vector ? scan_bracketed(scanner, ")") : scan_whole(&scanner->cursor, subscripts);
    return CAPUTO_OK;
}

caputo_status caputo_scanner_name(caputo_scanner *scanner, caputo_identifier *name) {
    const char *start = scanner->cursor;
    const char *stem_end = start;
    *name = (caputo_identifier){.start = start, .index = -1};
    for (size_t letter = 0; (letter = caputo_letter_length(scanner->cursor)) > 0;) {
        stem_end = scanner->cursor += letter;
        name->index = scan_whole(&scanner->cursor, digits);
    }
    name->stem_length = (int)(stem_end - start);
    CAPUTO_TRY(name->index < 0 ? scan_index(scanner, name) : CAPUTO_OK);
    name->stem_length -= name->index >= 0 && name->stem_length > 1 && stem_end[-1] == '_';
    name->length = (int)(scanner->cursor - start);
    if (name->length > CAPUTO_MAX_NAME_LENGTH) {
        return CAPUTO_FAIL_AT(scanner, start, "this name is longer than the limit of %d bytes",
                              CAPUTO_MAX_NAME_LENGTH);
    }
    return CAPUTO_OK;
}

bool caputo_identifier_is(const caputo_identifier *name, const char *word) {
    return strncmp(name->start, word, (size_t)name->length) == 0 && !word[name->length];
}

size_t caputo_scanner_column(const caputo_scanner *scanner, const char *place) {
    size_t column = 1;
    for (const char *byte = scanner->text; byte < place; byte++) {
        column += !is_continuation(*byte);
    }
    return column;
}

void caputo_scanner_explain(const caputo_scanner *scanner, const char *place, const char *format,
                            ...) {
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    const size_t column = caputo_scanner_column(scanner, place);
    if (!*place) {
        caputo_error_set(scanner->error, CAPUTO_ERROR_ARGUMENT, "column %zu, at the end: %s",
                         column, cause);
        return;
    }
    size_t quoted = strnlen(place, 12);
    while (quoted < 16 && is_continuation(place[quoted])) {
        quoted++;
    }
    caputo_error_set(scanner->error, CAPUTO_ERROR_ARGUMENT, "column %zu, at '%.*s%s': %s", column,
                     (int)quoted, place, place[quoted] ? "..." : "", cause);
}
