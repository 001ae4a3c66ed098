#include "descent/recipe.h"

void caputo_recipe_destroy(caputo_recipe *recipe) {
    if (recipe) {
        caputo_arena_free(&recipe->arena);
    }
}

caputo_status caputo_recipe_operator(const caputo_recipe *recipe, int stage, int64_t moves,
                                     caputo_operator *gradient, caputo_error *error) {
    if (stage < 0 || stage >= recipe->stage_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "there is no stage %d in a method with %d",
                           stage, recipe->stage_count);
    }
    const caputo_gradient_input input = {
        .alpha = recipe->stages[stage].alpha,
        .beta = recipe->stages[stage].beta,
        .gamma = recipe->stages[stage].gamma,
        .quadrature = &recipe->quadratures[stage],
        .epsilon = recipe->epsilon,
        .has_history =
            recipe->terminal.kind != CAPUTO_TERMINAL_LAG || moves >= recipe->terminal.lag,
    };
    caputo_gradient_operator(recipe->gradient_rule, &input, gradient);
    return CAPUTO_OK;
}
