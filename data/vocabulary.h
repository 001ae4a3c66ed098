/* The names of one task's classes, where a table has words for labels. */
#ifndef CAPUTO_DATA_VOCABULARY_H
#define CAPUTO_DATA_VOCABULARY_H

#include "core/arena.h"
#include "core/limits.h"

#include <stdint.h>

/* Starts as {0}. */
typedef struct caputo_vocabulary {
    int32_t count;
    struct {
        const char *name;
        int32_t arrival;
    } words[CAPUTO_MAX_CLASSES]; /* sorted by name */
} caputo_vocabulary;

/* The name's number in order of arrival. -1 if it is new and there is no room. */
int32_t caputo_vocabulary_add(caputo_vocabulary *vocabulary, caputo_arena *arena, const char *name);

/* Renumbers every `stride`th label in the order of the names, which no order of rows can change. */
void caputo_vocabulary_renumber(const caputo_vocabulary *vocabulary, int32_t *labels, size_t count,
                                size_t stride);

/* "0 cat, 1 dog", cut short if need be. */
void caputo_vocabulary_describe(const caputo_vocabulary *vocabulary, char *text, size_t size);

#endif
