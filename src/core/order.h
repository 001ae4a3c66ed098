/* Which of two numbers comes first. */
#ifndef CAPUTO_CORE_ORDER_H
#define CAPUTO_CORE_ORDER_H

#include <stddef.h>

static inline size_t caputo_smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t caputo_larger(size_t a, size_t b) {
    return a > b ? a : b;
}

/* For qsort. */
static inline int caputo_compare_reals(const void *left, const void *right) {
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

static inline int caputo_compare_sizes(const void *left, const void *right) {
    const size_t a = *(const size_t *)left;
    const size_t b = *(const size_t *)right;
    return (a > b) - (a < b);
}

#endif
