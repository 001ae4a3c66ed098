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
