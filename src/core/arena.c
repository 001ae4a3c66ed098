#include "core/arena.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    CACHE_LINE = 64
};

struct caputo_allocation {
    struct caputo_allocation *previous;
};

void *caputo_arena_allocate(caputo_arena *arena, size_t count, size_t size) {
    const size_t overhead = sizeof(struct caputo_allocation) + CACHE_LINE;
    size_t bytes = 0;
    if (__builtin_mul_overflow(count, size, &bytes) ||
        __builtin_add_overflow(arena->bytes, bytes, &arena->bytes) ||
        arena->bytes > PTRDIFF_MAX - overhead) {
        arena->bytes = SIZE_MAX;
        arena->failed = true;
    }
    /* calloc leaves large blocks untouched, so memory that a run never uses costs nothing. */
    struct caputo_allocation *allocation = arena->failed ? NULL : calloc(1, bytes + overhead);
    if (!allocation) {
        arena->failed = true;
        return NULL;
    }
    allocation->previous = arena->last;
    arena->last = allocation;
    char *start = (char *)(allocation + 1);
    return start + CACHE_LINE - (uintptr_t)start % CACHE_LINE;
}

char *caputo_arena_print(caputo_arena *arena, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    const size_t size = length < 0 ? SIZE_MAX : (size_t)length + 1;
    char *text = CAPUTO_NEW(arena, char, size);
    if (text) {
        va_start(arguments, format);
        vsnprintf(text, size, format, arguments);
        va_end(arguments);
    }
    return text;
}

caputo_status caputo_arena_check(const caputo_arena *arena, const char *purpose,
                                 caputo_error *error) {
    if (!arena->failed) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s: %.0f MB are needed",
                       purpose, (double)arena->bytes / 1e6);
}

void caputo_arena_free(caputo_arena *arena) {
    struct caputo_allocation *allocation = arena->last;
    *arena = (caputo_arena){0};
    while (allocation) {
        struct caputo_allocation *previous = allocation->previous;
        free(allocation);
        allocation = previous;
    }
}
