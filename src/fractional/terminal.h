/* The point c from which the Caputo integral starts. */
#ifndef CAPUTO_FRACTIONAL_TERMINAL_H
#define CAPUTO_FRACTIONAL_TERMINAL_H

#include <stddef.h>
#include <stdint.h>

typedef enum caputo_terminal_kind {
    CAPUTO_TERMINAL_ZERO,
    CAPUTO_TERMINAL_START,
    CAPUTO_TERMINAL_LAG,
    CAPUTO_TERMINAL_POINT, /* one value for all coordinates, or one for each */
    CAPUTO_TERMINAL_FILE   /* weights in a safetensors file */
} caputo_terminal_kind;

typedef struct caputo_terminal {
    caputo_terminal_kind kind;
    int lag;
    const double *point;
    size_t point_size;
    const char *path;
} caputo_terminal;

/* A problem keeps this many vectors for its terminal, all equal to the start (or to the point, or
 * the file's weights) at first. With none, c is zero. */
static inline int caputo_terminal_slots(const caputo_terminal *terminal) {
    if (terminal->kind == CAPUTO_TERMINAL_ZERO) {
        return 0;
    }
    return terminal->kind == CAPUTO_TERMINAL_LAG ? terminal->lag : 1;
}

/* The vector that is c after `moves` updates. Under a lag, the problem copies x into that same
 * vector just before its next update, so it holds the x of `lag` updates ago when its turn comes.
 */
static inline int caputo_terminal_slot(const caputo_terminal *terminal, int64_t moves) {
    return terminal->kind == CAPUTO_TERMINAL_LAG ? (int)(moves % terminal->lag) : 0;
}

#endif
