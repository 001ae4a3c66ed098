#include "problems/tape.h"

#include <string.h>

/* What tells an entry from the others with its code and operands. */
static uint64_t payload(const caputo_tape_entry *entry) {
    uint64_t bits = 0;
    if (entry->code == CAPUTO_TAPE_NUMBER) {
        memcpy(&bits, &entry->number, sizeof bits);
    } else if (entry->code == CAPUTO_TAPE_VARIABLE) {
        bits = entry->variable;
    } else if (entry->code == CAPUTO_TAPE_CALL) {
        bits = (uintptr_t)entry->function;
    }
    return bits;
}

static bool are_same(const caputo_tape_entry *a, const caputo_tape_entry *b) {
    return a->code == b->code && a->left == b->left && a->right == b->right &&
           payload(a) == payload(b);
}

static size_t hash(const caputo_tape_entry *entry) {
    const uint64_t parts[] = {entry->code, (uint64_t)entry->left, (uint64_t)entry->right,
                              payload(entry)};
    uint64_t mixed = 0;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(parts); k++) {
        mixed = (mixed ^ parts[k]) * UINT64_C(0x9e3779b97f4a7c15);
        mixed ^= mixed >> 32;
    }
    return mixed;
}

/* `places` maps the old places to the new. `table` is a hash table of new places, plus 1. */
static void merge_entries(caputo_tape *tape, int *places, int *table, size_t table_size) {
    caputo_tape_entry *entries = tape->entries;
    int count = 0;
    for (int k = 0; k < tape->count; k++) {
        caputo_tape_entry entry = entries[k];
        if (entry.code != CAPUTO_TAPE_NUMBER && entry.code != CAPUTO_TAPE_VARIABLE) {
            entry.left = places[entry.left];
            entry.right = places[entry.right];
        }
        if (entry.code != CAPUTO_TAPE_NUMBER && !entry.varies) {
            const double value =
                caputo_tape_apply(&entry, entries[entry.left].number, entries[entry.right].number);
            entry = (caputo_tape_entry){.code = CAPUTO_TAPE_NUMBER, .number = value};
        }
        size_t slot = hash(&entry) % table_size;
        while (table[slot] && !are_same(&entries[table[slot] - 1], &entry)) {
            slot = (slot + 1) % table_size;
        }
        /* The result stays last, even if it is a number that came up before. */
        if (!table[slot] || k + 1 == tape->count) {
            entries[count++] = entry;
            table[slot] = count;
        }
        places[k] = table[slot] - 1;
    }
    tape->count = count;
}

caputo_status caputo_tape_simplify(caputo_tape *tape, caputo_error *error) {
    caputo_arena arena = {0};
    const size_t table_size = 2 * (size_t)tape->count;
    int *places = CAPUTO_NEW(&arena, int, (size_t)tape->count);
    int *table = CAPUTO_NEW(&arena, int, table_size);
    const caputo_status status = caputo_arena_check(&arena, "a formula", error);
    if (status == CAPUTO_OK) {
        merge_entries(tape, places, table, table_size);
    }
    caputo_arena_free(&arena);
    return status;
}
