/* Users' words in one encoding, and in one spelling. The caller frees each result, which is NULL
 * for lack of memory. */
#ifndef CAPUTO_DATA_SPELLING_H
#define CAPUTO_DATA_SPELLING_H

#include <stdbool.h>

bool caputo_is_utf8(const char *text);
/* Reads the text as Windows-1252, which keeps the words of any one-byte code page distinct. */
char *caputo_from_code_page(const char *text);

/* What all spellings of a word share: case, Unicode's forms, runs of blanks and a last full stop
 * are evened out. */
char *caputo_fold(const char *text);

#endif
