#include "problems/pose.h"

#include "descent/method.h"
#include "problems/runs.h"
#include "problems/variables.h"

#include <string.h>

static caputo_status find_bounds(const caputo_method *method, const caputo_function *function,
                                 double *lower, double *upper, caputo_error *error) {
    const caputo_setting_value *all = &method->values[CAPUTO_SET_BOUNDS];
    for (size_t i = 0; i < function->variable_count; i++) {
        lower[i] = function->lower ? function->lower[i] : all->count ? all->numbers[0] : -INFINITY;
        upper[i] = function->upper ? function->upper[i] : all->count ? all->numbers[1] : INFINITY;
        if (!(lower[i] <= upper[i] && lower[i] < INFINITY && upper[i] > -INFINITY)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "objectives: no value of %s lies from %g to %g; give a lower bound "
                               "that is at most the upper one",
                               caputo_variable_name(function, i).text, lower[i], upper[i]);
        }
    }
    for (const caputo_named_bounds *each = method->named_bounds; each; each = each->next) {
        size_t i = 0;
        CAPUTO_TRY(
            caputo_find_variable(function, "`bounds`", each->name, strlen(each->name), &i, error));
        lower[i] = each->lower;
        upper[i] = each->upper;
    }
    return CAPUTO_OK;
}

caputo_status caputo_pose(const caputo_method *method, bool descends, caputo_function *function,
                          caputo_arena *arena, caputo_algorithm **algorithm, caputo_error *error) {
    caputo_method *posed = CAPUTO_NEW(arena, caputo_method, 1);
    double *lower = CAPUTO_NEW(arena, double, function->variable_count);
    double *upper = CAPUTO_NEW(arena, double, function->variable_count);
    CAPUTO_TRY(caputo_arena_check(arena, "the bounds", error));
    if (method) {
        *posed = *method;
    }
    CAPUTO_TRY(find_bounds(posed, function, lower, upper, error));
    posed->has_model = descends;
    posed->has_constraints = function->constraints != NULL;
    posed->has_own_bounds = function->lower || function->upper || posed->named_bounds;
    posed->named_bounds = NULL;
    function->lower = lower;
    function->upper = upper;
    return caputo_algorithm_create(posed, CAPUTO_JOB_SOLVE, function->objective_count,
                                   CAPUTO_SOLVE_STEPS, algorithm, error);
}
