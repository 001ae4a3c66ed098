/* The symbols and names of a formula, in each of the ways that people spell them. */
#ifndef CAPUTO_PROBLEMS_SCANNER_H
#define CAPUTO_PROBLEMS_SCANNER_H

#include "core/text.h"

typedef struct caputo_scanner {
    const char *text, *cursor;
    caputo_error *error;
} caputo_scanner;

/* A name as typed. x_1, x_{1}, x(1) and x1 all have the stem x and the index 1. */
typedef struct caputo_identifier {
    const char *start;
    int length, stem_length; /* bytes */
    int64_t index;           /* -1 if there is none */
    bool is_element;         /* x[0], which counts from 0 */
} caputo_identifier;

enum {
    CAPUTO_MAX_NAME_LENGTH = 60 /* bytes */
};

/* Skips blanks, and gives the byte after them. */
char caputo_scanner_peek(caputo_scanner *scanner);

/* Moves past `symbol`, given in ASCII, or past another spelling of it. */
bool caputo_scanner_take(caputo_scanner *scanner, const char *symbol);

/* Moves past a whole number in superscript, such as the square in x². */
bool caputo_scanner_take_superscript(caputo_scanner *scanner, double *number);

/* The bytes in the letter that `text` starts with, or 0. Greek and accented letters count. */
size_t caputo_letter_length(const char *text);

/* The cursor is on a letter. */
caputo_status caputo_scanner_name(caputo_scanner *scanner, caputo_identifier *name);

/* Whether the whole name is `word`. */
bool caputo_identifier_is(const caputo_identifier *name, const char *word);

/* Of `place`, in characters from 1. */
size_t caputo_scanner_column(const caputo_scanner *scanner, const char *place);

/* Gives the column of `place`, and quotes the text there. */
void caputo_scanner_explain(const caputo_scanner *scanner, const char *place, const char *format,
                            ...) CAPUTO_PRINTF(3, 4);
#define CAPUTO_FAIL_AT(...) (caputo_scanner_explain(__VA_ARGS__), CAPUTO_ERROR_ARGUMENT)

#endif
