#include "settings/stored.h"

#include "settings/entries.h"
#include "settings/value.h"

#include <math.h>
#include <string.h>

caputo_status caputo_settings_require(const caputo_settings *settings, const char *job,
                                      caputo_error *error) {
    if (!settings || !settings->job || strcmp(settings->job, job) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s needs settings from caputo_settings_create(\"%s\", ...)", job, job);
    }
    return CAPUTO_OK;
}

const char *caputo_settings_lasting(const caputo_settings *settings, size_t index,
                                    caputo_arena *arena) {
    const char *value = NULL;
    const caputo_setting *setting = caputo_settings_entry(settings, index, &value);
    return setting ? caputo_anchor_value(caputo_row_of(setting), value, NULL, arena) : NULL;
}

static caputo_status pin_stages(caputo_settings *settings, const caputo_algorithm *method,
                                caputo_error *error) {
    const size_t count = (size_t)method->stage_count;
    double alpha[CAPUTO_MAX_STAGES];
    double beta[CAPUTO_MAX_STAGES];
    double gamma[CAPUTO_MAX_STAGES];
    double steps[CAPUTO_MAX_STAGES];
    /* One of the two was computed from the other, and only that way round gives the same bits. */
    bool from_gamma = !caputo_settings_has(settings, "beta");
    for (size_t i = 0; i < count; i++) {
        const caputo_stage *stage = &method->stages[i];
        alpha[i] = stage->alpha;
        beta[i] = stage->beta;
        gamma[i] = stage->gamma;
        from_gamma &= gamma[i] + caputo_mean_lag(alpha[i]) == beta[i];
        /* Lengths that do not add up to the run's let the last stage take what others leave. */
        steps[i] =
            (double)(i + 1 == count && method->last_stage_fills ? method->steps : stage->steps);
    }
    if (method->gradient_rule->request) {
        CAPUTO_TRY(caputo_settings_set_numbers(settings, "alpha", alpha, count, error));
    }
    if (method->gradient_rule->smooths) {
        caputo_settings_unset(settings, from_gamma ? "beta" : "gamma");
        CAPUTO_TRY(caputo_settings_set_numbers(settings, from_gamma ? "gamma" : "beta",
                                               from_gamma ? gamma : beta, count, error));
    }
    return caputo_settings_set_numbers(settings, "stage-steps", steps, count, error);
}

static caputo_status pin_terminal(caputo_settings *settings, const caputo_terminal *terminal,
                                  caputo_error *error) {
    if (terminal->kind == CAPUTO_TERMINAL_POINT) {
        return caputo_settings_set_numbers(settings, "terminal", terminal->point,
                                           terminal->point_size, error);
    }
    caputo_text_line lag = {""};
    caputo_say(&lag, "lag:%d", terminal->lag);
    const char *const texts[] = {[CAPUTO_TERMINAL_ZERO] = "zero",
                                 [CAPUTO_TERMINAL_START] = "start",
                                 [CAPUTO_TERMINAL_LAG] = lag.text,
                                 [CAPUTO_TERMINAL_FILE] = terminal->path};
    return caputo_settings_set(settings, "terminal", texts[terminal->kind], error);
}

static caputo_status pin_rule(caputo_settings *settings, const caputo_algorithm *method,
                              caputo_error *error) {
    const caputo_direction_rule *rule = method->direction_rule;
    for (size_t i = 0; i < CAPUTO_RULE_SETTINGS; i++) {
        if (rule->defaults[i] != 0) {
            CAPUTO_TRY(caputo_settings_set_numbers(settings,
                                                   caputo_method_setting_name(caputo_slot_of(i)),
                                                   &method->rule_settings[i], 1, error));
        }
    }
    size_t bounds = 1;
    for (size_t j = 1; j < (size_t)method->objective_count; j++) {
        bounds = method->lower_bounds[j] == method->lower_bounds[0]
                     ? bounds
                     : (size_t)method->objective_count;
    }
    return rule->losses == CAPUTO_IGNORES_LOSSES
               ? CAPUTO_OK
               : caputo_settings_set_numbers(settings, "lower-bound", method->lower_bounds, bounds,
                                             error);
}

