#include "descent/method.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_LAG = 1000
};
#define MAX_STEPS 1e12

static const caputo_published_method methods[] = {
    {"moaocfgd", "caputo", .direction = "min-norm"},
    {"cfgd", "caputo", "mean", .single_stage = true},
    {"at-cfgd", "caputo", "mean", .single_stage = true, .lags = true, .gamma = -0.2},
    {"fogm-memory", "memory", .direction = "mean"},
    {"fogm-truncated", "truncated", .direction = "mean"},
    {"gd", "plain", .direction = "mean"},
    {"mgda", "plain", .direction = "min-norm"},
    {"pcgrad", "plain", .direction = "pcgrad"},
    {"cagrad", "plain", .direction = "cagrad"},
    {"upgrad", "plain", .direction = "upgrad"},
    {"proximal", "plain", .direction = "proximal"},
    {"caci-pg", "plain", .direction = "caci"},
};

caputo_names caputo_published_methods(void) {
    return CAPUTO_NAMES(methods);
}

static caputo_names normalizations(void) {
    static const char *const names[] = {"none", "unit"};
    return CAPUTO_NAMES(names);
}

typedef struct range {
    const char *words;
    double low, high;
    bool above_low, below_high, whole;
} range;

static const range any = {"a finite number", -INFINITY, INFINITY, true, true, false};
static const range positive = {"a number above 0", 0, INFINITY, true, true, false};
static const range not_negative = {"a number of 0 or more", 0, INFINITY, false, true, false};
static const range order = {"an order above 0 and at most 1", 0, 1, true, false, false};
static const range decay = {"a number of 0 or more and below 1", 0, 1, false, true, false};
static const range node_count = {"a whole number from 1 to 64", 1, CAPUTO_MAX_NODES, .whole = true};
static const range step_count = {"a whole number from 1 to 1e12", 1, MAX_STEPS, .whole = true};
static const range extended = {"a number", -INFINITY, INFINITY, false, false, false};

typedef struct setting_kind {
    const char *name;
    caputo_names (*choices)(void);
    const range *range;
    size_t most; /* numbers */
} setting_kind;

static const setting_kind settings[CAPUTO_SETTING_COUNT] = {
    [CAPUTO_SET_METHOD] = {"method", .choices = caputo_published_methods},
    [CAPUTO_SET_GRADIENT] = {"gradient", .choices = caputo_gradient_rules},
    [CAPUTO_SET_DIRECTION] = {"direction", .choices = caputo_direction_rules},
    [CAPUTO_SET_ALPHA] = {"alpha", NULL, &order, CAPUTO_MAX_STAGES},
    [CAPUTO_SET_BETA] = {"beta", NULL, &any, CAPUTO_MAX_STAGES},
    [CAPUTO_SET_GAMMA] = {"gamma", NULL, &any, CAPUTO_MAX_STAGES},
    [CAPUTO_SET_STAGE_STEPS] = {"stage-steps", NULL, &step_count, CAPUTO_MAX_STAGES},
    [CAPUTO_SET_TERMINAL] = {"terminal", NULL, &any, SIZE_MAX},
    [CAPUTO_SET_NODES] = {"nodes", NULL, &node_count, 1},
    [CAPUTO_SET_EPSILON] = {"epsilon", NULL, &not_negative, 1},
    [CAPUTO_SET_STEP] = {"step", .choices = caputo_step_rules},
    [CAPUTO_SET_LR] = {"lr", NULL, &positive, 1},
    [CAPUTO_SET_OPTIMIZER] = {"optimizer", .choices = caputo_optimizers},
    [CAPUTO_SET_MOMENTUM] = {"momentum", NULL, &decay, 1},
    [CAPUTO_SET_WEIGHT_DECAY] = {"weight-decay", NULL, &not_negative, 1},
    [CAPUTO_SET_NORMALIZE] = {"normalize", .choices = normalizations},
    [CAPUTO_SET_RADIUS] = {"radius", NULL, &not_negative, 1},
    [CAPUTO_SET_PROX_WEIGHT] = {"prox-weight", NULL, &positive, 1},
    [CAPUTO_SET_PENALTY] = {.name = "penalty"},
    [CAPUTO_SET_BOUNDS] = {"bounds", NULL, &extended, 2},
    [CAPUTO_SET_TOLERANCE] = {"tolerance", NULL, &not_negative, 1},
    [CAPUTO_SET_STEPS] = {"steps", NULL, &step_count, 1},
    [CAPUTO_SET_WARMUP] = {"warmup", NULL, &decay, 1},
};

