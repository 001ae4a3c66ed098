/* The scratch memory holds a copy of x, in which a section moves its variable, and one [m][n]
 * matrix for the callbacks to write to. */
#include "problems/callbacks.h"

#include <float.h>
#include <math.h>
#include <string.h>

static caputo_status call(const caputo_objectives *objectives, caputo_callback *callback,
                          const double *x, double *out, caputo_error *error) {
    const int returned = callback(objectives->context, x, out);
    if (returned == 0) {
        return CAPUTO_OK;
    }
    const char *name = callback == objectives->values      ? "values"
                       : callback == objectives->gradients ? "gradients"
                                                           : "second_derivatives";
    return CAPUTO_FAIL(error, CAPUTO_ERROR_CALLBACK, "the %s callback returned %d", name, returned);
}

static caputo_status callback_values(const caputo_function *function, void *scratch,
                                     const double *x, double *values, caputo_error *error) {
    (void)scratch;
    const caputo_objectives *objectives = function->self;
    return call(objectives, objectives->values, x, values, error);
}

static caputo_status callback_gradients(const caputo_function *function, void *scratch,
                                        const double *x, double *values, double *jacobian,
                                        caputo_error *error) {
    const caputo_objectives *objectives = function->self;
    memcpy(scratch, x, function->variable_count * sizeof *x);
    CAPUTO_TRY(call(objectives, objectives->values, x, values, error));
    return call(objectives, objectives->gradients, x, jacobian, error);
}

/* Column i of what `callback` gives with variable i at t. */
static caputo_status call_for_column(const caputo_objectives *objectives, caputo_callback *callback,
                                     double *moved, size_t i, double t, double *column,
                                     caputo_error *error) {
    double *matrix = moved + objectives->variable_count;
    moved[i] = t;
    CAPUTO_TRY(call(objectives, callback, moved, matrix, error));
    for (size_t j = 0; j < objectives->objective_count; j++) {
        column[j] = matrix[j * objectives->variable_count + i];
    }
    return CAPUTO_OK;
}

/* The cube root balances truncation against rounding. The domain may end at either end of the
 * section, and derivatives grow steep there, so the step also keeps well inside. */
static double difference_step(double t, double terminal, double x) {
    double step = cbrt(DBL_EPSILON) * fmax(1, fabs(t));
    const double room[] = {fabs(t - terminal), fabs(t - x)};
    for (size_t end = 0; end < CAPUTO_COUNT_OF(room); end++) {
        step = room[end] > 0 ? fmin(step, 1e-3 * room[end]) : step;
    }
    return step;
}

static caputo_status second_by_differences(const caputo_objectives *objectives, double *moved,
                                           size_t i, double t, double step, double *second,
                                           caputo_error *error) {
    const double above = t + step;
    const double below = t - step;
    double lower[CAPUTO_MAX_OBJECTIVES];
    CAPUTO_TRY(call_for_column(objectives, objectives->gradients, moved, i, above, second, error));
    CAPUTO_TRY(call_for_column(objectives, objectives->gradients, moved, i, below, lower, error));
    for (size_t j = 0; j < objectives->objective_count; j++) {
        second[j] = above > below ? (second[j] - lower[j]) / (above - below) : 0;
    }
    return CAPUTO_OK;
}

static caputo_status callback_section(const caputo_function *function, void *scratch,
                                      const double *x, const caputo_section *section,
                                      caputo_error *error) {
    const caputo_objectives *objectives = function->self;
    const size_t m = objectives->objective_count;
    const size_t i = section->variable;
    double *moved = scratch;
    moved[i] = section->terminal;
    CAPUTO_TRY(call(objectives, objectives->values, moved, section->at_terminal, error));
    for (size_t q = 0; q < (size_t)section->count; q++) {
        const double t = section->points[q];
        CAPUTO_TRY(call_for_column(objectives, objectives->gradients, moved, i, t,
                                   section->first + q * m, error));
        if (section->second && objectives->second_derivatives) {
            CAPUTO_TRY(call_for_column(objectives, objectives->second_derivatives, moved, i, t,
                                       section->second + q * m, error));
        } else if (section->second) {
            CAPUTO_TRY(second_by_differences(objectives, moved, i, t,
                                             difference_step(t, section->terminal, x[i]),
                                             section->second + q * m, error));
        }
    }
    moved[i] = x[i];
    return CAPUTO_OK;
}

caputo_status caputo_callbacks_create(const caputo_objectives *objectives, caputo_arena *arena,
                                      caputo_function *function, caputo_error *error) {
    static const caputo_function_operations operations = {
        .values = callback_values, .gradients = callback_gradients, .section = callback_section};
    if (!objectives || objectives->size < sizeof *objectives) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: pass a struct whose size is sizeof(caputo_objectives)");
    }
    const size_t n = objectives->variable_count;
    const size_t m = objectives->objective_count;
    if (n < 1 || n > CAPUTO_MAX_VARIABLES || m < 1 || m > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: variable_count must be from 1 to %d and objective_count "
                           "from 1 to %d, not %zu and %zu",
                           CAPUTO_MAX_VARIABLES, CAPUTO_MAX_OBJECTIVES, n, m);
    }
    if (!objectives->values || !objectives->gradients) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: set both the values and the gradients callback");
    }
    caputo_objectives *copy = CAPUTO_NEW(arena, caputo_objectives, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "the objectives", error));
    *copy = *objectives;
    *function = (caputo_function){.operations = &operations,
                                  .self = copy,
                                  .variable_count = n,
                                  .objective_count = (int)m,
                                  .scratch_bytes = (m + 1) * n * sizeof(double)};
    return CAPUTO_OK;
}
