/* A recipe in words. */
#include "descent/method.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

typedef struct line {
    char text[1024];
} line;

static void say(line *out, const char *format, ...) CAPUTO_PRINTF(2, 3);
static void say(line *out, const char *format, ...) {
    const size_t used = strlen(out->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(out->text + used, sizeof out->text - used, format, arguments);
    va_end(arguments);
}

static void say_gradient(line *out, const caputo_recipe *recipe) {
    static const char *const terminals[] = {[CAPUTO_TERMINAL_ZERO] = "zero",
                                            [CAPUTO_TERMINAL_START] = "start",
                                            [CAPUTO_TERMINAL_LAG] = "lag",
                                            [CAPUTO_TERMINAL_POINT] = "as given",
                                            [CAPUTO_TERMINAL_FILE] = "from a file"};
    const caputo_gradient_rule *rule = recipe->gradient_rule;
    say(out, "%s gradient", rule->name);
    if (!rule->request) {
        return;
    }
    for (int i = 0; i < recipe->stage_count; i++) {
        say(out, "%s%g", i ? "," : " (alpha ", recipe->stages[i].alpha);
    }
    for (int i = 0; rule->smooths && i < recipe->stage_count; i++) {
        say(out, "%s%.4g", i ? "," : "; gamma ", recipe->stages[i].gamma);
    }
    if (rule->has_nodes) {
        say(out, "; %d node%s", recipe->nodes, recipe->nodes == 1 ? "" : "s");
    }
    say(out, "; terminal %s", terminals[recipe->terminal.kind]);
    if (recipe->terminal.kind == CAPUTO_TERMINAL_LAG) {
        say(out, ":%d", recipe->terminal.lag);
    }
    say(out, ")");
}

static void say_recipe(line *out, const caputo_recipe *recipe) {
    say(out, "%s: ", recipe->method_name);
    say_gradient(out, recipe);
    say(out, ", %s direction", recipe->direction_name);
    if (recipe->direction_rule->has_radius) {
        say(out, " (radius %g)", recipe->radius);
    }
    if (recipe->normalizes) {
        say(out, " on unit rows");
    }
    say(out, ", %s step from %g", recipe->step_name, recipe->rate);
    if (recipe->warmup > 0) {
        say(out, " after a warm-up of %g%%", 100 * recipe->warmup);
    }
    if (recipe->optimizer != CAPUTO_SGD) {
        say(out, " with %s", recipe->optimizer_name);
    }
    if (recipe->weight_decay > 0) {
        say(out, ", weight decay %g", recipe->weight_decay);
    }
}

/* These are no errors, so that one command line can be run with each --method in turn. */
static void say_unused(line *out, const caputo_method *method, const caputo_recipe *recipe) {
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
            say(out, "%s--%s has no effect with the %s %s", out->text[0] ? "; " : "",
                caputo_method_setting_name(uses[i].setting), uses[i].name, uses[i].kind);
        }
    }
}

void caputo_describe_recipe(const caputo_method *method, caputo_recipe *recipe) {
    line description = {""};
    line warning = {""};
    say_recipe(&description, recipe);
    say_unused(&warning, method, recipe);
    recipe->description = caputo_arena_print(&recipe->arena, "%s", description.text);
    recipe->warning =
        warning.text[0] ? caputo_arena_print(&recipe->arena, "%s", warning.text) : NULL;
}