const char *caputo_method_name(size_t index) {
    return index < CAPUTO_COUNT_OF(methods) ? methods[index].name : NULL;
}

const char *caputo_method_setting_name(size_t index) {
    return index < CAPUTO_COUNT_OF(settings) ? settings[index].name : NULL;
}

caputo_names caputo_setting_choices(caputo_setting_id setting) {
    return settings[setting].choices ? settings[setting].choices() : (caputo_names){0};
}

caputo_status caputo_method_create(const char *name, caputo_method **method, caputo_error *error) {
    if (!method) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_method_create: method is NULL");
    }
    *method = calloc(1, sizeof **method);
    if (!*method) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a method");
    }
    const caputo_status status =
        name ? caputo_method_set(*method, "method", name, error) : CAPUTO_OK;
    if (status != CAPUTO_OK) {
        caputo_method_destroy(*method);
        *method = NULL;
    }
    return status;
}

void caputo_method_destroy(caputo_method *method) {
    if (method) {
        caputo_arena_free(&method->terminal_memory);
        free(method);
    }
}

/* Copies the terminal's point or path. */
static caputo_status keep_terminal(caputo_method *method, caputo_terminal terminal,
                                   caputo_error *error) {
    caputo_arena memory = {0};
    terminal = caputo_copy_terminal(&memory, terminal);
    const caputo_status status = caputo_arena_check(&memory, "--terminal", error);
    if (status != CAPUTO_OK) {
        caputo_arena_free(&memory);
        return status;
    }
    caputo_arena_free(&method->terminal_memory);
    method->terminal_memory = memory;
    method->terminal = terminal;
    method->values[CAPUTO_SET_TERMINAL].count = 1;
    return CAPUTO_OK;
}

caputo_terminal caputo_copy_terminal(caputo_arena *arena, caputo_terminal terminal) {
    if (terminal.path) {
        terminal.path = caputo_arena_print(arena, "%s", terminal.path);
    }
    if (terminal.point) {
        double *point = CAPUTO_NEW(arena, double, terminal.point_size);
        terminal.point =
            point ? memcpy(point, terminal.point, terminal.point_size * sizeof *point) : NULL;
    }
    return terminal;
}

static bool within(const range *allowed, double x) {
    return (allowed->above_low ? x > allowed->low : x >= allowed->low) &&
           (allowed->below_high ? x < allowed->high : x <= allowed->high) &&
           (!allowed->whole || x == floor(x));
}

static caputo_status set_numbers(caputo_method *method, size_t id, const double *values,
                                 size_t count, caputo_error *error) {
    const setting_kind *kind = &settings[id];
    if (!kind->range) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--%s: takes text, not numbers; use caputo_method_set", kind->name);
    }
    if (id == CAPUTO_SET_BOUNDS &&
        !(count == 2 && values[0] <= values[1] && values[0] < INFINITY && values[1] > -INFINITY)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--bounds: give LO,HI with LO at most HI, such as 0,1 or 0,inf");
    }
    if (count == 0 || count > kind->most) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--%s: got %zu numbers; give at least 1 and at most %zu", kind->name,
                           count, kind->most);
    }
    for (size_t i = 0; i < count; i++) {
        if (!within(kind->range, values[i])) {
            char text[CAPUTO_REAL_TEXT];
            caputo_format_real(values[i], text);
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "--%s: %s is not allowed; give %s",
                               kind->name, text, kind->range->words);
        }
    }
    if (id == CAPUTO_SET_TERMINAL) {
        const caputo_terminal point = {CAPUTO_TERMINAL_POINT, .point = values, .point_size = count};
        return keep_terminal(method, count == 1 && values[0] == 0 ? (caputo_terminal){0} : point,
                             error);
    }
    memcpy(method->values[id].numbers, values, count * sizeof *values);
    method->values[id].count = count;
    return CAPUTO_OK;
}

static caputo_status set_terminal_point(caputo_method *method, const char *text,
                                        caputo_error *error) {
    size_t count = caputo_list_length(text);
    caputo_arena memory = {0};
    double *point = CAPUTO_NEW(&memory, double, count);
    caputo_status status = caputo_arena_check(&memory, "--terminal", error);
    if (status == CAPUTO_OK) {
        status = caputo_parse_reals("--terminal", text, point, count, &count, error);
    }
    if (status == CAPUTO_OK) {
        status = set_numbers(method, CAPUTO_SET_TERMINAL, point, count, error);
    }
    caputo_arena_free(&memory);
    return status;
}

