#include "core/text.h"

#include "core/order.h"

#include <errno.h>
#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A program that links the library may have chosen a locale with decimal commas. */
static locale_t enter_c_locale(void) {
    return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}

static void leave_c_locale(locale_t previous) {
    const locale_t ours = uselocale(previous);
    if (ours != previous) {
        freelocale(ours);
    }
}

bool caputo_scan_real(const char **cursor, double *value) {
    char *end = NULL;
    const locale_t previous = enter_c_locale();
    const double read = strtod(*cursor, &end);
    leave_c_locale(previous);
    if (end == *cursor || !isfinite(read)) {
        return false;
    }
    *cursor = end;
    *value = read;
    return true;
}

bool caputo_scan_integer(const char **cursor, int64_t *value) {
    char *end = NULL;
    errno = 0;
    const long long read = strtoll(*cursor, &end, 10);
    if (end == *cursor || errno == ERANGE) {
        return false;
    }
    *cursor = end;
    *value = read;
    return true;
}

bool caputo_scan_word(const char **cursor, const char *word) {
    const size_t length = strlen(word);
    if (strncmp(*cursor, word, length) != 0) {
        return false;
    }
    *cursor += length;
    return true;
}

static const char *skip_blanks(const char *text) {
    return text + strspn(text, " \t");
}

caputo_status caputo_parse_real(const char *what, const char *text, double *value,
                                caputo_error *error) {
    const char *cursor = text;
    if (!caputo_scan_real(&cursor, value) || *skip_blanks(cursor)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s: '%.80s' is not a finite number", what,
                           text);
    }
    return CAPUTO_OK;
}

caputo_status caputo_parse_integer(const char *what, const char *text, int64_t low, int64_t high,
                                   int64_t *value, caputo_error *error) {
    const char *cursor = text;
    if (!caputo_scan_integer(&cursor, value) || *skip_blanks(cursor) || *value < low ||
        *value > high) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: '%.80s' is not a whole number from %" PRId64 " to %" PRId64, what,
                           text, low, high);
    }
    return CAPUTO_OK;
}

size_t caputo_list_length(const char *text) {
    size_t count = 1;
    for (; *text; text++) {
        count += *text == ',';
    }
    return count;
}

caputo_status caputo_parse_reals(const char *what, const char *text, double *values,
                                 size_t capacity, size_t *count, caputo_error *error) {
    const char *cursor = text;
    for (*count = 0; *count < capacity;) {
        const bool scanned = caputo_scan_real(&cursor, &values[(*count)++]);
        cursor = skip_blanks(cursor);
        if (scanned && !*cursor) {
            return CAPUTO_OK;
        }
        if (!scanned || !caputo_scan_word(&cursor, ",")) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s: '%.80s' is not a list of finite numbers separated by commas",
                               what, text);
        }
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s: takes at most %zu numbers", what,
                       capacity);
}

void caputo_format_real(double value, char text[CAPUTO_REAL_TEXT]) {
    const locale_t previous = enter_c_locale();
    char shortest[CAPUTO_REAL_TEXT];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(shortest, sizeof shortest, "%.*g", digits, value);
        if (strtod(shortest, NULL) == value) {
            break;
        }
    }
    leave_c_locale(previous);
    memcpy(text, shortest, strlen(shortest) + 1);
}

const void *caputo_row_at(caputo_names names, size_t index) {
    return index < names.count ? (const char *)names.rows + index * names.stride : NULL;
}

const char *caputo_name_at(caputo_names names, size_t index) {
    const char *const *row = caputo_row_at(names, index);
    return row ? *row : NULL;
}

bool caputo_find_name(const char *text, caputo_names names, size_t *index) {
    for (size_t i = 0; i < names.count; i++) {
        if (strcmp(text, caputo_name_at(names, i)) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

/* Levenshtein's distance between the first LONGEST characters, with a swap as one edit. */
static size_t edit_distance(const char *a, const char *b) {
    enum {
        LONGEST = 40
    };
    const size_t rows = strnlen(a, LONGEST);
    const size_t columns = strnlen(b, LONGEST);
    size_t cost[LONGEST + 1][LONGEST + 1] = {{0}};
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            cost[i][j] = caputo_smaller(caputo_smaller(cost[i - 1][j], cost[i][j - 1]) + 1,
                                        cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                cost[i][j] = caputo_smaller(cost[i][j], cost[i - 2][j - 2] + 1);
            }
        }
    }
    return cost[rows][columns];
}

const char *caputo_nearest_name(const char *text, caputo_names names) {
    const char *nearest = "";
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < names.count; i++) {
        const size_t distance = edit_distance(text, caputo_name_at(names, i));
        if (distance < least) {
            least = distance;
            nearest = caputo_name_at(names, i);
        }
    }
    return nearest;
}

caputo_status caputo_parse_name(const char *what, const char *text, caputo_names names,
                                size_t *index, caputo_error *error) {
    if (caputo_find_name(text, names, index)) {
        return CAPUTO_OK;
    }
    caputo_text_line choices = {""};
    for (size_t i = 0; i < names.count; i++) {
        caputo_say(&choices, "%s%s", i ? ", " : "", caputo_name_at(names, i));
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "%s: '%.80s' is unknown; did you mean '%s'? Choose from %s", what, text,
                       caputo_nearest_name(text, names), choices.text);
}

void caputo_say(caputo_text_line *line, const char *format, ...) {
    const size_t used = strlen(line->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line->text + used, sizeof line->text - used, format, arguments);
    va_end(arguments);
}
