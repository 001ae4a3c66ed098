/* From a space's JSON to its dimensions. */
#include "core/order.h"
#include "search/grid.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    FORMAT_VERSION = 1,
    MOST_VALUES = 1000
};

#define REFUSE(...) CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, __VA_ARGS__)

static caputo_status check_keys(json_t *object, caputo_names known, caputo_error *error) {
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(object, key, value) {
        size_t index = 0;
        CAPUTO_TRY(caputo_parse_name("key", key, known, &index, error));
    }
    return CAPUTO_OK;
}

static bool is_between(const json_t *value, json_int_t low, json_int_t high) {
    return json_is_integer(value) && json_integer_value(value) >= low &&
           json_integer_value(value) <= high;
}

/* Rounding to few digits also hides the last bit of pow(), which differs between C libraries. */
static double to_four_digits(double value) {
    char text[CAPUTO_REAL_TEXT];
    snprintf(text, sizeof text, "%.3e", value);
    return strtod(text, NULL);
}

static caputo_status read_range(json_t *range, caputo_arena *arena, caputo_dimension *dimension,
                                caputo_error *error) {
    static const char *const keys[] = {"from", "to", "steps"};
    CAPUTO_TRY(check_keys(range, CAPUTO_NAMES(keys), error));
    const json_t *from = json_object_get(range, "from");
    const json_t *to = json_object_get(range, "to");
    const json_t *steps = json_object_get(range, "steps");
    const double low = json_number_value(from);
    const double high = json_number_value(to);
    if (!(low > 0 && high > low && isfinite(high / low)) || !is_between(steps, 2, MOST_VALUES)) {
        return REFUSE("a range needs 0 < \"from\" < \"to\", and \"steps\" from 2 to %d",
                      MOST_VALUES);
    }
    const bool whole = json_is_integer(from) && json_is_integer(to);
    const size_t count = dimension->count = (size_t)json_integer_value(steps);
    double *values = dimension->values = CAPUTO_NEW(arena, double, count);
    CAPUTO_TRY(caputo_arena_check(arena, "a space", error));
    values[0] = low;
    for (size_t k = 1; k < count; k++) {
        const double exact = low * pow(high / low, (double)k / (double)(count - 1));
        /* Small whole numbers lie closer than a log step, and then they count up. */
        values[k] = whole ? fmax(round(exact), values[k - 1] + 1) : to_four_digits(exact);
        values[k] = k + 1 == count ? high : values[k];
        if (!(values[k] > values[k - 1])) {
            return REFUSE("%g to %g does not hold %zu different values; use fewer steps", low, high,
                          count);
        }
    }
    return CAPUTO_OK;
}

static caputo_status read_list(const json_t *list, caputo_arena *arena, caputo_dimension *dimension,
                               caputo_error *error) {
    const size_t count = dimension->count = json_array_size(list);
    const bool numeric = json_is_number(json_array_get(list, 0));
    if (count < 1 || count > (numeric ? MOST_VALUES : CAPUTO_MAX_WORDS)) {
        return REFUSE("give a range, or a list of up to %d numbers or %d words", MOST_VALUES,
                      CAPUTO_MAX_WORDS);
    }
    dimension->values = numeric ? CAPUTO_NEW(arena, double, count) : NULL;
    dimension->texts = CAPUTO_NEW(arena, const char *, count);
    CAPUTO_TRY(caputo_arena_check(arena, "a space", error));
    for (size_t k = 0; k < count; k++) {
        const json_t *value = json_array_get(list, k);
        if (numeric ? !json_is_number(value) : json_string_length(value) == 0) {
            return REFUSE("the values must be all numbers, or all words that are not empty");
        }
        dimension->texts[k] = json_string_value(value);
        if (numeric) {
            dimension->values[k] = json_number_value(value);
        }
    }
    if (numeric) {
        qsort(dimension->values, count, sizeof(double), caputo_compare_reals);
    }
    return CAPUTO_OK;
}

static caputo_status read_values(json_t *values, caputo_arena *arena, caputo_dimension *dimension,
                                 caputo_error *error) {
    CAPUTO_TRY(json_is_object(values) ? read_range(values, arena, dimension, error)
                                      : read_list(values, arena, dimension, error));
    if (dimension->values) {
        dimension->texts = CAPUTO_NEW(arena, const char *, dimension->count);
        char *texts = CAPUTO_NEW(arena, char, (dimension->count * CAPUTO_REAL_TEXT));
        CAPUTO_TRY(caputo_arena_check(arena, "a space", error));
        for (size_t k = 0; k < dimension->count; k++, texts += CAPUTO_REAL_TEXT) {
            caputo_format_real(dimension->values[k], texts);
            dimension->texts[k] = texts;
        }
    }
    for (size_t k = 0; k < dimension->count; k++) {
        for (size_t before = 0; before < k; before++) {
            if (strcmp(dimension->texts[k], dimension->texts[before]) == 0) {
                return REFUSE("'%.80s' is listed twice; list it once", dimension->texts[k]);
            }
        }
    }
    return CAPUTO_OK;
}

