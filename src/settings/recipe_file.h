/* Reading settings from JSON. The entries and their values live in the arena. */
#ifndef CAPUTO_SETTINGS_RECIPE_FILE_H
#define CAPUTO_SETTINGS_RECIPE_FILE_H

#include "settings/entries.h"

enum {
    CAPUTO_RECIPE_VERSION = 1
};

caputo_status caputo_parse_recipe(const char *job, const char *text, size_t size,
                                  caputo_arena *arena, caputo_entries *entries,
                                  caputo_error *error);

/* `source` is a built-in recipe's name, a file, or a folder that holds a recipe.json. */
caputo_status caputo_load_recipe(const char *job, const char *source, caputo_arena *arena,
                                 caputo_entries *entries, caputo_error *error);

#endif
