#include "settings/builtin_recipes.h"

static const caputo_builtin_recipe recipes[] = {
#include "builtin_recipes.inc"
};

caputo_names caputo_builtin_recipes(void) {
    return CAPUTO_NAMES(recipes);
}
