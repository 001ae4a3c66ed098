#include "settings/recipe_file.h"

#include "core/file.h"
#include "settings/builtin_recipes.h"
#include "settings/rows.h"
#include "settings/value.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    MAX_RECIPE_BYTES = 1 << 20
};

typedef struct reader {
    const char *job;
    caputo_arena *arena;
    caputo_entries *entries;
} reader;

/* Text that is not UTF-8 is stored as a list of its bytes. */
static const char *decode_bytes(const json_t *bytes, caputo_arena *arena) {
    char *text = CAPUTO_NEW(arena, char, json_array_size(bytes) + 1);
    for (size_t i = 0; text && i < json_array_size(bytes); i++) {
        const json_int_t byte = json_integer_value(json_array_get(bytes, i));
        if (byte < 1 || byte > UCHAR_MAX) {
            return NULL;
        }
        text[i] = (char)byte;
    }
    return text;
}

/* NULL for what is no single value. */
static const char *scalar_text(const json_t *value, caputo_arena *arena) {
    char number[CAPUTO_REAL_TEXT];
    if (json_is_integer(value)) {
        return caputo_arena_print(arena, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    }
    if (json_is_real(value)) {
        caputo_format_real(json_real_value(value), number);
        return caputo_arena_print(arena, "%s", number);
    }
    if (json_is_boolean(value)) {
        return json_is_true(value) ? "true" : "false";
    }
    const json_t *bytes = json_object_get(value, "bytes");
    return json_is_array(bytes) ? decode_bytes(bytes, arena) : json_string_value(value);
}

/* A list is joined with commas, as it would be typed. */
static const char *value_text(const json_t *value, caputo_arena *arena) {
    if (!json_is_array(value)) {
        return scalar_text(value, arena);
    }
    const size_t count = json_array_size(value);
    const char **items = CAPUTO_NEW(arena, const char *, count);
    size_t size = 1;
    for (size_t i = 0; items && i < count; i++) {
        items[i] = scalar_text(json_array_get(value, i), arena);
        if (!items[i]) {
            return NULL;
        }
        size += strlen(items[i]) + 1;
    }
    char *text = CAPUTO_NEW(arena, char, size);
    char *end = text;
    for (size_t i = 0; items && text && i < count; i++) {
        end = stpcpy(stpcpy(end, i ? "," : ""), items[i]);
    }
    return text;
}

static caputo_status read_value(const reader *from, const caputo_setting_row *row,
                                const json_t *value, caputo_error *error) {
    const char *text = value_text(value, from->arena);
    CAPUTO_TRY(caputo_arena_check(from->arena, "the settings", error));
    if (!text || (json_is_boolean(value) && row->about.kind != CAPUTO_SETTING_SWITCH)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: give %s", row->about.name,
                           row->about.placeholder ? "a number, a string or a list of them"
                                                  : "true or false");
    }
    caputo_entry entry = {row, NULL};
    CAPUTO_TRY(caputo_read_value(row, text, from->arena, &entry.value, error));
    return caputo_put_entry(from->entries, entry, from->arena, error);
}

/* The values that one key holds, which for most settings is one. NULL past the last. */
static json_t *nth_value(const caputo_setting_row *row, json_t *value, size_t index) {
    const bool is_one_point =
        row->about.kind == CAPUTO_SETTING_NUMBERS && json_is_number(json_array_get(value, 0));
    if (json_is_array(value) && caputo_row_is(row, CAPUTO_SETTING_REPEATABLE) && !is_one_point) {
        return json_array_get(value, index);
    }
    const bool is_empty = json_is_null(value) || (json_is_array(value) && !json_array_size(value));
    return index == 0 && !is_empty ? value : NULL;
}

/* An objective is its text, or an object that also has the settings that belong to it. */
static caputo_status read_objective(const reader *from, const caputo_setting_row *objective,
                                    json_t *item, caputo_error *error) {
    if (!json_is_object(item) || json_object_get(item, "bytes")) {
        return read_value(from, objective, item, error);
    }
    const json_t *text = json_object_get(item, "objective");
    if (!text) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`objective`: write one with its own penalty as {\"objective\": "
                           "\"loss\", \"penalty\": \"l1:1e-5\"}");
    }
    CAPUTO_TRY(read_value(from, objective, text, error));
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(item, key, value) {
        const caputo_setting_row *row = NULL;
        CAPUTO_TRY(caputo_require_row(from->job, key, &row, error));
        if (value != text && !caputo_row_is(row, CAPUTO_SETTING_OF_OBJECTIVE)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`%s` does not belong to one objective; move it out of the list",
                               row->about.name);
        }
        for (size_t i = 0; value != text && nth_value(row, value, i); i++) {
            CAPUTO_TRY(read_value(from, row, nth_value(row, value, i), error));
        }
    }
    return CAPUTO_OK;
}

