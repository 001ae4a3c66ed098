/* A recipe in words. */
#include "descent/method.h"

#include <string.h>

static void say_gradient(caputo_text_line *out, const caputo_recipe *recipe) {
    static const char *const terminals[] = {[CAPUTO_TERMINAL_ZERO] = "zero",
                                            [CAPUTO_TERMINAL_START] = "start",
                                            [CAPUTO_TERMINAL_LAG] = "lag",
                                            [CAPUTO_TERMINAL_POINT] = "as given",
                                            [CAPUTO_TERMINAL_FILE] = "from a file"};
    const caputo_gradient_rule *rule = recipe->gradient_rule;
    caputo_say(out, "%s gradient", rule->name);
    if (!rule->request) {
        return;
    }
    for (int i = 0; i < recipe->stage_count; i++) {
        caputo_say(out, "%s%g", i ? "," : " (alpha ", recipe->stages[i].alpha);
    }
    for (int i = 0; rule->smooths && i < recipe->stage_count; i++) {
        caputo_say(out, "%s%.4g", i ? "," : "; gamma ", recipe->stages[i].gamma);
    }
    if (rule->has_nodes) {
        caputo_say(out, "; %d node%s", recipe->nodes, recipe->nodes == 1 ? "" : "s");
    }
    caputo_say(out, "; terminal %s", terminals[recipe->terminal.kind]);
    if (recipe->terminal.kind == CAPUTO_TERMINAL_LAG) {
        caputo_say(out, ":%d", recipe->terminal.lag);
    }
    caputo_say(out, ")");
}

static void say_recipe(caputo_text_line *out, const caputo_recipe *recipe) {
    caputo_say(out, "%s: ", recipe->method_name);
    say_gradient(out, recipe);
    caputo_say(out, ", %s direction", recipe->direction_name);
    if (recipe->direction_rule->has_radius) {
        caputo_say(out, " (radius %g)", recipe->radius);
    }
    if (recipe->normalizes) {
        caputo_say(out, " on unit rows");
    }
    caputo_say(out, ", %s step from %g", recipe->step_name, recipe->rate);
    if (recipe->warmup > 0) {
        caputo_say(out, " after a warm-up of %g%%", 100 * recipe->warmup);
    }
    if (recipe->optimizer != CAPUTO_SGD) {
        caputo_say(out, " with %s", recipe->optimizer_name);
    }
    if (recipe->weight_decay > 0) {
        caputo_say(out, ", weight decay %g", recipe->weight_decay);
    }
}

/* These are no errors, so that one command line can be run with each `method` in turn. */
static void say_unused(caputo_text_line *out, const caputo_method *method,
                       const caputo_recipe *recipe) {
    const caputo_gradient_rule *gradient = recipe->gradient_rule;
    const caputo_direction_rule *direction = recipe->direction_rule;
    const caputo_published_method *published = method->values[CAPUTO_SET_METHOD].row;
    const bool only_names_direction =
        published && strcmp(published->name, published->direction) == 0;
    const struct {
        caputo_setting_id setting;
        bool used;
        const char *name, *kind;
    } uses[] = {
        {CAPUTO_SET_ALPHA, gradient->request != NULL, gradient->name, "gradient"},
        {CAPUTO_SET_BETA, gradient->smooths, gradient->name, "gradient"},
        {CAPUTO_SET_GAMMA, gradient->smooths, gradient->name, "gradient"},
        {CAPUTO_SET_TERMINAL, gradient->request != NULL, gradient->name, "gradient"},
        {CAPUTO_SET_NODES, gradient->has_nodes, gradient->name, "gradient"},
        {CAPUTO_SET_EPSILON, gradient->has_epsilon, gradient->name, "gradient"},
        {CAPUTO_SET_METHOD,
         !only_names_direction || strcmp(published->direction, direction->name) == 0 ||
             !recipe->proximal,
         direction->name, "direction, which penalties and bounds select"},
        {CAPUTO_SET_DIRECTION, method->values[CAPUTO_SET_DIRECTION].row == direction,
         direction->name, "direction, which penalties and bounds select"},
        {CAPUTO_SET_RADIUS, direction->has_radius, direction->name, "direction"},
        {CAPUTO_SET_PROX_WEIGHT, direction->proximal, direction->name, "direction"},
        {CAPUTO_SET_MOMENTUM, recipe->optimizer != CAPUTO_SGD, recipe->optimizer_name, "optimizer"},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(uses); i++) {
        if (caputo_method_has(method, uses[i].setting) && !uses[i].used) {
            caputo_say(out, "%s`%s` has no effect with the %s %s", out->text[0] ? "; " : "",
                       method->values[uses[i].setting].name, uses[i].name, uses[i].kind);
        }
    }
}

void caputo_describe_recipe(const caputo_method *method, caputo_recipe *recipe) {
    caputo_text_line description = {""};
    caputo_text_line warning = {""};
    say_recipe(&description, recipe);
    say_unused(&warning, method, recipe);
    recipe->description = caputo_arena_print(&recipe->arena, "%s", description.text);
    recipe->warning =
        warning.text[0] ? caputo_arena_print(&recipe->arena, "%s", warning.text) : NULL;
}
