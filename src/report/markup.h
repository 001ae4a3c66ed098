#ifndef CAPUTO_REPORT_MARKUP_H
#define CAPUTO_REPORT_MARKUP_H

#include <stddef.h>
#include <stdio.h>

/* Writes any bytes as text for HTML or SVG, in content or in an attribute. NULL writes nothing.
 * Text of more than `longest` characters is cut, and ends in an ellipsis. */
void caputo_write_markup_text(FILE *stream, const char *text, size_t longest);

#endif
