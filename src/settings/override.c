#include "settings/override.h"

#include "descent/step.h"

#include <string.h>

/* `ours` is the recipe's value of the given setting, or NULL; `other` is the one in question. */
typedef bool clash_test(const char *given, const char *ours, const char *other);

static bool always(const char *given, const char *ours, const char *other) {
    (void)given, (void)ours, (void)other;
    return true;
}

static bool differs(const char *given, const char *ours, const char *other) {
    (void)other;
    return !ours || strcmp(given, ours) != 0;
}

static bool has_other_stages(const char *given, const char *ours, const char *other) {
    (void)ours;
    const size_t stages = caputo_list_length(given);
    return stages > 1 && caputo_list_length(other) > 1 && caputo_list_length(other) != stages;
}

static bool is_line_search(const char *step) {
    const caputo_names rules = caputo_step_rules();
    size_t index = 0;
    return step && caputo_find_name(step, rules, &index) &&
           ((const caputo_step_rule *)rules.rows)[index].searches;
}

static bool starts_searching(const char *given, const char *ours, const char *other) {
    (void)other;
    return is_line_search(given) && !is_line_search(ours);
}

static bool stops_searching(const char *given, const char *ours, const char *other) {
    (void)other;
    return !is_line_search(given) && is_line_search(ours);
}

/* A recipe that names no optimizer is taken to mean training's usual one. */
static caputo_optimizer_kind optimizer_named(const char *name) {
    size_t index = 0;
    return name && caputo_find_name(name, caputo_optimizers(), &index)
               ? (caputo_optimizer_kind)index
               : CAPUTO_MOMENTUM;
}

static bool scales_otherwise(const char *given, const char *ours, const char *other) {
    (void)other;
    const caputo_optimizer_kind a = optimizer_named(given);
    const caputo_optimizer_kind b = optimizer_named(ours);
    return caputo_has_first_moment(a) != caputo_has_first_moment(b) ||
           caputo_has_second_moment(a) != caputo_has_second_moment(b);
}

static bool decays_otherwise(const char *given, const char *ours, const char *other) {
    (void)other;
    return (optimizer_named(given) == CAPUTO_ADAMW) != (optimizer_named(ours) == CAPUTO_ADAMW);
}

#define OF_DIRECTION                                                                               \
    "radius", "prox-weight", "lower-bound", "temperature", "rule-lr", "rule-decay",                \
        "rule-momentum", "asymmetry", "fairness", "imbalance", "max-norm"

/* What a given setting sets aside in a recipe besides its own value: those that would contradict
 * it, win over it, or mean something else beside it. */
static const struct {
    const char *given;
    clash_test *clashes;
    const char *others[20];
} rules[] = {
    {"method",
     differs,
     {"gradient", "direction", "alpha", "beta", "gamma", "stage-steps", "terminal", "nodes",
      "epsilon", OF_DIRECTION}},
    {"gradient",
     differs,
     {"alpha", "beta", "gamma", "stage-steps", "terminal", "nodes", "epsilon"}},
    {"direction", differs, {OF_DIRECTION}},
    {"beta", always, {"gamma"}},
    {"gamma", always, {"beta"}},
    {"alpha", has_other_stages, {"beta", "gamma", "stage-steps"}},
    {"beta", has_other_stages, {"alpha", "stage-steps"}},
    {"gamma", has_other_stages, {"alpha", "stage-steps"}},
    {"stage-steps", has_other_stages, {"alpha", "beta", "gamma"}},
    {"epochs", always, {"steps", "stage-steps"}},
    {"steps", differs, {"epochs", "stage-steps"}},
    {"stage-steps", differs, {"epochs", "steps"}},
    {"step", starts_searching, {"lr", "warmup", "optimizer", "momentum", "weight-decay"}},
    {"step", stops_searching, {"lr"}},
    {"optimizer", scales_otherwise, {"lr", "momentum"}},
    {"optimizer", decays_otherwise, {"weight-decay"}},
    {"weights", differs, {"model", "head"}},
    {"model", differs, {"weights"}},
    {"front", always, {"prefer", "ceiling"}},
    {"prefer", always, {"front"}},
    {"ceiling", always, {"front"}},
    {"problem", always, {"objective"}},
    {"objective", always, {"problem", "prefer", "lower-bound"}},
};

/* The given setting that sets the recipe's entry aside, or NULL. */
static const char *displacer(const caputo_settings *settings, const caputo_entry *entry) {
    for (size_t i = 0; i < CAPUTO_COUNT_OF(rules); i++) {
        const caputo_entry *given = caputo_find_entry(&settings->given, rules[i].given);
        const caputo_entry *ours = caputo_find_entry(&settings->recipe, rules[i].given);
        const char *usual = given ? given->row->about.default_value : NULL;
        /* The default method is what a recipe without one runs; other defaults yield to a rival. */
        const char *before = ours                                    ? ours->value
                             : strcmp(rules[i].given, "method") == 0 ? usual
                                                                     : NULL;
        for (const char *const *other = rules[i].others; given && *other; other++) {
            if (caputo_entry_is(entry, *other) &&
                rules[i].clashes(given->value, before, entry->value)) {
                return rules[i].given;
            }
        }
    }
    return NULL;
}

/* `owned` says that an objective comes before the entry. */
static void merge_entry(caputo_settings *settings, const caputo_entry *entry, bool owned,
                        const char **last_cause) {
    if (caputo_find_entry(&settings->given, entry->row->about.name)) {
        return;
    }
    const char *cause = displacer(settings, entry);
    if (owned && caputo_row_is(entry->row, CAPUTO_SETTING_OF_OBJECTIVE)) {
        cause = caputo_find_entry(&settings->given, "objective") ? "objective"
                : caputo_find_entry(&settings->given, "problem") ? "problem"
                                                                 : cause;
    }
    if (!cause) {
        settings->merged.list[settings->merged.count++] = *entry;
        return;
    }
    caputo_text_line name = {""};
    caputo_say(&name, " `%s`", entry->row->about.name);
    if (strstr(settings->note.text, name.text)) {
        return;
    }
    if (*last_cause && strcmp(cause, *last_cause) == 0) {
        caputo_say(&settings->note, ",%s", name.text);
    } else {
        caputo_say(&settings->note, "%s`%s` sets aside the recipe's%s", *last_cause ? "; " : "",
                   cause, name.text);
    }
    *last_cause = cause;
}

/* What is given goes just before the recipe's objectives. Every penalty, the recipe's or a given
 * one, then follows the objective that it followed before, or none. */
void caputo_override_recipe(caputo_settings *settings) {
    const caputo_entries *recipe = &settings->recipe;
    const char *last_cause = NULL;
    settings->merged.count = 0;
    settings->note.text[0] = '\0';
    size_t next = 0;
    for (; next < recipe->count && !caputo_entry_is(&recipe->list[next], "objective"); next++) {
        merge_entry(settings, &recipe->list[next], false, &last_cause);
    }
    for (size_t i = 0; recipe->count > 0 && i < settings->given.count; i++) {
        settings->merged.list[settings->merged.count++] = settings->given.list[i];
    }
    for (; next < recipe->count; next++) {
        merge_entry(settings, &recipe->list[next], true, &last_cause);
    }
}
