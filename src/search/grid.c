/* From a grid's design to a network, its cost and its training. */
#include "search/grid.h"

#include "train/checks.h"

#include <math.h>
#include <string.h>

/* Smithson's ratio of the energy of fetching a weight to that of a multiply-accumulate. */
static const double weight_cost = 139;

typedef struct expansion {
    const caputo_space *space;
    const caputo_design *design;
    uint32_t used; /* a bit for each dimension that a template named */
} expansion;

/* Within a layer its own values go first. Returns dimension_count if the name is unknown. */
static size_t find_dimension(const caputo_space *space, int layer, const char *name,
                             size_t length) {
    const caputo_grid *grid = caputo_grid_of(space);
    const size_t digits = layer < 10 ? 1 : 2;
    for (size_t k = 0; layer > 0 && k < grid->per_layer; k++) {
        const size_t d = (size_t)(layer - 1) * grid->per_layer + k;
        const char *own = space->dimensions[d].name;
        if (strlen(own) == length + digits && strncmp(own, name, length) == 0) {
            return d;
        }
    }
    size_t d = (size_t)grid->most_layers * grid->per_layer;
    while (d < space->dimension_count && (strlen(space->dimensions[d].name) != length ||
                                          strncmp(space->dimensions[d].name, name, length) != 0)) {
        d++;
    }
    return d;
}

/* Appends the template to `text`, with the design's values filled in. */
static caputo_status expand(expansion *e, const char *template, int layer,
                            char text[CAPUTO_MAX_MODEL_TEXT], caputo_error *error) {
    for (size_t used = strlen(text); *template;) {
        const char *piece = template;
        size_t length = strcspn(template, "{");
        template += length;
        if (length == 0) {
            const size_t name_length = strcspn(++template, "}");
            const size_t d = find_dimension(e->space, layer, template, name_length);
            if (d == e->space->dimension_count || !template[name_length]) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                   "'%.*s' names no value; add it to %s\"shared\"",
                                   (int)name_length + 2, piece, layer ? "\"per_layer\" or " : "");
            }
            e->used |= 1U << d;
            template += name_length + 1;
            piece = caputo_design_text(e->space, e->design, d);
            length = strlen(piece);
        }
        if (used + length >= CAPUTO_MAX_MODEL_TEXT) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "a model or setting is longer than %d characters; shorten it",
                               CAPUTO_MAX_MODEL_TEXT - 1);
        }
        memcpy(text + used, piece, length);
        used += length;
        text[used] = '\0';
    }
    return CAPUTO_OK;
}

static int depth_of(const caputo_grid *grid, const caputo_design *design) {
    int depth = grid->least_layers;
    while (depth < grid->most_layers &&
           design->levels[(size_t)depth * grid->per_layer] != CAPUTO_ABSENT) {
        depth++;
    }
    return depth;
}

static caputo_status write_model(expansion *e, char model[CAPUTO_MAX_MODEL_TEXT],
                                 caputo_error *error) {
    const caputo_grid *grid = caputo_grid_of(e->space);
    const int depth = depth_of(grid, e->design);
    for (size_t d = (size_t)depth * grid->per_layer;
         d < (size_t)grid->most_layers * grid->per_layer; d++) {
        if (e->design->levels[d] != CAPUTO_ABSENT) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "a layer follows one that is absent");
        }
    }
    model[0] = '\0';
    for (int layer = 1; layer <= depth; layer++) {
        CAPUTO_TRY(expand(e, layer > 1 ? "," : "", 0, model, error));
        CAPUTO_TRY(expand(e, grid->layer, layer, model, error));
    }
    if (grid->suffix) {
        CAPUTO_TRY(expand(e, ",", 0, model, error));
        CAPUTO_TRY(expand(e, grid->suffix, 0, model, error));
    }
    return CAPUTO_OK;
}

static caputo_status apply_setting(const char *key, const char *text, caputo_blueprint *blueprint,
                                   caputo_error *error) {
    const bool is_epochs = strcmp(key, "epochs") == 0;
    if (!is_epochs && strcmp(key, "batch") != 0) {
        return caputo_method_set(blueprint->method, key, text, error);
    }
    int64_t count = 0;
    CAPUTO_TRY(caputo_parse_integer(key, text, 1, is_epochs ? CAPUTO_MAX_EPOCHS : CAPUTO_MAX_BATCH,
                                    &count, error));
    *(is_epochs ? &blueprint->epochs : &blueprint->batch) = (int)count;
    return CAPUTO_OK;
}

