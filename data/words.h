/* A set of distinct texts, numbered in order of arrival. */
#ifndef CAPUTO_DATA_WORDS_H
#define CAPUTO_DATA_WORDS_H

#include <stddef.h>
#include <stdint.h>

/* Starts as {0}. */
typedef struct caputo_words {
    size_t count;
    char *text; /* the words, each ended by a NUL */
    size_t *starts;
    uint32_t *slots; /* a hash table of numbers from 1 */
    size_t text_size, text_capacity, slot_count;
} caputo_words;

/* The word's number, or -1 for lack of memory. */
int32_t caputo_words_add(caputo_words *words, const char *word);
/* -1 if it is not there. */
int32_t caputo_words_find(const caputo_words *words, const char *word);

/* Lasts until the next word is added. */
static inline const char *caputo_word(const caputo_words *words, size_t number) {
    return words->text + words->starts[number];
}

void caputo_words_free(caputo_words *words);

#endif
