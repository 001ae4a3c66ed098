/* What a caputo_settings holds. */
#ifndef CAPUTO_SETTINGS_ENTRIES_H
#define CAPUTO_SETTINGS_ENTRIES_H

#include "settings/table.h"

typedef struct caputo_entry {
    const caputo_setting_row *row;
    const char *value; /* as caputo_read_value gives it */
} caputo_entry;

/* In the order given, which says whose a penalty is. */
typedef struct caputo_entries {
    caputo_entry *list;
    size_t count, capacity;
} caputo_entries;

struct caputo_settings {
    const char *job;
    caputo_entries given, recipe;
    caputo_entries merged; /* what counts, while `recipe` has entries */
    caputo_text_line note;
    caputo_arena arena;
};

static inline const caputo_entries *caputo_entries_of(const caputo_settings *settings) {
    return settings->recipe.count > 0 ? &settings->merged : &settings->given;
}

bool caputo_entry_is(const caputo_entry *entry, const char *name);
/* The last entry of that name, or NULL. */
const caputo_entry *caputo_find_entry(const caputo_entries *entries, const char *name);

caputo_status caputo_reserve_entries(caputo_entries *entries, size_t capacity, caputo_arena *arena,
                                     caputo_error *error);
/* Replaces an entry of the same row, unless that is repeatable. */
caputo_status caputo_put_entry(caputo_entries *entries, caputo_entry entry, caputo_arena *arena,
                               caputo_error *error);
void caputo_remove_entries(caputo_entries *entries, const char *name);

#endif
