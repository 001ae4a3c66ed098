#include "data/words.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* The slot that holds the word, or the empty one where it belongs. The hash is FNV-1a. */
static uint32_t *slot_of(const caputo_words *words, const char *word) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (const char *c = word; *c; c++) {
        hash = (hash ^ (unsigned char)*c) * UINT64_C(0x100000001b3);
    }
    for (size_t at = hash ^ (hash >> 32);; at++) {
        uint32_t *slot = &words->slots[at & (words->slot_count - 1)];
        if (!*slot || strcmp(caputo_word(words, *slot - 1), word) == 0) {
            return slot;
        }
    }
}

int32_t caputo_words_find(const caputo_words *words, const char *word) {
    return words->count ? (int32_t)*slot_of(words, word) - 1 : -1;
}

/* The table is never more than half full. */
static bool add_slots(caputo_words *words) {
    const size_t slot_count = words->slot_count ? 2 * words->slot_count : 8;
    size_t *starts = reallocarray(words->starts, slot_count / 2, sizeof *starts);
    words->starts = starts ? starts : words->starts;
    uint32_t *slots = starts ? calloc(slot_count, sizeof *slots) : NULL;
    if (!slots) {
        return false;
    }
    free(words->slots);
    words->slots = slots;
    words->slot_count = slot_count;
    for (size_t i = 0; i < words->count; i++) {
        *slot_of(words, caputo_word(words, i)) = (uint32_t)i + 1;
    }
    return true;
}

int32_t caputo_words_add(caputo_words *words, const char *word) {
    if (2 * words->count == words->slot_count && !add_slots(words)) {
        return -1;
    }
    uint32_t *slot = slot_of(words, word);
    if (*slot) {
        return (int32_t)*slot - 1;
    }
    const size_t size = strlen(word) + 1;
    if (words->text_size + size > words->text_capacity) {
        const size_t capacity = (words->text_size + size) / 2 * 3 + 64;
        char *text = realloc(words->text, capacity);
        if (!text) {
            return -1;
        }
        words->text = text;
        words->text_capacity = capacity;
    }
    memcpy(words->text + words->text_size, word, size);
    words->starts[words->count] = words->text_size;
    words->text_size += size;
    *slot = (uint32_t)++words->count;
    return (int32_t)*slot - 1;
}

void caputo_words_free(caputo_words *words) {
    free(words->text);
    free(words->starts);
    free(words->slots);
    *words = (caputo_words){0};
}
