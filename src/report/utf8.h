/* Users' text may be in any encoding, and JSON, SVG and HTML must be UTF-8. */
#ifndef CAPUTO_REPORT_UTF8_H
#define CAPUTO_REPORT_UTF8_H

#include <stddef.h>

#define CAPUTO_REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

/* The bytes in the character that `text` starts with, or 0 if they are not valid UTF-8. */
size_t caputo_utf8_length(const char *text);

/* The number of characters; an invalid byte counts as one. */
size_t caputo_utf8_count(const char *text);

#endif