static caputo_status set_terminal(caputo_method *method, const char *text, caputo_error *error) {
    static const char *const forms[] = {
        [CAPUTO_TERMINAL_ZERO] = "zero", [CAPUTO_TERMINAL_START] = "start", "lag:K"};
    const char *cursor = text;
    double number = 0;
    if (caputo_scan_word(&cursor, "lag:")) {
        int64_t lag = 0;
        CAPUTO_TRY(caputo_parse_integer("--terminal lag:K", cursor, 1, MAX_LAG, &lag, error));
        return keep_terminal(method, (caputo_terminal){CAPUTO_TERMINAL_LAG, .lag = (int)lag},
                             error);
    }
    if (strstr(text, ".safetensors") || strchr(text, '/')) {
        return keep_terminal(method, (caputo_terminal){CAPUTO_TERMINAL_FILE, .path = text}, error);
    }
    if (caputo_scan_real(&cursor, &number)) {
        return set_terminal_point(method, text, error);
    }
    size_t kind = 0;
    if (caputo_parse_name("--terminal", text, CAPUTO_NAMES(forms), &kind, error) != CAPUTO_OK) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s, a point such as 1,2, or a .safetensors file",
                           error ? error->message : "");
    }
    return keep_terminal(method, (caputo_terminal){.kind = (caputo_terminal_kind)kind}, error);
}

static bool scan_bound(const char **cursor, double *value) {
    *cursor += strspn(*cursor, " \t");
    *value = **cursor == '-' ? -INFINITY : INFINITY;
    return caputo_scan_word(cursor, "-inf") || caputo_scan_word(cursor, "inf") ||
           caputo_scan_real(cursor, value);
}

static caputo_status set_bounds(caputo_method *method, const char *text, caputo_error *error) {
    double box[2];
    const bool read = scan_bound(&text, &box[0]) && caputo_scan_word(&text, ",") &&
                      scan_bound(&text, &box[1]) && !*text;
    return set_numbers(method, CAPUTO_SET_BOUNDS, box, read ? 2 : 0, error);
}

static caputo_status find_setting(const caputo_method *method, const char *setting,
                                  const void *value, size_t *id, caputo_error *error) {
    if (!method || !setting || !value) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a method, a setting's name and its value must not be NULL");
    }
    return caputo_parse_name("method setting", setting, CAPUTO_NAMES(settings), id, error);
}

caputo_status caputo_method_set(caputo_method *method, const char *setting, const char *value,
                                caputo_error *error) {
    size_t id = 0;
    CAPUTO_TRY(find_setting(method, setting, value, &id, error));
    if (id == CAPUTO_SET_TERMINAL) {
        return set_terminal(method, value, error);
    }
    if (id == CAPUTO_SET_BOUNDS) {
        return set_bounds(method, value, error);
    }
    if (id == CAPUTO_SET_PENALTY) {
        return caputo_method_add_penalty(method, CAPUTO_ALL_OBJECTIVES, value, error);
    }
    const setting_kind *kind = &settings[id];
    char flag[32];
    snprintf(flag, sizeof flag, "--%s", kind->name);
    if (kind->choices) {
        const caputo_names choices = kind->choices();
        size_t index = 0;
        CAPUTO_TRY(caputo_parse_name(flag, value, choices, &index, error));
        method->values[id] = (caputo_setting_value){
            1, {(double)index}, (const char *)choices.rows + index * choices.stride};
        return CAPUTO_OK;
    }
    double numbers[CAPUTO_MAX_STAGES];
    size_t count = 1;
    CAPUTO_TRY(kind->most == 1
                   ? caputo_parse_real(flag, value, numbers, error)
                   : caputo_parse_reals(flag, value, numbers, kind->most, &count, error));
    return set_numbers(method, id, numbers, count, error);
}

caputo_status caputo_method_set_numbers(caputo_method *method, const char *setting,
                                        const double *values, size_t count, caputo_error *error) {
    size_t id = 0;
    CAPUTO_TRY(find_setting(method, setting, values, &id, error));
    return set_numbers(method, id, values, count, error);
}
