#include "train/resolved.h"

#include "descent/method.h"
#include "settings/stored.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The checkpoint holds the terminal itself, so its path must not matter. */
static const char terminal_file[] = "terminal.safetensors";

/* With `between` empty, the second number is left out. */
static json_t *real_text(const char *before, double first, const char *between, double second) {
    char texts[2][CAPUTO_REAL_TEXT];
    caputo_format_real(first, texts[0]);
    caputo_format_real(second, texts[1]);
    return json_sprintf("%s%s%s%s", before, texts[0], between, *between ? texts[1] : "");
}

static const char *unless_none(const char *text) {
    return text && *text && strcmp(text, "none") != 0 ? text : NULL;
}

static json_t *list_objectives(const char *const *objectives) {
    json_t *list = objectives && *objectives ? json_array() : json_pack("[s]", "loss");
    for (; objectives && *objectives; objectives++) {
        json_array_append_new(list, json_string(*objectives));
    }
    return list;
}

/* Each is OBJECTIVE:l1:W@CENTRE. A centre counts even if all its weights are 0. */
static json_t *list_penalties(const caputo_penalties *penalties) {
    json_t *list = json_array();
    for (int k = 0; k < penalties->kinks.centre_count; k++) {
        for (int j = 0; j < CAPUTO_MAX_OBJECTIVES; j++) {
            char start[24];
            snprintf(start, sizeof start, "%d:l1:", j);
            if (j == 0 || penalties->weights[j][k] != 0) {
                json_array_append_new(list, real_text(start, penalties->weights[j][k], "@",
                                                      penalties->kinks.centres[k]));
            }
        }
    }
    return list;
}

bool caputo_resolve_method(const caputo_algorithm *algorithm, json_t *resolved) {
    caputo_settings *none = NULL;
    caputo_settings *all = NULL;
    int failed = caputo_settings_create("train", &none, NULL) ||
                 caputo_settings_resolve(none, algorithm, &all, NULL);
    const char *name = NULL;
    for (size_t i = 0; !failed && (name = caputo_method_setting_name(i)); i++) {
        const char *text = caputo_settings_text(all, name);
        const caputo_kinks *kinks = &algorithm->penalties.kinks;
        text = i == CAPUTO_SET_TERMINAL && algorithm->terminal.path ? terminal_file : text;
        failed = json_object_set_new(resolved, name,
                                     i == CAPUTO_SET_PENALTY ? list_penalties(&algorithm->penalties)
                                     : i == CAPUTO_SET_BOUNDS && algorithm->proximal
                                         ? real_text("", kinks->lower, ",", kinks->upper)
                                     : text ? json_string(text)
                                            : json_null());
    }
    caputo_settings_destroy(none);
    caputo_settings_destroy(all);
    return !failed;
}

caputo_status caputo_resolve(const caputo_train_settings *settings,
                             const caputo_algorithm *algorithm, json_t **resolved,
                             caputo_error *error) {
    *resolved = json_pack(
        "{s:s?, s:s?, s:s?, s:o, s:s?, s:o, s:s?, s:o, s:o, s:o, s:o, s:o}", "model",
        settings->model, "head", unless_none(settings->head), "loss", settings->loss,
        "label-smoothing", real_text("", settings->label_smoothing, "", 0), "augment",
        unless_none(settings->augment), "objective", list_objectives(settings->objectives),
        "caputo", settings->caputo_mode, "correction-batch",
        json_sprintf("%d", settings->correction_batch), "seed",
        json_sprintf("%" PRIu64, settings->seed), "batch", json_sprintf("%d", settings->batch),
        "epochs", json_sprintf("%d", settings->epochs), "weight-noise",
        real_text("", settings->weight_noise, "", 0));
    if (!*resolved || (algorithm && !caputo_resolve_method(algorithm, *resolved))) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "the settings cannot be recorded: a text is not UTF-8, or memory is short");
    }
    return CAPUTO_OK;
}

