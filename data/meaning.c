#include "data/meaning.h"

#include "core/limits.h"
#include "core/text.h"
#include "data/csv_number.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

enum {
    LONGEST_VALUE = 48,
    SECONDS_A_DAY = 86400,
    /* So many numbers with exactly three digits after the mark are not chance. */
    ENOUGH_GROUPS = 10
};

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Whether reading the cell as a number would lose how it is written, which a class or an id needs.
 */
static bool is_spelled(const char *text, double value) {
    return *text > '9' ? (unsigned char)*text < 0x80
                       : (is_digit(text[1]) & (*text == '0')) ||
                             (fabs(value) >= 1e15 && !strpbrk(text, ".eE"));
}

double caputo_column_add_text(caputo_column *column, const char *text, char decimal_mark) {
    double value = 0;
    /* A sign alone is a class in some tables. Numbers' signs come at random, so they are tested
     * last. */
    const bool is_word =
        (*text && text[1] < '.' && (*text == '+' || *text == '-') && !text[strspn(text, "+-")]) ||
        (column->words.count && caputo_words_find(&column->words, text) >= 0);
    const caputo_cell_kind kind =
        is_word ? CAPUTO_CELL_WORD : caputo_read_cell(text, decimal_mark, &value);
    if (kind == CAPUTO_CELL_MISSING || (kind == CAPUTO_CELL_NUMBER && !is_spelled(text, value))) {
        value = kind == CAPUTO_CELL_MISSING ? (double)NAN : value;
        caputo_column_add_number(column, value);
        return value;
    }
    caputo_column_add_word(column, caputo_unguarded(text));
    return NAN;
}

/* "$12.50", "-12 €" and the accountant's "(12.50)" without their signs. Returns whether there were
 * any. */
static bool strip_money(const char *text, char plain[LONGEST_VALUE]) {
    static const char *const signs[] = {"$", "€", "£", "¥", "₹"};
    const size_t length = strlen(text);
    const bool is_debt = *text == '(' && text[length - 1] == ')';
    const char *end = text + length - is_debt;
    bool found = is_debt;
    char *to = plain;
    *to = '-';
    for (to += is_debt, text += is_debt; text < end;) {
        const char *before = text;
        for (size_t i = 0; i < CAPUTO_COUNT_OF(signs); i++) {
            found |= caputo_scan_word(&text, signs[i]);
        }
        if (text == before) {
            *to++ = *text++;
        } else {
            text += strspn(text, " ");
        }
    }
    *to = '\0';
    return found;
}

/* Returns what follows "18:30", "18:30:05.25" or "6:30 PM", or NULL. */
static const char *read_clock(const char *text, double *day) {
    static const char *const formats[] = {"%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(formats); i++) {
        struct tm time = {0};
        const char *rest = strptime(text, formats[i], &time);
        if (rest) {
            *day = (double)((time.tm_hour * 60 + time.tm_min) * 60 + time.tm_sec) / SECONDS_A_DAY;
            return rest;
        }
    }
    return NULL;
}

/* A time zone is passed over: the local time is the one that people live by. */
static double read_date(const char *text, const char *format) {
    struct tm date = {.tm_mday = 1};
    double time = 0;
    const char *rest = strptime(text, format, &date);
    if (!rest || date.tm_year < -400 || date.tm_year > 400 ||
        (*rest && !(strchr("T ", *rest) && read_clock(rest + 1, &time)))) {
        return NAN;
    }
    return (double)timegm(&date) / SECONDS_A_DAY + time;
}

