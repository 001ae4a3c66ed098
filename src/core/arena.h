/* Allocations that are freed together. Allocate all that an object needs, then check once. */
#ifndef CAPUTO_CORE_ARENA_H
#define CAPUTO_CORE_ARENA_H

#include "core/error.h"

#include <stdbool.h>
#include <stddef.h>

/* Starts as {0}. */
typedef struct caputo_arena {
    struct caputo_allocation *last;
    size_t bytes; /* asked for so far, granted or not */
    bool failed;
} caputo_arena;

/* Zeroed and aligned to a cache line. NULL on overflow or lack of memory, and ever after. */
void *caputo_arena_allocate(caputo_arena *arena, size_t count, size_t size);
#define CAPUTO_NEW(arena, type, count) ((type *)caputo_arena_allocate(arena, count, sizeof(type)))

char *caputo_arena_print(caputo_arena *arena, const char *format, ...) CAPUTO_PRINTF(2, 3);

/* Fails if any allocation did. `purpose` completes "not enough memory for ...". */
caputo_status caputo_arena_check(const caputo_arena *arena, const char *purpose,
                                 caputo_error *error);

/* The arena may itself live in one of its allocations. */
void caputo_arena_free(caputo_arena *arena);

#endif
