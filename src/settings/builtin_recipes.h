/* The files of data/recipes, compiled in. */
#ifndef CAPUTO_SETTINGS_BUILTIN_RECIPES_H
#define CAPUTO_SETTINGS_BUILTIN_RECIPES_H

#include "core/text.h"

typedef struct caputo_builtin_recipe {
    const char *name, *json;
} caputo_builtin_recipe;

/* The rows are caputo_builtin_recipe. */
caputo_names caputo_builtin_recipes(void);

#endif
