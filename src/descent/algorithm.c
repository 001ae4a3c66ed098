#include "descent/algorithm.h"

void caputo_algorithm_destroy(caputo_algorithm *algorithm) {
    if (algorithm) {
        caputo_arena_free(&algorithm->arena);
    }
}

caputo_status caputo_algorithm_operator(const caputo_algorithm *algorithm, int stage, int64_t moves,
                                        caputo_operator *gradient, caputo_error *error) {
    if (stage < 0 || stage >= algorithm->stage_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "there is no stage %d in a method with %d",
                           stage, algorithm->stage_count);
    }
    const caputo_gradient_input input = {
        .alpha = algorithm->stages[stage].alpha,
        .beta = algorithm->stages[stage].beta,
        .gamma = algorithm->stages[stage].gamma,
        .quadrature = &algorithm->quadratures[stage],
        .epsilon = algorithm->epsilon,
        .has_history =
            algorithm->terminal.kind != CAPUTO_TERMINAL_LAG || moves >= algorithm->terminal.lag,
    };
    caputo_gradient_operator(algorithm->gradient_rule, &input, gradient);
    return CAPUTO_OK;
}
