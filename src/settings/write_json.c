/* Settings as a recipe. Jansson would write 0.1 with 17 digits, so it only escapes the strings. */
#include "core/file.h"
#include "settings/recipe_file.h"
#include "settings/stored.h"
#include "settings/value.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

typedef struct writer {
    FILE *stream;
    const caputo_entries *entries;
    caputo_arena *arena;
} writer;

/* A file's name need not be UTF-8, and must come back as it was. */
static void write_string(FILE *stream, const char *text) {
    json_t *string = json_string(text);
    if (string) {
        json_dumpf(string, stream, JSON_ENCODE_ANY);
        json_decref(string);
        return;
    }
    fputs("{\"bytes\": [", stream);
    for (const char *byte = text; *byte; byte++) {
        fprintf(stream, "%s%d", byte == text ? "" : ", ", (unsigned char)*byte);
    }
    fputs("]}", stream);
}

static void write_value(const writer *to, const caputo_setting_row *row, const char *value) {
    const caputo_setting_kind kind = row->about.kind;
    if (kind == CAPUTO_SETTING_TEXT || kind == CAPUTO_SETTING_CHOICE || strstr(value, "inf") ||
        strchr(value, '=')) {
        write_string(to->stream, caputo_anchor_value(row, value, NULL, to->arena));
    } else {
        fprintf(to->stream, kind == CAPUTO_SETTING_NUMBERS ? "[%s]" : "%s", value);
    }
}

static size_t next_objective(const caputo_entries *entries, size_t from) {
    while (from < entries->count && !caputo_entry_is(&entries->list[from], "objective")) {
        from++;
    }
    return from;
}

/* Writes the row's entries from `first` to before `end`, if there are any, after `before`. */
static bool write_member(const writer *to, const caputo_setting_row *row, size_t first, size_t end,
                         const char *before) {
    const bool is_list = caputo_row_is(row, CAPUTO_SETTING_REPEATABLE);
    bool any = false;
    for (size_t i = first; i < end; i++) {
        if (to->entries->list[i].row == row) {
            if (any) {
                fputs(", ", to->stream);
            } else {
                fprintf(to->stream, "%s\"%s\": %s", before, row->about.name, is_list ? "[" : "");
            }
            write_value(to, row, to->entries->list[i].value);
            any = true;
        }
    }
    fputs(any && is_list ? "]" : "", to->stream);
    return any;
}

static void write_objective(const writer *to, const char *job, size_t index) {
    const caputo_entry *list = to->entries->list;
    const size_t end = next_objective(to->entries, index + 1);
    bool owns = false;
    for (size_t i = index; i < end; i++) {
        owns |= caputo_row_is(list[i].row, CAPUTO_SETTING_OF_OBJECTIVE);
    }
    fputs(owns ? "{\"objective\": " : "", to->stream);
    write_value(to, list[index].row, list[index].value);
    const caputo_setting *setting = NULL;
    for (size_t i = 0; owns && (setting = caputo_setting_at(job, i)); i++) {
        if (setting->properties & CAPUTO_SETTING_OF_OBJECTIVE) {
            write_member(to, caputo_row_of(setting), index, end, ", ");
        }
    }
    fputs(owns ? "}" : "", to->stream);
}

static void write_settings(const writer *to, const caputo_settings *settings,
                           caputo_settings_form form) {
    const size_t count = to->entries->count;
    const size_t objectives = next_objective(to->entries, 0);
    fprintf(to->stream, "{\n  \"version\": %d", CAPUTO_RECIPE_VERSION);
    if (settings->job) {
        fprintf(to->stream, ",\n  \"command\": \"%s\"", settings->job);
    }
    const caputo_setting *setting = NULL;
    for (size_t i = 0; (setting = caputo_setting_at(settings->job, i)); i++) {
        const caputo_setting_row *row = caputo_row_of(setting);
        const size_t end = caputo_row_is(row, CAPUTO_SETTING_OF_OBJECTIVE) ? objectives : count;
        const char *usual = caputo_settings_text(settings, setting->name);
        if (objectives < count && to->entries->list[objectives].row == row) {
            fputs(",\n  \"objective\": [", to->stream);
            for (size_t k = objectives; k < count; k = next_objective(to->entries, k + 1)) {
                fputs(k > objectives ? ", " : "", to->stream);
                write_objective(to, settings->job, k);
            }
            fputs("]", to->stream);
        } else if (!caputo_row_is(row, CAPUTO_SETTING_TRANSIENT) &&
                   !write_member(to, row, 0, end, ",\n  ") && form == CAPUTO_WITH_DEFAULTS &&
                   usual && setting->default_value) {
            fprintf(to->stream, ",\n  \"%s\": ", setting->name);
            write_value(to, row, usual);
        }
    }
    fputs("\n}\n", to->stream);
}

caputo_status caputo_settings_print(const caputo_settings *settings, caputo_settings_form form,
                                    caputo_arena *arena, const char **json, caputo_error *error) {
    if (!settings) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the settings to write are NULL");
    }
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    *json = NULL;
    if (stream) {
        write_settings(&(writer){stream, caputo_entries_of(settings), arena}, settings, form);
        const bool failed = ferror(stream) != 0;
        *json = fclose(stream) == 0 && !failed ? caputo_arena_print(arena, "%s", text) : NULL;
    }
    free(text);
    return *json ? CAPUTO_OK
                 : CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the settings");
}

caputo_status caputo_settings_to_json(const caputo_settings *settings, caputo_settings_form form,
                                      char *text, size_t *size, caputo_error *error) {
    if (!size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the place for the JSON's size is NULL");
    }
    caputo_arena arena = {0};
    const char *json = NULL;
    caputo_status status = caputo_settings_print(settings, form, &arena, &json, error);
    if (status == CAPUTO_OK) {
        const size_t room = *size;
        *size = strlen(json) + 1;
        if (text && room < *size) {
            status =
                CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                            "the JSON takes %zu bytes, and there is room for %zu", *size, room);
        } else if (text) {
            memcpy(text, json, *size);
        }
    }
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_settings_save(const caputo_settings *settings, caputo_settings_form form,
                                   const char *path, caputo_error *error) {
    if (!path) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the path for the settings is NULL");
    }
    caputo_arena arena = {0};
    const char *json = NULL;
    caputo_atomic_file file;
    caputo_status status = caputo_settings_print(settings, form, &arena, &json, error);
    if (status == CAPUTO_OK) {
        status = caputo_atomic_open(&file, path, error);
    }
    if (status == CAPUTO_OK) {
        fputs(json, file.stream);
        status = caputo_atomic_commit(&file, error);
    }
    caputo_arena_free(&arena);
    return status;
}
