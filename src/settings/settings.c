/* The handle: setting and reading values. */
#include "settings/override.h"
#include "settings/recipe_file.h"
#include "settings/rows.h"
#include "settings/value.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

caputo_status caputo_settings_create(const char *job, caputo_settings **settings,
                                     caputo_error *error) {
    if (!settings) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the place for the settings is NULL");
    }
    *settings = NULL;
    size_t index = SIZE_MAX;
    CAPUTO_TRY(job ? caputo_parse_name("job", job, caputo_job_names(), &index, error) : CAPUTO_OK);
    *settings = calloc(1, sizeof **settings);
    if (!*settings) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the settings");
    }
    (*settings)->job = caputo_job_name(index);
    return CAPUTO_OK;
}

void caputo_settings_destroy(caputo_settings *settings) {
    if (settings) {
        caputo_arena_free(&settings->arena);
        free(settings);
    }
}

static caputo_status keep_if_ok(caputo_status status, caputo_settings **settings) {
    if (status != CAPUTO_OK) {
        caputo_settings_destroy(*settings);
        *settings = NULL;
    }
    return status;
}

caputo_status caputo_settings_copy(const caputo_settings *settings, caputo_settings **copy,
                                   caputo_error *error) {
    if (!settings) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the settings to copy are NULL");
    }
    CAPUTO_TRY(caputo_settings_create(settings->job, copy, error));
    const caputo_entries *entries = caputo_entries_of(settings);
    caputo_arena *arena = &(*copy)->arena;
    for (size_t i = 0; i < entries->count; i++) {
        const caputo_entry entry = {entries->list[i].row,
                                    caputo_arena_print(arena, "%s", entries->list[i].value)};
        caputo_put_entry(&(*copy)->given, entry, arena, NULL);
    }
    return keep_if_ok(caputo_arena_check(arena, "the settings", error), copy);
}

caputo_status caputo_settings_from_json(const char *job, const char *text,
                                        caputo_settings **settings, caputo_error *error) {
    CAPUTO_TRY(caputo_settings_create(job, settings, error));
    return keep_if_ok(caputo_parse_recipe(job, text ? text : "", text ? strlen(text) : 0,
                                          &(*settings)->arena, &(*settings)->given, error),
                      settings);
}

const char *caputo_settings_job(const caputo_settings *settings) {
    return settings ? settings->job : NULL;
}

static caputo_status find_row(const caputo_settings *settings, const char *name,
                              const caputo_setting_row **row, caputo_error *error) {
    if (!settings || !name) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the settings and a setting's name must not be NULL");
    }
    return caputo_require_row(settings->job, name, row, error);
}

caputo_status caputo_settings_set(caputo_settings *settings, const char *name, const char *value,
                                  caputo_error *error) {
    caputo_entry entry = {0};
    CAPUTO_TRY(find_row(settings, name, &entry.row, error));
    caputo_arena *arena = &settings->arena;
    CAPUTO_TRY(caputo_read_value(entry.row, value, arena, &entry.value, error));
    caputo_entries recipe = settings->recipe;
    if (caputo_entry_is(&entry, "recipe")) {
        recipe = (caputo_entries){0};
        CAPUTO_TRY(caputo_load_recipe(settings->job, entry.value, arena, &recipe, error));
    }
    CAPUTO_TRY(caputo_reserve_entries(&settings->merged, recipe.count + settings->given.count + 1,
                                      arena, error));
    CAPUTO_TRY(caputo_put_entry(&settings->given, entry, arena, error));
    settings->recipe = recipe;
    caputo_override_recipe(settings);
    return CAPUTO_OK;
}

caputo_status caputo_settings_set_numbers(caputo_settings *settings, const char *name,
                                          const double *values, size_t count, caputo_error *error) {
    const caputo_setting_row *row = NULL;
    const char *text = NULL;
    CAPUTO_TRY(find_row(settings, name, &row, error));
    CAPUTO_TRY(
        caputo_write_numbers(row, values, values ? count : 0, &settings->arena, &text, error));
    return caputo_settings_set(settings, name, text, error);
}

void caputo_settings_unset(caputo_settings *settings, const char *name) {
    const caputo_setting *setting = settings ? caputo_setting_find(settings->job, name) : NULL;
    if (setting) {
        caputo_remove_entries(&settings->given, setting->name);
        caputo_remove_entries(&settings->recipe, setting->name);
        settings->recipe.count = strcmp(setting->name, "recipe") == 0 ? 0 : settings->recipe.count;
        caputo_override_recipe(settings);
    }
}

/* Counts the setting's values, or stops at the one at `index` and gives it. */
static size_t walk(const caputo_settings *settings, const char *name, size_t index,
                   const char **value) {
    const caputo_setting *wanted = settings ? caputo_setting_find(settings->job, name) : NULL;
    const caputo_entries *entries = wanted ? caputo_entries_of(settings) : NULL;
    size_t count = 0;
    *value = NULL;
    for (size_t i = 0; entries && i < entries->count && count <= index; i++) {
        const caputo_entry *entry = &entries->list[i];
        if (&entry->row->about == wanted &&
            (wanted->kind != CAPUTO_SETTING_SWITCH || strcmp(entry->value, "true") == 0)) {
            *value = entry->value;
            count++;
        }
    }
    return count;
}

size_t caputo_settings_count(const caputo_settings *settings, const char *name) {
    const char *last = NULL;
    return walk(settings, name, SIZE_MAX, &last);
}

const char *caputo_settings_nth(const caputo_settings *settings, const char *name, size_t index) {
    const char *value = NULL;
    return walk(settings, name, index, &value) > index ? value : NULL;
}

int caputo_settings_has(const caputo_settings *settings, const char *name) {
    return caputo_settings_nth(settings, name, 0) != NULL;
}

const char *caputo_settings_text(const caputo_settings *settings, const char *name) {
    const char *last = NULL;
    if (walk(settings, name, SIZE_MAX, &last) > 0 || !settings) {
        return last;
    }
    const caputo_setting_row *row = caputo_row_of(caputo_setting_find(settings->job, name));
    return row && !caputo_settings_has(settings, row->default_unless) ? row->about.default_value
                                                                      : NULL;
}

int64_t caputo_settings_integer(const caputo_settings *settings, const char *name) {
    const char *text = caputo_settings_text(settings, name);
    int64_t value = 0;
    return text && caputo_scan_integer(&text, &value) ? value : 0;
}

size_t caputo_settings_numbers(const caputo_settings *settings, const char *name, double *values,
                               size_t capacity) {
    const char *text = caputo_settings_text(settings, name);
    size_t count = 0;
    for (double value = 0; text && caputo_scan_bound(&text, &value); count++) {
        if (values && count < capacity) {
            values[count] = value;
        }
        text = *text == ',' ? text + 1 : NULL;
    }
    return count;
}

double caputo_settings_number(const caputo_settings *settings, const char *name) {
    double value = NAN;
    caputo_settings_numbers(settings, name, &value, 1);
    return value;
}

const caputo_setting *caputo_settings_entry(const caputo_settings *settings, size_t index,
                                            const char **value) {
    if (!settings || index >= caputo_entries_of(settings)->count) {
        return NULL;
    }
    const caputo_entry *entry = &caputo_entries_of(settings)->list[index];
    if (value) {
        *value = entry->value;
    }
    return &entry->row->about;
}

const char *caputo_settings_note(const caputo_settings *settings) {
    return settings && *settings->note.text ? settings->note.text : NULL;
}
