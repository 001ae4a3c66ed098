/* The settings of a job. They are the program's flags without the dashes, with the same values:
 *
 *     caputo_settings_create("train", &settings, &error);
 *     caputo_settings_set(settings, "recipe", "cifar10", &error);
 *     caputo_settings_set(settings, "epochs", "2", &error);
 *     ...
 *     caputo_settings_destroy(settings);
 *
 * One table describes them all, and a front end can list it. A name may be written with
 * underscores for its dashes. Many threads may read one handle, as long as none changes it. */
#ifndef CAPUTO_SETTINGS_H
#define CAPUTO_SETTINGS_H

#include <caputo/status.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct caputo_settings caputo_settings;

/* `job` is a command of the program, such as "train" or "data fetch". With NULL, the handle takes
 * only the settings that every job takes. */
CAPUTO_API caputo_status caputo_settings_create(const char *job, caputo_settings **settings,
                                                caputo_error *error);
/* In the copy, the values that came from a recipe count as given. */
CAPUTO_API caputo_status caputo_settings_copy(const caputo_settings *settings,
                                              caputo_settings **copy, caputo_error *error);
CAPUTO_API void caputo_settings_destroy(caputo_settings *settings);
CAPUTO_API const char *caputo_settings_job(const caputo_settings *settings);

/* ---- Setting ---- */

/* Checks the value against the table, and copies it; a refused value changes nothing. A later value
 * replaces an earlier one, unless the setting is repeatable. A "penalty" belongs to the last
 * "objective" before it, or to all if there is none. A switch takes "true", "false", or NULL for
 * true. Setting "recipe" reads that recipe, and whatever else is set, before or after, overrides
 * it. */
CAPUTO_API caputo_status caputo_settings_set(caputo_settings *settings, const char *name,
                                             const char *value, caputo_error *error);
/* The same for a number or a list of numbers. */
CAPUTO_API caputo_status caputo_settings_set_numbers(caputo_settings *settings, const char *name,
                                                     const double *values, size_t count,
                                                     caputo_error *error);
/* Forgets every value of the setting, a recipe's too. */
CAPUTO_API void caputo_settings_unset(caputo_settings *settings, const char *name);

/* ---- Reading. A setting that the job does not take reads as one without a value. ---- */

/* Whether it was given, directly or by a recipe; for a switch, whether it is on. */
CAPUTO_API int caputo_settings_has(const caputo_settings *settings, const char *name);

/* The value, else the table's default, else NULL, 0 and NaN. Texts last as long as the handle. */
CAPUTO_API const char *caputo_settings_text(const caputo_settings *settings, const char *name);
CAPUTO_API int64_t caputo_settings_integer(const caputo_settings *settings, const char *name);
CAPUTO_API double caputo_settings_number(const caputo_settings *settings, const char *name);
/* Returns the list's length, and writes at most `capacity` of its numbers. */
CAPUTO_API size_t caputo_settings_numbers(const caputo_settings *settings, const char *name,
                                          double *values, size_t capacity);

/* How often a repeatable setting was given, and its values in order, with NULL past the last. */
CAPUTO_API size_t caputo_settings_count(const caputo_settings *settings, const char *name);
CAPUTO_API const char *caputo_settings_nth(const caputo_settings *settings, const char *name,
                                           size_t index);

/* One line that names what an override has set aside in the recipe besides its own value, or NULL.
 * It lasts until the handle changes. */
CAPUTO_API const char *caputo_settings_note(const caputo_settings *settings);

/* ---- JSON, in the format of a recipe ---- */

typedef enum caputo_settings_form {
    CAPUTO_AS_GIVEN = 0,
    CAPUTO_WITH_DEFAULTS = 1 /* also the defaults that the table holds */
} caputo_settings_form;

/* Paths become absolute, and transient settings are left out. On entry *size is the room in `text`,
 * and on return the bytes needed with the NUL; with `text` NULL, only that is done. */
CAPUTO_API caputo_status caputo_settings_to_json(const caputo_settings *settings,
                                                 caputo_settings_form form, char *text,
                                                 size_t *size, caputo_error *error);
/* Writes the same to a file, atomically. */
CAPUTO_API caputo_status caputo_settings_save(const caputo_settings *settings,
                                              caputo_settings_form form, const char *path,
                                              caputo_error *error);
CAPUTO_API caputo_status caputo_settings_from_json(const char *job, const char *text,
                                                   caputo_settings **settings, caputo_error *error);

/* ---- The table ---- */

typedef enum caputo_setting_kind {
    CAPUTO_SETTING_TEXT = 0,
    CAPUTO_SETTING_SWITCH = 1,
    CAPUTO_SETTING_INTEGER = 2,
    CAPUTO_SETTING_NUMBER = 3,
    CAPUTO_SETTING_NUMBERS = 4, /* separated by commas */
    CAPUTO_SETTING_CHOICE = 5
} caputo_setting_kind;

/* A setting with neither of the last two properties decides the course of a run. */
typedef enum caputo_setting_property {
    CAPUTO_SETTING_REPEATABLE = 1,
    CAPUTO_SETTING_OF_OBJECTIVE = 2, /* belongs to the "objective" before it */
    CAPUTO_SETTING_PATH = 4,         /* may name a file or a folder */
    CAPUTO_SETTING_OF_METHOD = 8,    /* caputo_method_set takes it too */
    CAPUTO_SETTING_COMMON = 16,      /* every job takes it */
    CAPUTO_SETTING_MAY_CHANGE = 32,  /* when a run is resumed */
    CAPUTO_SETTING_TRANSIENT = 64    /* serves one call, and is never stored */
} caputo_setting_property;

/* The library owns it, and may add to its end. */
typedef struct caputo_setting {
    const char *name;
    const char *placeholder;   /* what help calls the value, such as "N"; NULL for a switch */
    const char *default_value; /* NULL if there is none, or if other settings decide it */
    caputo_setting_kind kind;
    unsigned properties;
} caputo_setting;

/* Each counts from index 0, and gives NULL past the last. */
CAPUTO_API const char *caputo_job_name(size_t index);
CAPUTO_API const caputo_setting *caputo_setting_at(const char *job, size_t index);
/* The names that a choice picks from, or that a text may be among other things. */
CAPUTO_API const char *caputo_setting_choice(const caputo_setting *setting, size_t index);
/* The values that a handle holds, in order. */
CAPUTO_API const caputo_setting *caputo_settings_entry(const caputo_settings *settings,
                                                       size_t index, const char **value);

/* NULL if the job does not take it. */
CAPUTO_API const caputo_setting *caputo_setting_find(const char *job, const char *name);

/* ---- Words for people ---- */

/* The library's messages write a setting as `weight-decay`, and each front end respells that. */
typedef enum caputo_spelling {
    CAPUTO_SPELL_FLAG = 0,   /* --weight-decay */
    CAPUTO_SPELL_KEYWORD = 1 /* weight_decay */
} caputo_spelling;

/* Both write as snprintf does, and return the whole length. */
CAPUTO_API size_t caputo_respell(const char *message, caputo_spelling spelling, char *text,
                                 size_t size);
/* What the setting does, with its choices and its default. */
CAPUTO_API size_t caputo_setting_help(const caputo_setting *setting, caputo_spelling spelling,
                                      char *text, size_t size);

/* The one of `names`, which ends with NULL, that a misspelt `word` most likely means. */
CAPUTO_API const char *caputo_suggest(const char *word, const char *const *names);

#ifdef __cplusplus
}
#endif

#endif