/* What the method does not use stays unset, or it would be warned of as having no effect. */
static caputo_status pin_method(caputo_settings *settings, const caputo_algorithm *method,
                                caputo_error *error) {
    const char *const names[][2] = {
        {"method", method->method_name},
        {"gradient", method->gradient_name},
        {"direction", method->direction_name},
        {"step", method->step_name},
        {"optimizer", method->optimizer_name},
        {"normalize", caputo_name_at(caputo_normalizations(), method->normalizes)}};
    const struct {
        const char *name;
        double value;
        bool used;
    } numbers[] = {{"nodes", method->nodes, method->gradient_rule->has_nodes},
                   {"epsilon", method->epsilon, method->gradient_rule->has_epsilon},
                   {"lr", method->rate, true},
                   {"warmup", method->warmup, true},
                   {"momentum", method->momentum, caputo_has_first_moment(method->optimizer)},
                   {"weight-decay", method->weight_decay, true},
                   {"radius", method->radius, method->direction_rule->has_radius},
                   {"prox-weight", method->prox_weight, method->direction_rule->proximal},
                   {"tolerance", method->tolerance, true},
                   {"steps", (double)method->steps, true}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(names); i++) {
        CAPUTO_TRY(caputo_settings_set(settings, names[i][0], names[i][1], error));
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(numbers); i++) {
        if (numbers[i].used) {
            CAPUTO_TRY(caputo_settings_set_numbers(settings, numbers[i].name, &numbers[i].value, 1,
                                                   error));
        }
    }
    if (method->has_preference) {
        CAPUTO_TRY(caputo_settings_set_numbers(settings, "prefer", method->given_preference,
                                               (size_t)method->objective_count, error));
    }
    if (method->has_ceilings && !caputo_settings_has(settings, "ceiling")) {
        CAPUTO_TRY(caputo_settings_set_numbers(settings, "ceiling", method->ceilings,
                                               (size_t)method->objective_count, error));
    }
    const double bounds[] = {method->penalties.kinks.lower, method->penalties.kinks.upper};
    if (isfinite(bounds[0]) || isfinite(bounds[1])) {
        CAPUTO_TRY(caputo_settings_set_numbers(settings, "bounds", bounds, 2, error));
    }
    if (method->gradient_rule->request) {
        CAPUTO_TRY(pin_terminal(settings, &method->terminal, error));
    }
    CAPUTO_TRY(pin_rule(settings, method, error));
    return pin_stages(settings, method, error);
}

static caputo_status pin_defaults(caputo_settings *settings, caputo_error *error) {
    const caputo_setting *setting = NULL;
    for (size_t i = 0; (setting = caputo_setting_at(settings->job, i)); i++) {
        const char *value = caputo_settings_text(settings, setting->name);
        if (value && !caputo_settings_has(settings, setting->name)) {
            CAPUTO_TRY(caputo_settings_set(settings, setting->name, value, error));
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_settings_resolve(const caputo_settings *settings,
                                      const caputo_algorithm *method, caputo_settings **resolved,
                                      caputo_error *error) {
    CAPUTO_TRY(caputo_settings_copy(settings, resolved, error));
    caputo_status status = pin_defaults(*resolved, error);
    if (status == CAPUTO_OK && method) {
        status = pin_method(*resolved, method, error);
    }
    if (status != CAPUTO_OK) {
        caputo_settings_destroy(*resolved);
        *resolved = NULL;
    }
    return status;
}

static bool is_stored(caputo_settings *stored, const caputo_entry *entry) {
    const char *name = entry->row->about.name;
    const char *value = caputo_anchor_value(entry->row, entry->value, NULL, &stored->arena);
    const char *each = caputo_settings_text(stored, name);
    for (size_t i = 0; each; each = caputo_settings_nth(stored, name, i++)) {
        if (strcmp(value, caputo_anchor_value(entry->row, each, NULL, &stored->arena)) == 0) {
            return true;
        }
    }
    return false;
}

static caputo_status refuse_change(const caputo_settings *stored, const caputo_entry *entry,
                                   caputo_error *error) {
    const char *name = entry->row->about.name;
    caputo_text_line began = {""};
    for (size_t i = 0; caputo_settings_nth(stored, name, i); i++) {
        caputo_say(&began, "%s %.200s", i ? " and" : " but with",
                   caputo_settings_nth(stored, name, i));
    }
    return CAPUTO_FAIL(
        error, CAPUTO_ERROR_ARGUMENT,
        "`%s`: the run did not begin with `%s`=%.200s%.400s; leave it out, or start a new "
        "run from this one with `weights`",
        name, name, entry->value, began.text);
}

caputo_status caputo_settings_resume(caputo_settings *stored, const caputo_settings *given,
                                     caputo_error *error) {
    const caputo_entries *entries = caputo_entries_of(given);
    for (size_t i = 0; i < entries->count; i++) {
        const caputo_entry *entry = &entries->list[i];
        if (caputo_entry_is(entry, "recipe")) {
            continue;
        }
        if (caputo_row_is(entry->row, CAPUTO_SETTING_MAY_CHANGE | CAPUTO_SETTING_TRANSIENT)) {
            CAPUTO_TRY(caputo_settings_set(stored, entry->row->about.name, entry->value, error));
        } else if (!is_stored(stored, entry)) {
            return refuse_change(stored, entry, error);
        }
    }
    return CAPUTO_OK;
}
