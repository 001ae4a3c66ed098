/* An algorithm in words. */
#include "descent/method.h"

#include <string.h>

static void say_gradient(caputo_text_line *out, const caputo_algorithm *algorithm) {
    static const char *const terminals[] = {[CAPUTO_TERMINAL_ZERO] = "zero",
                                            [CAPUTO_TERMINAL_START] = "start",
                                            [CAPUTO_TERMINAL_LAG] = "lag",
                                            [CAPUTO_TERMINAL_POINT] = "as given",
                                            [CAPUTO_TERMINAL_FILE] = "from a file"};
    const caputo_gradient_rule *rule = algorithm->gradient_rule;
    caputo_say(out, "%s gradient", rule->name);
    if (!rule->request) {
        return;
    }
    for (int i = 0; i < algorithm->stage_count; i++) {
        caputo_say(out, "%s%g", i ? "," : " (alpha ", algorithm->stages[i].alpha);
    }
    for (int i = 0; rule->smooths && i < algorithm->stage_count; i++) {
        caputo_say(out, "%s%.4g", i ? "," : "; gamma ", algorithm->stages[i].gamma);
    }
    if (rule->has_nodes) {
        caputo_say(out, "; %d node%s", algorithm->nodes, algorithm->nodes == 1 ? "" : "s");
    }
    caputo_say(out, "; terminal %s", terminals[algorithm->terminal.kind]);
    if (algorithm->terminal.kind == CAPUTO_TERMINAL_LAG) {
        caputo_say(out, ":%d", algorithm->terminal.lag);
    }
    caputo_say(out, ")");
}

static void say_algorithm(caputo_text_line *out, const caputo_method *method,
                          const caputo_algorithm *algorithm) {
    caputo_say(out, "%s: ", algorithm->method_name);
    say_gradient(out, algorithm);
    caputo_say(out, ", %s direction", algorithm->direction_name);
    if (algorithm->direction_rule->has_radius) {
        caputo_say(out, " (radius %g)", algorithm->radius);
    }
    for (size_t i = 0; i < CAPUTO_RULE_SETTINGS; i++) {
        if (caputo_method_has(method, caputo_slot_of(i)) &&
            algorithm->direction_rule->defaults[i] != 0) {
            caputo_say(out, " (%s %g)", method->values[caputo_slot_of(i)].name,
                       algorithm->rule_settings[i]);
        }
    }
    if (algorithm->normalizes) {
        caputo_say(out, " on unit rows");
    }
    for (int j = 0; algorithm->has_preference && j < algorithm->objective_count && j < 12; j++) {
        caputo_say(out, "%s%.4g%s", j ? "," : " preferring ", algorithm->given_preference[j],
                   j == 11 && algorithm->objective_count > 12 ? ",..." : "");
    }
    for (int j = 0, said = 0; j < algorithm->objective_count && said <= 12; j++) {
        if (caputo_has_ceiling(algorithm, (size_t)j) && said++ < 12) {
            caputo_say(out, "%s f%d <= %g", said > 1 ? "," : " with", j + 1,
                       algorithm->ceilings[j]);
        }
        caputo_say(out, "%s", said > 12 ? ", ..." : "");
    }
    caputo_say(out, ", %s step", algorithm->step_name);
    if (!algorithm->quasi_newton) {
        caputo_say(out, " from %g", algorithm->rate);
    }
    if (algorithm->warmup > 0) {
        caputo_say(out, " after a warm-up of %g%%", 100 * algorithm->warmup);
    }
    if (algorithm->optimizer != CAPUTO_SGD) {
        caputo_say(out, " with %s", algorithm->optimizer_name);
    }
    if (algorithm->weight_decay > 0) {
        caputo_say(out, ", weight decay %g", algorithm->weight_decay);
    }
}

typedef struct use {
    caputo_setting_id setting;
    bool used;
    const char *name, *kind;
} use;

static void say_if_unused(caputo_text_line *out, const caputo_method *method, use u) {
    if (caputo_method_has(method, u.setting) && !u.used) {
        caputo_say(out, "%s`%s` has no effect with the %s %s", out->text[0] ? "; " : "",
                   method->values[u.setting].name, u.name, u.kind);
    }
}

/* These are no errors, so that one command line can be run with each `method` in turn. */
static void say_unused(caputo_text_line *out, const caputo_method *method,
                       const caputo_algorithm *algorithm) {
    const caputo_gradient_rule *gradient = algorithm->gradient_rule;
    const caputo_direction_rule *direction = algorithm->direction_rule;
    const caputo_published_method *published = method->values[CAPUTO_SET_METHOD].row;
    const bool only_names_direction =
        published && strcmp(published->name, published->direction) == 0;
    const use uses[] = {
        {CAPUTO_SET_ALPHA, gradient->request != NULL, gradient->name, "gradient"},
        {CAPUTO_SET_BETA, gradient->smooths, gradient->name, "gradient"},
        {CAPUTO_SET_GAMMA, gradient->smooths, gradient->name, "gradient"},
        {CAPUTO_SET_TERMINAL, gradient->request != NULL, gradient->name, "gradient"},
        {CAPUTO_SET_NODES, gradient->has_nodes, gradient->name, "gradient"},
        {CAPUTO_SET_EPSILON, gradient->has_epsilon, gradient->name, "gradient"},
        {CAPUTO_SET_METHOD,
         !only_names_direction || strcmp(published->direction, direction->name) == 0 ||
             !algorithm->proximal,
         direction->name, "direction, which penalties and bounds select"},
        {CAPUTO_SET_DIRECTION, method->values[CAPUTO_SET_DIRECTION].row == direction,
         direction->name, "direction, which penalties and bounds select"},
        {CAPUTO_SET_RADIUS, direction->has_radius, direction->name, "direction"},
        {CAPUTO_SET_PROX_WEIGHT, direction->proximal, direction->name, "direction"},
        {CAPUTO_SET_LOWER_BOUND, direction->losses != CAPUTO_IGNORES_LOSSES, direction->name,
         "direction"},
        {CAPUTO_SET_MOMENTUM, algorithm->optimizer != CAPUTO_SGD, algorithm->optimizer_name,
         "optimizer"},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(uses); i++) {
        say_if_unused(out, method, uses[i]);
    }
    for (size_t i = 0; i < CAPUTO_RULE_SETTINGS; i++) {
        say_if_unused(
            out, method,
            (use){caputo_slot_of(i), direction->defaults[i] != 0, direction->name, "direction"});
    }
}

void caputo_describe_algorithm(const caputo_method *method, caputo_algorithm *algorithm) {
    caputo_text_line description = {""};
    caputo_text_line warning = {""};
    say_algorithm(&description, method, algorithm);
    say_unused(&warning, method, algorithm);
    algorithm->description = caputo_arena_print(&algorithm->arena, "%s", description.text);
    algorithm->warning =
        warning.text[0] ? caputo_arena_print(&algorithm->arena, "%s", warning.text) : NULL;
}