static caputo_meaning read_time(const char *text) {
    /* Month first, then day first where that differs. */
    static const char *const formats[][2] = {{"%Y-%m-%d"},
                                             {"%Y/%m/%d"},
                                             {"%Y.%m.%d"},
                                             {"%d.%m.%Y"},
                                             {"%Y-%m"},
                                             {"%d %b %Y"},
                                             {"%d-%b-%Y"},
                                             {"%d-%b-%y"},
                                             {"%b %d, %Y"},
                                             {"%m/%d/%Y", "%d/%m/%Y"},
                                             {"%m-%d-%Y", "%d-%m-%Y"},
                                             {"%m/%d/%y", "%d/%m/%y"}};
    double time = 0;
    const char *rest = read_clock(text, &time);
    if (rest && !*rest) {
        return (caputo_meaning){CAPUTO_MEANS_NUMBER, 24 * time, 0};
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(formats); i++) {
        const double value = read_date(text, formats[i][0]);
        const double day_first = formats[i][1] ? read_date(text, formats[i][1]) : value;
        if (!isnan(value) || !isnan(day_first)) {
            return (caputo_meaning){CAPUTO_MEANS_DATE, value, day_first};
        }
    }
    return (caputo_meaning){CAPUTO_MEANS_WORD, NAN, NAN};
}

/* A doubtful number is left with its mark read as a decimal one. */
static caputo_meaning read_meaning(const char *text) {
    static const char *const marks[] = {"-",    "--",  "---", ".",       "..",      "–",    "—",
                                        "none", "nil", "nat", "missing", "unknown", "<na>", "\\n"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(marks); i++) {
        if (strcasecmp(text, marks[i]) == 0) {
            return (caputo_meaning){CAPUTO_MEANS_NOTHING, NAN, NAN};
        }
    }
    if (!*text || strlen(text) >= LONGEST_VALUE) {
        return (caputo_meaning){CAPUTO_MEANS_WORD, NAN, NAN};
    }
    char plain[LONGEST_VALUE];
    double value = 0;
    const bool is_money = strip_money(text, plain);
    if (caputo_read_cell(plain, '.', &value) != CAPUTO_CELL_NUMBER) {
        return strpbrk(text, "-/.: ") ? read_time(text)
                                      : (caputo_meaning){CAPUTO_MEANS_WORD, NAN, NAN};
    }
    const bool has_comma = strchr(plain, ',') != NULL;
    if (caputo_read_cell(plain, has_comma ? 0 : ',', &(double){0}) != CAPUTO_CELL_AMBIGUOUS ||
        (is_money && has_comma)) {
        return (caputo_meaning){CAPUTO_MEANS_NUMBER, value, 0};
    }
    return (caputo_meaning){CAPUTO_MEANS_DOUBT, has_comma ? value / 1000 : value, 0};
}

/* Decimals of a fixed width would leave no number without a mark, and decimals of any width would
 * have shown the mark for what it is. */
static bool has_unmarked_numbers(const caputo_column *column) {
    for (size_t row = 0; row < column->count; row++) {
        if (!isnan(caputo_column_cell(column, row))) {
            return true;
        }
    }
    return false;
}

void caputo_column_interpret(caputo_column *column, char decimal_mark) {
    const size_t count = column->words.count;
    if (column->meanings || count == 0) {
        return;
    }
    caputo_meaning *meanings = column->meanings = calloc(count, sizeof *meanings);
    column->failed |= !meanings;
    size_t doubts = 0;
    for (size_t w = 0; meanings && w < count; w++) {
        meanings[w] = read_meaning(caputo_word(&column->words, w));
        doubts += meanings[w].kind == CAPUTO_MEANS_DOUBT;
    }
    const bool groups = doubts >= ENOUGH_GROUPS && (decimal_mark || has_unmarked_numbers(column));
    for (size_t w = 0; doubts && w < count; w++) {
        const char mark = strchr(caputo_word(&column->words, w), ',') ? ',' : '.';
        if (meanings[w].kind != CAPUTO_MEANS_DOUBT) {
            continue;
        }
        if (mark != decimal_mark && (groups || decimal_mark == '.')) {
            meanings[w] = (caputo_meaning){CAPUTO_MEANS_NUMBER, round(1000 * meanings[w].value), 0};
        } else if (mark == (decimal_mark ? decimal_mark : '.')) {
            meanings[w].kind = CAPUTO_MEANS_NUMBER;
        }
    }
}
