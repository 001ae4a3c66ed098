#include "run/saved.h"

#include "run/history_columns.h"
#include "settings/stored.h"
#include "train/state.h"

#include <string.h>

caputo_status caputo_run_save(const caputo_run *run, caputo_error *error) {
    caputo_checkpoint checkpoint;
    caputo_checkpoint_start(&checkpoint, run->folder.checkpoint);
    if (caputo_run_writes(run)) {
        const char *recipe = NULL;
        caputo_settings_print(run->settings, CAPUTO_WITH_DEFAULTS, &checkpoint.arena, &recipe,
                              NULL);
        caputo_checkpoint_set(&checkpoint, "recipe", json_string(recipe));
        caputo_checkpoint_set(&checkpoint, "hardware", caputo_json_text(run->hardware));
        caputo_history_save(&run->history, &checkpoint);
        caputo_best_save(&run->best, &checkpoint);
    }
    const caputo_status status = caputo_state_save(run->job.trainer, &checkpoint, error);
    caputo_checkpoint_free(&checkpoint);
    return status;
}

/* A section of version 1 that ends with NUL, or NULL. */
static const char *old_text(const caputo_checkpoint *checkpoint, const char *name, size_t *size) {
    const char *text = NULL;
    return caputo_checkpoint_section(checkpoint, name, &text, size, NULL) == CAPUTO_OK &&
                   *size > 0 && text[*size - 1] == '\0'
               ? text
               : NULL;
}

/* Version 1 kept the flags as typed, in words such as "--epochs=5". Release 0.1.0's other defaults
 * are the business of train/migration.c. */
static bool read_old_flags(const char *words, size_t size, caputo_settings **settings,
                           caputo_report *report) {
    static const char *const defaults[][2] = {
        {"epochs", "5"},          {"batch", "200"},   {"seed", "0"},
        {"objective", "loss"},    {"caputo", "auto"}, {"method", "moaocfgd"},
        {"label-smoothing", "0"}, {"keep", "last"}};
    int failed = caputo_settings_create("train", settings, NULL) != CAPUTO_OK;
    for (const char *word = words; !failed && word < words + size; word += strlen(word) + 1) {
        char name[32];
        const char *flag = word + strspn(word, "-");
        const char *equals = strchr(flag, '=');
        snprintf(name, sizeof name, "%.*s", (int)strcspn(flag, "="), flag);
        failed =
            caputo_settings_set(*settings, name, equals ? equals + 1 : NULL, NULL) != CAPUTO_OK;
    }
    if (!failed && caputo_settings_has(*settings, "bounds")) {
        caputo_settings_unset(*settings, "bounds");
        caputo_report_warn(
            report, "release 0.1.0 ignored this run's `bounds`, so it continues without them");
    }
    for (size_t i = 0; !failed && i < CAPUTO_COUNT_OF(defaults); i++) {
        failed = !caputo_settings_has(*settings, defaults[i][0]) &&
                 caputo_settings_set(*settings, defaults[i][0], defaults[i][1], NULL);
    }
    return !failed &&
           (caputo_settings_has(*settings, "model") || caputo_settings_has(*settings, "weights") ||
            caputo_settings_set(*settings, "model", "mlp:128", NULL) == CAPUTO_OK);
}

caputo_status caputo_saved_settings(const caputo_checkpoint *checkpoint, caputo_settings **settings,
                                    caputo_report *report, caputo_error *error) {
    size_t size = 0;
    const bool is_old = checkpoint->version == 1;
    const char *text = is_old ? old_text(checkpoint, "flags", &size)
                              : json_string_value(json_object_get(checkpoint->record, "recipe"));
    if (!text) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s is a bare trainer's checkpoint, not a run folder's; the program that "
            "wrote it continues it with caputo_trainer_resume",
            checkpoint->path);
    }
    const bool sound = is_old
                           ? read_old_flags(text, size, settings, report)
                           : caputo_settings_from_json("train", text, settings, NULL) == CAPUTO_OK;
    return sound ? CAPUTO_OK : caputo_checkpoint_reject(checkpoint, "recipe", error);
}

const char *caputo_saved_hardware(const caputo_checkpoint *checkpoint) {
    return checkpoint->version == 1
               ? old_text(checkpoint, "setting", &(size_t){0})
               : json_string_value(json_object_get(checkpoint->record, "hardware"));
}
