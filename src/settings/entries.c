#include "settings/entries.h"

#include <string.h>

bool caputo_entry_is(const caputo_entry *entry, const char *name) {
    return strcmp(entry->row->about.name, name) == 0;
}

const caputo_entry *caputo_find_entry(const caputo_entries *entries, const char *name) {
    for (size_t i = entries->count; i > 0; i--) {
        if (caputo_entry_is(&entries->list[i - 1], name)) {
            return &entries->list[i - 1];
        }
    }
    return NULL;
}

caputo_status caputo_reserve_entries(caputo_entries *entries, size_t capacity, caputo_arena *arena,
                                     caputo_error *error) {
    if (capacity > entries->capacity) {
        caputo_entry *list = CAPUTO_NEW(arena, caputo_entry, 2 * capacity);
        CAPUTO_TRY(caputo_arena_check(arena, "the settings", error));
        for (size_t i = 0; i < entries->count; i++) {
            list[i] = entries->list[i];
        }
        *entries = (caputo_entries){list, entries->count, 2 * capacity};
    }
    return CAPUTO_OK;
}

caputo_status caputo_put_entry(caputo_entries *entries, caputo_entry entry, caputo_arena *arena,
                               caputo_error *error) {
    CAPUTO_TRY(caputo_reserve_entries(entries, entries->count + 1, arena, error));
    if (!caputo_row_is(entry.row, CAPUTO_SETTING_REPEATABLE)) {
        caputo_remove_entries(entries, entry.row->about.name);
    }
    entries->list[entries->count++] = entry;
    return CAPUTO_OK;
}

void caputo_remove_entries(caputo_entries *entries, const char *name) {
    size_t kept = 0;
    for (size_t i = 0; i < entries->count; i++) {
        if (!caputo_entry_is(&entries->list[i], name)) {
            entries->list[kept++] = entries->list[i];
        }
    }
    entries->count = kept;
}
