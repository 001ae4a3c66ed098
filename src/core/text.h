/* Numbers and names as users type them. Nothing here depends on the locale. */
#ifndef CAPUTO_CORE_TEXT_H
#define CAPUTO_CORE_TEXT_H

#include "core/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each reads a number at *cursor and moves past it, or returns false and leaves *cursor alone. */
bool caputo_scan_real(const char **cursor, double *value); /* finite values only */
bool caputo_scan_integer(const char **cursor, int64_t *value);
/* Moves past `word` if the text at *cursor starts with it. */
bool caputo_scan_word(const char **cursor, const char *word);

/* Each takes the whole of `text`. `what` names the setting in the message. */
caputo_status caputo_parse_real(const char *what, const char *text, double *value,
                                caputo_error *error);
caputo_status caputo_parse_integer(const char *what, const char *text, int64_t low, int64_t high,
                                   int64_t *value, caputo_error *error);
/* Numbers separated by commas. */
size_t caputo_list_length(const char *text);
caputo_status caputo_parse_reals(const char *what, const char *text, double *values,
                                 size_t capacity, size_t *count, caputo_error *error);

/* The shortest text that reads back as the same number. */
enum {
    CAPUTO_REAL_TEXT = 32
};
void caputo_format_real(double value, char text[CAPUTO_REAL_TEXT]);

/* The names of a table: an array of strings, or of structs that start with one. */
typedef struct caputo_names {
    const void *rows;
    size_t count;
    size_t stride;
} caputo_names;
#define CAPUTO_NAMES(table)                                                                        \
    ((caputo_names){(table), sizeof(table) / sizeof((table)[0]), sizeof((table)[0])})

/* NULL past the last. */
const void *caputo_row_at(caputo_names names, size_t index);
const char *caputo_name_at(caputo_names names, size_t index);
/* Leaves *index alone if `text` is not among the names. */
bool caputo_find_name(const char *text, caputo_names names, size_t *index);

/* The name that takes the fewest edits to reach from `text`. */
const char *caputo_nearest_name(const char *text, caputo_names names);

/* Finds `text` among the names. The error gives the nearest one, and lists them all. */
caputo_status caputo_parse_name(const char *what, const char *text, caputo_names names,
                                size_t *index, caputo_error *error);

/* A line for people, built piece by piece from {""}. What does not fit is cut off. */
typedef struct caputo_text_line {
    char text[1024];
} caputo_text_line;
void caputo_say(caputo_text_line *line, const char *format, ...) CAPUTO_PRINTF(2, 3);

#endif
