#include "data/vocabulary.h"

#include <stdio.h>
#include <string.h>

int32_t caputo_vocabulary_add(caputo_vocabulary *vocabulary, caputo_arena *arena,
                              const char *name) {
    int32_t low = 0;
    for (int32_t high = vocabulary->count; low < high;) {
        const int32_t middle = (low + high) / 2;
        const int order = strcmp(name, vocabulary->words[middle].name);
        if (order == 0) {
            return vocabulary->words[middle].arrival;
        }
        low = order > 0 ? middle + 1 : low;
        high = order > 0 ? high : middle;
    }
    const char *copy = caputo_arena_print(arena, "%s", name);
    if (!copy || vocabulary->count == CAPUTO_MAX_CLASSES) {
        return -1;
    }
    memmove(&vocabulary->words[low + 1], &vocabulary->words[low],
            (size_t)(vocabulary->count - low) * sizeof vocabulary->words[0]);
    vocabulary->words[low].name = copy;
    vocabulary->words[low].arrival = vocabulary->count;
    return vocabulary->count++;
}

void caputo_vocabulary_renumber(const caputo_vocabulary *vocabulary, int32_t *labels, size_t count,
                                size_t stride) {
    int32_t places[CAPUTO_MAX_CLASSES] = {0};
    for (int32_t place = 0; place < vocabulary->count; place++) {
        places[vocabulary->words[place].arrival] = place;
    }
    for (size_t i = 0; i < count; i++) {
        labels[i * stride] = places[labels[i * stride]];
    }
}

void caputo_vocabulary_describe(const caputo_vocabulary *vocabulary, char *text, size_t size) {
    size_t used = 0;
    *text = '\0';
    for (int32_t place = 0; place < vocabulary->count && used < size; place++) {
        used += (size_t)snprintf(text + used, size - used, "%s%d %.40s", place ? ", " : "", place,
                                 vocabulary->words[place].name);
    }
    if (used >= size) {
        memcpy(text + size - sizeof "...", "...", sizeof "...");
    }
}