static caputo_status check_name(const caputo_space *space, const char *name, caputo_error *error) {
    static const char *const reserved[] = {"error", "cost", "seed", "seconds", "id", "index"};
    bool taken = !*name || strpbrk(name, "{}");
    for (size_t i = 0; i < CAPUTO_COUNT_OF(reserved); i++) {
        taken |= strcasecmp(name, reserved[i]) == 0;
    }
    for (size_t d = 0; d < space->dimension_count; d++) {
        taken |= strcmp(name, space->dimensions[d].name) == 0;
    }
    return taken ? REFUSE("'%.80s' cannot name a column of the results; choose another name", name)
                 : CAPUTO_OK;
}

/* `layer` counts from 1, and is 0 for the shared dimensions. */
static caputo_status add_dimensions(json_t *object, int layer, int group, caputo_space *space,
                                    caputo_error *error) {
    const char *key = NULL;
    json_t *values = NULL;
    json_object_foreach(object, key, values) {
        if (space->dimension_count == CAPUTO_MAX_DIMENSIONS) {
            return REFUSE("a design has more than %d values, the limit; use fewer, or fewer layers",
                          CAPUTO_MAX_DIMENSIONS);
        }
        caputo_dimension *dimension = &space->dimensions[space->dimension_count];
        dimension->name = layer ? caputo_arena_print(&space->arena, "%s%d", key, layer) : key;
        dimension->group = group;
        CAPUTO_TRY(caputo_arena_check(&space->arena, "a space", error));
        CAPUTO_TRY(check_name(space, dimension->name, error));
        const caputo_status status = read_values(values, &space->arena, dimension, error);
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "\"%.80s\"", key);
            return status;
        }
        space->dimension_count++;
    }
    return CAPUTO_OK;
}

static caputo_status read_outline(json_t *definition, caputo_grid *grid, caputo_error *error) {
    static const char *const keys[] = {"version",   "layers", "layer",   "tail",
                                       "per_layer", "shared", "training"};
    if (!is_between(json_object_get(definition, "version"), FORMAT_VERSION, FORMAT_VERSION)) {
        return REFUSE("this caputo reads spaces that say \"version\": %d; see docs/search.md",
                      FORMAT_VERSION);
    }
    CAPUTO_TRY(check_keys(definition, CAPUTO_NAMES(keys), error));
    const json_t *layers = json_object_get(definition, "layers");
    const json_t *least = json_is_array(layers) ? json_array_get(layers, 0) : layers;
    const json_t *most = json_is_array(layers) ? json_array_get(layers, 1) : layers;
    if (json_array_size(layers) > 2 || !is_between(least, 1, CAPUTO_MAX_DIMENSIONS) ||
        !is_between(most, json_integer_value(least), CAPUTO_MAX_DIMENSIONS)) {
        return REFUSE("\"layers\" must be a count or [least, most], from 1 to %d",
                      CAPUTO_MAX_DIMENSIONS);
    }
    const json_t *tail = json_object_get(definition, "tail");
    *grid = (caputo_grid){.definition = definition,
                          .least_layers = (int)json_integer_value(least),
                          .most_layers = (int)json_integer_value(most),
                          .per_layer = json_object_size(json_object_get(definition, "per_layer")),
                          .layer = json_string_value(json_object_get(definition, "layer")),
                          .suffix = json_string_value(tail),
                          .training = json_object_get(definition, "training")};
    if (!grid->layer || (tail && !grid->suffix)) {
        return REFUSE("\"layer\", and any \"tail\", must be text such as \"dense:{width},relu\"");
    }
    static const char *const objects[] = {"per_layer", "shared", "training"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(objects); i++) {
        const json_t *value = json_object_get(definition, objects[i]);
        if (value && !json_is_object(value)) {
            return REFUSE("\"%s\" must be an object of names and values", objects[i]);
        }
    }
    if (grid->per_layer == 0 && grid->least_layers < grid->most_layers) {
        return REFUSE("layers that vary in number need a value in \"per_layer\", which may be a "
                      "list of one");
    }
    return CAPUTO_OK;
}

static caputo_status read_space(json_t *definition, caputo_space *space, caputo_grid *grid,
                                caputo_error *error) {
    CAPUTO_TRY(read_outline(definition, grid, error));
    space->owner = grid;
    space->group_count = grid->most_layers - grid->least_layers;
    for (int layer = 1; layer <= grid->most_layers; layer++) {
        const int group = layer > grid->least_layers ? layer - grid->least_layers : 0;
        CAPUTO_TRY(
            add_dimensions(json_object_get(definition, "per_layer"), layer, group, space, error));
    }
    CAPUTO_TRY(add_dimensions(json_object_get(definition, "shared"), 0, 0, space, error));
    return space->dimension_count > 0
               ? CAPUTO_OK
               : REFUSE("there is nothing to choose; add values to \"per_layer\" or \"shared\"");
}

caputo_status caputo_grid_parse(const char *name, json_t *definition, caputo_space *space,
                                caputo_grid *grid, caputo_error *error) {
    space->name = name;
    const caputo_status status = read_space(definition, space, grid, error);
    if (status != CAPUTO_OK) {
        /* A misspelt key is a fault of the file, not of the command line. */
        caputo_error_prefix(error, "%s", name);
        return error->status = status == CAPUTO_ERROR_ARGUMENT ? CAPUTO_ERROR_DATA : status;
    }
    return caputo_space_lay_out(space, error);
}
