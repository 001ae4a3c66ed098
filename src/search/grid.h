/* Spaces of networks: a layer that repeats, with values to choose for each layer and for the whole.
 * docs/search.md gives the file format, in which the built-in spaces are written too. */
#ifndef CAPUTO_SEARCH_GRID_H
#define CAPUTO_SEARCH_GRID_H

#include "core/text.h"
#include "models/architecture.h"
#include "search/space.h"

#include <caputo/train.h>

#include <jansson.h>

typedef struct caputo_grid {
    json_t *definition; /* borrowed */
    int least_layers, most_layers;
    size_t per_layer;   /* dimensions of each layer; the shared ones follow those of all layers */
    const char *layer;  /* templates for `model`, in which {name} stands for a value */
    const char *suffix; /* after the last layer; may be NULL */
    json_t *training;   /* setting -> value or template */

    /* From caputo_grid_fit. */
    const caputo_train_data *data;
    double max_cost;
} caputo_grid;

static inline const caputo_grid *caputo_grid_of(const caputo_space *space) {
    return space->owner;
}

caputo_names caputo_builtin_spaces(void);

/* `source` is a built-in space's name or a file's path. The caller releases the definition. */
caputo_status caputo_grid_load(const char *source, json_t **definition, caputo_error *error);

/* The space starts as {0}, is freed whatever happens, and needs the definition while it lasts. */
caputo_status caputo_grid_parse(const char *name, json_t *definition, caputo_space *space,
                                caputo_grid *grid, caputo_error *error);

/* Keeps the designs that fit the data and cost at most `max_cost`, and lists them if it can. */
caputo_status caputo_grid_fit(caputo_space *space, caputo_grid *grid, const caputo_train_data *data,
                              double max_cost, caputo_error *error);

/* 139 * weights + multiply-accumulates per sample. Fails for a design that is not kept. */
caputo_status caputo_grid_price(const caputo_space *space, const caputo_design *design,
                                double *cost, caputo_error *error);

/* What a design asks of the trainer. */
typedef struct caputo_blueprint {
    char model[CAPUTO_MAX_MODEL_TEXT];
    int epochs, batch;
    caputo_method *method; /* the caller destroys it, also after a failure */
} caputo_blueprint;

caputo_status caputo_grid_blueprint(const caputo_space *space, const caputo_design *design,
                                    caputo_blueprint *blueprint, caputo_error *error);

#endif