void caputo_keep_given(const caputo_train_settings *settings, json_t *resolved) {
    const struct {
        const char *name;
        bool given;
    } own[] = {{"model", settings->model},
               {"head", settings->head},
               {"loss", settings->loss},
               {"label-smoothing", settings->label_smoothing != 0},
               {"weight-noise", settings->weight_noise != 0},
               {"augment", settings->augment},
               {"objective", settings->objectives && *settings->objectives},
               {"caputo", settings->caputo_mode && strcmp(settings->caputo_mode, "auto") != 0},
               {"correction-batch", settings->correction_batch != 0}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(own); i++) {
        if (!own[i].given) {
            json_object_del(resolved, own[i].name);
        }
    }
    const caputo_method *method = settings->method;
    /* Either of these is recorded as whichever gives the same bits. */
    const bool smooths = method && (caputo_method_has(method, CAPUTO_SET_BETA) ||
                                    caputo_method_has(method, CAPUTO_SET_GAMMA));
    for (caputo_setting_id id = 0; id < CAPUTO_SETTING_COUNT; id++) {
        const bool given = id == CAPUTO_SET_BETA || id == CAPUTO_SET_GAMMA
                               ? smooths
                               : method && caputo_method_has(method, id);
        const char *name = caputo_method_setting_name(id);
        if (!given || json_is_null(json_object_get(resolved, name))) {
            json_object_del(resolved, name);
        }
    }
}

static const char *text_of(const json_t *resolved, const char *name) {
    return json_string_value(json_object_get(resolved, name));
}

static bool read_count(const json_t *resolved, const char *name, int *count) {
    const char *text = text_of(resolved, name);
    int64_t value = 0;
    const bool read =
        text && caputo_parse_integer(name, text, 0, INT32_MAX, &value, NULL) == CAPUTO_OK;
    *count = (int)value;
    return read;
}

static bool apply_method(const json_t *resolved, caputo_method *method) {
    bool sound = true;
    const char *name = NULL;
    for (size_t i = 0; (name = caputo_method_setting_name(i)); i++) {
        const char *text = text_of(resolved, name);
        sound &= !text || caputo_method_set(method, name, text, NULL) == CAPUTO_OK;
    }
    const json_t *penalties = json_object_get(resolved, "penalty");
    for (size_t i = 0; sound && i < json_array_size(penalties); i++) {
        const char *text = json_string_value(json_array_get(penalties, i));
        int64_t objective = 0;
        sound = text && caputo_scan_integer(&text, &objective) && caputo_scan_word(&text, ":") &&
                objective >= 0 && objective < CAPUTO_MAX_OBJECTIVES &&
                caputo_method_add_penalty(method, (int)objective, text, NULL) == CAPUTO_OK;
    }
    return sound;
}

bool caputo_apply_resolved(json_t *resolved, caputo_arena *arena, caputo_train_settings *settings,
                           caputo_method **method) {
    const json_t *list = json_object_get(resolved, "objective");
    const char **objectives = CAPUTO_NEW(arena, const char *, json_array_size(list) + 1);
    for (size_t i = 0; objectives && i < json_array_size(list); i++) {
        objectives[i] = json_string_value(json_array_get(list, i));
    }
    const char *seed = text_of(resolved, "seed");
    const char *smoothing = text_of(resolved, "label-smoothing");
    const char *noise = text_of(resolved, "weight-noise");
    const bool created = caputo_method_create(NULL, method, NULL) == CAPUTO_OK;
    settings->weights = NULL;
    settings->weight_noise = 0;
    settings->model = text_of(resolved, "model");
    settings->head = text_of(resolved, "head");
    settings->loss = text_of(resolved, "loss");
    settings->augment = text_of(resolved, "augment");
    settings->caputo_mode = text_of(resolved, "caputo");
    settings->objectives = objectives;
    settings->method = *method;
    settings->seed = seed ? strtoull(seed, NULL, 10) : 0;
    return created && objectives && settings->model && seed && smoothing &&
           caputo_scan_real(&smoothing, &settings->label_smoothing) &&
           (!noise || caputo_scan_real(&noise, &settings->weight_noise)) &&
           read_count(resolved, "correction-batch", &settings->correction_batch) &&
           read_count(resolved, "batch", &settings->batch) &&
           read_count(resolved, "epochs", &settings->epochs) && settings->epochs > 0 &&
           apply_method(resolved, *method);
}
