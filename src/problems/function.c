#include "problems/function.h"

caputo_status caputo_function_tabulate(const caputo_function *function, const double *points,
                                       size_t count, double *values, caputo_error *error) {
    caputo_arena arena = {0};
    void *scratch = caputo_arena_allocate(&arena, function->scratch_bytes, 1);
    caputo_status status = caputo_arena_check(&arena, "the objectives", error);
    for (size_t k = 0; k < count && status == CAPUTO_OK; k++) {
        status =
            function->operations->values(function, scratch, points + k * function->variable_count,
                                         values + k * (size_t)function->objective_count, error);
    }
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_function_tabulate_plane(const caputo_function *function, const double low[2],
                                             const double high[2], size_t side, double *points,
                                             double *values, caputo_error *error) {
    for (size_t k = 0; k < side * side; k++) {
        const size_t places[2] = {k % side, k / side};
        for (size_t i = 0; i < 2; i++) {
            points[2 * k + i] =
                low[i] + (high[i] - low[i]) * (double)places[i] / (double)(side - 1);
        }
    }
    return caputo_function_tabulate(function, points, side * side, values, error);
}