static caputo_status write_blueprint(expansion *e, caputo_blueprint *blueprint,
                                     caputo_error *error) {
    const caputo_train_settings defaults = CAPUTO_TRAIN_DEFAULTS;
    *blueprint = (caputo_blueprint){.epochs = defaults.epochs, .batch = defaults.batch};
    CAPUTO_TRY(write_model(e, blueprint->model, error));
    CAPUTO_TRY(caputo_method_create(NULL, &blueprint->method, error));
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(caputo_grid_of(e->space)->training, key, value) {
        char text[CAPUTO_MAX_MODEL_TEXT] = "";
        if (json_is_number(value)) {
            caputo_format_real(json_number_value(value), text);
        } else if (json_is_string(value)) {
            CAPUTO_TRY(expand(e, json_string_value(value), 0, text, error));
        }
        CAPUTO_TRY(apply_setting(key, text, blueprint, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_grid_blueprint(const caputo_space *space, const caputo_design *design,
                                    caputo_blueprint *blueprint, caputo_error *error) {
    return write_blueprint(&(expansion){space, design, 0}, blueprint, error);
}

static caputo_status build(const caputo_space *space, const char *model,
                           caputo_architecture *architecture, caputo_error *error) {
    const caputo_train_data *data = caputo_grid_of(space)->data;
    architecture->too_small = false;
    return caputo_architecture_parse(model,
                                     (caputo_extent){data->rows, data->columns, data->channels},
                                     data->tasks, data->classes, architecture, error);
}

caputo_status caputo_grid_price(const caputo_space *space, const caputo_design *design,
                                double *cost, caputo_error *error) {
    char model[CAPUTO_MAX_MODEL_TEXT];
    CAPUTO_TRY(write_model(&(expansion){space, design, 0}, model, error));
    caputo_architecture architecture;
    CAPUTO_TRY(build(space, model, &architecture, error));
    *cost = caputo_architecture_multiply_adds(&architecture);
    for (int i = 0; i < architecture.block_count + architecture.task_count; i++) {
        const caputo_block_shape *shape = &architecture.shapes[i];
        *cost += weight_cost * (double)caputo_fan_in(shape) * shape->linear.channels;
    }
    if (*cost > caputo_grid_of(space)->max_cost) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%.200s costs %.0f; raise `max-cost`",
                           model, *cost);
    }
    return CAPUTO_OK;
}

/* A window that is too large only rules its design out. Any other fault is a mistake in the file,
 * which must not shrink the space in silence. */
static caputo_status check_design(expansion *e, caputo_error *error) {
    caputo_blueprint blueprint;
    const caputo_status status = write_blueprint(e, &blueprint, error);
    caputo_method_destroy(blueprint.method);
    CAPUTO_TRY(status);
    caputo_architecture architecture;
    const bool built = build(e->space, blueprint.model, &architecture, error) == CAPUTO_OK;
    return built || architecture.too_small ? CAPUTO_OK : CAPUTO_ERROR_DATA;
}

static caputo_status check_every_value(const caputo_space *space, caputo_error *error) {
    for (size_t d = 0; d < space->dimension_count; d++) {
        const caputo_dimension *dimension = &space->dimensions[d];
        caputo_design design = caputo_space_first(space, dimension->group);
        expansion e = {space, &design, 0};
        for (size_t level = 0; level < dimension->count; level++) {
            design.levels[d] = (uint16_t)level;
            CAPUTO_TRY(check_design(&e, error));
        }
        if (!(e.used >> d & 1)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "nothing uses '%.80s'; name it in braces in \"layer\" or "
                               "\"training\", or take it out",
                               dimension->name);
        }
    }
    return CAPUTO_OK;
}

static bool price_design(const caputo_space *space, const caputo_design *design, double *cost) {
    return caputo_grid_price(space, design, cost, NULL) == CAPUTO_OK;
}

caputo_status caputo_grid_fit(caputo_space *space, caputo_grid *grid, const caputo_train_data *data,
                              double max_cost, caputo_error *error) {
    grid->data = data;
    grid->max_cost = max_cost;
    if (check_every_value(space, error) != CAPUTO_OK) {
        caputo_error_prefix(error, "%s", space->name);
        return error->status = CAPUTO_ERROR_DATA;
    }
    space->price = price_design;
    CAPUTO_TRY(caputo_space_list(space, error));
    if (caputo_space_is_empty(space)) {
        const caputo_design first = caputo_space_first(space, 0);
        caputo_error_set(error, CAPUTO_ERROR_DATA, "almost all are too large; raise `max-cost`");
        caputo_grid_price(space, &first, &(double){0}, error);
        caputo_error_prefix(error, "%s: found no design that fits", space->name);
        return error->status = CAPUTO_ERROR_DATA;
    }
    return CAPUTO_OK;
}
