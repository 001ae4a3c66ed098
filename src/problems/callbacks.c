/* The scratch memory holds a copy of x, in which a section moves its variable, and one [m][n]
 * matrix for the callbacks to write to. */
#include "problems/callbacks.h"

#include "core/order.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum {
    MOST_QUOTIENTS = 12
};

/* The objectives or the constraints. */
typedef struct callbacks {
    caputo_objectives given;
    const char *values_name, *gradients_name;
} callbacks;

static caputo_status call(const caputo_objectives *objectives, caputo_callback *callback,
                          const double *x, double *out, caputo_error *error) {
    const int returned = callback(objectives->context, x, out);
    if (returned == 0) {
        return CAPUTO_OK;
    }
    const callbacks *named = (const callbacks *)objectives;
    const char *name = callback == objectives->values      ? named->values_name
                       : callback == objectives->gradients ? named->gradients_name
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
    double step = cbrt(DBL_EPSILON) * (x == 0 && terminal == 0 ? 1 : fmax(fabs(x), fabs(terminal)));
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

/* Nothing says how long a step should be, least of all at 0. So it grows from tiny, until each
 * slope has changed by more than rounding and two quotients in a row agree. On a kink or a line
 * none do, which leaves 0. */
static caputo_status curvature_by_differences(const caputo_objectives *objectives, double *moved,
                                              size_t i, double room, double *column,
                                              caputo_error *error) {
    const size_t n = objectives->variable_count;
    const size_t m = objectives->objective_count;
    const double x = moved[i];
    double at_x[CAPUTO_MAX_OBJECTIVES];
    double slopes[CAPUTO_MAX_OBJECTIVES];
    double last[CAPUTO_MAX_OBJECTIVES];
    for (size_t j = 0; j < m; j++) {
        at_x[j] = column[j * n];
        column[j * n] = last[j] = 0;
    }
    const double longest = fmin(fabs(room), x == 0 ? 1e15 : fabs(x));
    double step = x == 0 ? 1e-30 : 1e-8 * fabs(x);
    for (size_t open = m, quotients = 0;
         open > 0 && quotients < MOST_QUOTIENTS && step < longest;) {
        const double t = x + copysign(step, room);
        CAPUTO_TRY(call_for_column(objectives, objectives->gradients, moved, i, t, slopes, error));
        bool is_changing = false;
        for (size_t j = 0; j < m; j++) {
            if (column[j * n] == 0 && fabs(slopes[j] - at_x[j]) > 1e-10 * fabs(at_x[j])) {
                const double quotient = (slopes[j] - at_x[j]) / (t - x);
                column[j * n] = fabs(quotient - last[j]) < 1e-3 * fabs(quotient) ? quotient : 0;
                open -= column[j * n] != 0;
                is_changing |= column[j * n] == 0;
                last[j] = quotient;
            }
        }
        quotients += is_changing;
        step *= is_changing ? 8 : 1000;
    }
    moved[i] = x;
    return CAPUTO_OK;
}

static caputo_status callback_curvatures(const caputo_function *function, void *scratch,
                                         const double *x, const double *lower, const double *upper,
                                         double *curvatures, caputo_error *error) {
    const caputo_objectives *objectives = function->self;
    if (objectives->second_derivatives) {
        return call(objectives, objectives->second_derivatives, x, curvatures, error);
    }
    CAPUTO_TRY(call(objectives, objectives->gradients, x, curvatures, error));
    for (size_t i = 0; i < function->variable_count; i++) {
        const double room = upper[i] - x[i] >= x[i] - lower[i] ? upper[i] - x[i] : lower[i] - x[i];
        CAPUTO_TRY(curvature_by_differences(objectives, scratch, i, room, curvatures + i, error));
    }
    return CAPUTO_OK;
}

static caputo_status check(const caputo_objectives *objectives, caputo_error *error) {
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
    if (objectives->constraint_count > CAPUTO_MAX_OBJECTIVES ||
        objectives->equality_count > objectives->constraint_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: constraint_count must be at most %d and equality_count at "
                           "most that, not %zu and %zu",
                           CAPUTO_MAX_OBJECTIVES, objectives->constraint_count,
                           objectives->equality_count);
    }
    const bool is_constrained = objectives->constraint_count > 0;
    if (is_constrained != (objectives->constraints != NULL) ||
        is_constrained != (objectives->constraint_gradients != NULL)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: set constraint_count, constraints and constraint_gradients "
                           "together, or none of them");
    }
    return CAPUTO_OK;
}

static caputo_function make_function(const callbacks *self) {
    static const caputo_function_operations operations = {.values = callback_values,
                                                          .gradients = callback_gradients,
                                                          .section = callback_section,
                                                          .curvatures = callback_curvatures};
    const size_t n = self->given.variable_count;
    return (caputo_function){.operations = &operations,
                             .self = self,
                             .variable_count = n,
                             .objective_count = (int)self->given.objective_count,
                             .scratch_bytes =
                                 (self->given.objective_count + 1) * n * sizeof(double)};
}

static const double *copy_bounds(const double *bounds, size_t n, caputo_arena *arena) {
    double *copy = bounds ? CAPUTO_NEW(arena, double, n) : NULL;
    return copy ? memcpy(copy, bounds, n * sizeof *copy) : NULL;
}

caputo_status caputo_callbacks_create(const caputo_objectives *objectives, caputo_arena *arena,
                                      caputo_function *function, caputo_error *error) {
    /* A caller built against release 0.1.0 has neither bounds nor constraints. */
    if (!objectives || objectives->size < offsetof(caputo_objectives, lower)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "objectives: pass a struct whose size is sizeof(caputo_objectives)");
    }
    caputo_objectives given = {0};
    memcpy(&given, objectives, caputo_smaller(objectives->size, sizeof given));
    CAPUTO_TRY(check(&given, error));
    callbacks *parts = CAPUTO_NEW(arena, callbacks, 2);
    caputo_function *constraints = CAPUTO_NEW(arena, caputo_function, 1);
    bool *is_equality = CAPUTO_NEW(arena, bool, given.constraint_count);
    given.lower = copy_bounds(given.lower, given.variable_count, arena);
    given.upper = copy_bounds(given.upper, given.variable_count, arena);
    CAPUTO_TRY(caputo_arena_check(arena, "the objectives", error));

    parts[0] = (callbacks){given, "values", "gradients"};
    parts[1] = (callbacks){{.variable_count = given.variable_count,
                            .objective_count = given.constraint_count,
                            .context = given.context,
                            .values = given.constraints,
                            .gradients = given.constraint_gradients},
                           "constraints",
                           "constraint_gradients"};
    for (size_t r = 0; r < given.equality_count; r++) {
        is_equality[r] = true;
    }
    *constraints = make_function(&parts[1]);
    *function = make_function(&parts[0]);
    function->lower = given.lower;
    function->upper = given.upper;
    function->constraints = given.constraint_count > 0 ? constraints : NULL;
    function->is_equality = is_equality;
    return CAPUTO_OK;
}
