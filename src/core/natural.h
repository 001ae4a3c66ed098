/* The order in which people number things: fc2 before fc10, and 9.png before 10.png. */
#ifndef CAPUTO_CORE_NATURAL_H
#define CAPUTO_CORE_NATURAL_H

#include <stdbool.h>

/* As strcmp, but runs of digits are compared as numbers. */
int caputo_natural_order(const char *first, const char *second);

/* Whether two names first differ in a number, and the first's is the lower. */
bool caputo_is_numbered_before(const char *first, const char *second);

#endif