/* Checks the keys that are no settings, and removes them. */
static caputo_status read_heading(const reader *from, json_t *root, caputo_error *error) {
    const char *job = from->job;
    if (!json_is_object(root)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "a recipe is one JSON object, such as {\"epochs\": 10}");
    }
    const json_t *version = json_object_get(root, "version");
    const char *written = scalar_text(version, from->arena);
    double number = 0;
    if (version && (!written || caputo_parse_real("", written, &number, NULL) != CAPUTO_OK ||
                    number != CAPUTO_RECIPE_VERSION)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "its \"version\" is not %d, which this release reads; a "
                           "later one needs a newer caputo",
                           CAPUTO_RECIPE_VERSION);
    }
    const json_t *command = json_object_get(root, "command");
    const char *meant = json_is_string(command) ? json_string_value(command) : "";
    if (command && (!job || strcmp(meant, job) != 0)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "its \"command\" is '%.80s', not '%s'",
                           meant, job ? job : "");
    }
    json_object_del(root, "version");
    json_object_del(root, "command");
    json_object_del(root, "description");
    return CAPUTO_OK;
}

/* Objectives are read last, so that a penalty outside their list belongs to all of them. */
static caputo_status read_settings(const reader *from, json_t *root, caputo_error *error) {
    CAPUTO_TRY(read_heading(from, root, error));
    const caputo_setting_row *objective = NULL;
    json_t *objectives = NULL;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(root, key, value) {
        const caputo_setting_row *row = NULL;
        CAPUTO_TRY(caputo_require_row(from->job, key, &row, error));
        if ((objective && row == objective) || caputo_find_entry(from->entries, row->about.name)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s` is there twice; keep one",
                               row->about.name);
        }
        if (strcmp(row->about.name, "recipe") == 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "a recipe cannot name another; copy that one's settings into it");
        }
        if (strcmp(row->about.name, "objective") == 0) {
            objective = row;
            objectives = value;
        }
        for (size_t i = 0; row != objective && nth_value(row, value, i); i++) {
            CAPUTO_TRY(read_value(from, row, nth_value(row, value, i), error));
        }
    }
    for (size_t i = 0; objective && nth_value(objective, objectives, i); i++) {
        CAPUTO_TRY(read_objective(from, objective, nth_value(objective, objectives, i), error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_parse_recipe(const char *job, const char *text, size_t size,
                                  caputo_arena *arena, caputo_entries *entries,
                                  caputo_error *error) {
    const char *start = text;
    if (caputo_scan_word(&start, "\xFF\xFE") || caputo_scan_word(&start, "\xFE\xFF")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "it is in UTF-16; save it as UTF-8");
    }
    caputo_scan_word(&start, "\xEF\xBB\xBF");
    json_error_t problem;
    json_t *root = json_loadb(start, size - (size_t)(start - text),
                              JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &problem);
    if (!root) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "line %d is not valid JSON: %s", problem.line,
                           problem.text);
    }
    const caputo_status status = read_settings(&(reader){job, arena, entries}, root, error);
    json_decref(root);
    return status;
}

/* So that a recipe means the same wherever it is run from. */
static void anchor_paths(const char *file, caputo_arena *arena, caputo_entries *entries) {
    const char *slash = strrchr(file, '/');
    const char *folder =
        slash ? caputo_arena_print(arena, "%.*s", (int)(slash - file), file) : NULL;
    const char *home = getenv("HOME");
    for (size_t i = 0; i < entries->count; i++) {
        caputo_entry *entry = &entries->list[i];
        const char *rest = entry->value;
        if (home && caputo_row_is(entry->row, CAPUTO_SETTING_PATH) &&
            caputo_scan_word(&rest, "~/")) {
            entry->value = caputo_arena_print(arena, "%s/%s", home, rest);
        } else if (folder) {
            entry->value = caputo_anchor_value(entry->row, entry->value, folder, arena);
        }
    }
}

static caputo_status load(const char *job, const char *source, caputo_arena *arena,
                          caputo_entries *entries, caputo_error *error) {
    const caputo_names builtin = caputo_builtin_recipes();
    size_t index = 0;
    struct stat about;
    char path[PATH_MAX];
    char *text = NULL;
    size_t size = 0;
    if (caputo_find_name(source, builtin, &index)) {
        const char *json = ((const caputo_builtin_recipe *)builtin.rows)[index].json;
        return caputo_parse_recipe(job, json, strlen(json), arena, entries, error);
    }
    const bool exists = stat(source, &about) == 0;
    const bool is_folder = exists && S_ISDIR(about.st_mode);
    if (!exists && !strpbrk(source, "./")) {
        return caputo_parse_name("there is no such file, and as a name", source, builtin, &index,
                                 error);
    }
    if (is_folder) {
        CAPUTO_TRY(caputo_join_path(path, source, "recipe.json", error));
    }
    const char *file = is_folder ? path : source;
    CAPUTO_TRY(caputo_read_file(file, MAX_RECIPE_BYTES, arena, &text, &size, error));
    CAPUTO_TRY(caputo_parse_recipe(job, text, size, arena, entries, error));
    anchor_paths(file, arena, entries);
    return caputo_arena_check(arena, "the settings", error);
}

caputo_status caputo_load_recipe(const char *job, const char *source, caputo_arena *arena,
                                 caputo_entries *entries, caputo_error *error) {
    const caputo_status status = load(job, source, arena, entries, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "`recipe` %.200s", source);
    }
    return status;
}
