#include "search/relaxation.h"

#include "problems/run.h"

#include <string.h>

enum {
    ERROR,
    COST,
    OBJECTIVES
};

/* What the last `gradients` measured, for the sections that follow it. */
typedef double distances[OBJECTIVES][CAPUTO_SURROGATE_POINTS];

static void evaluate(const caputo_relaxation *self, const double *x, distances squares,
                     double *values) {
    double point[CAPUTO_MAX_FEATURES];
    memcpy(point, self->start, self->space->feature_count * sizeof *point);
    memcpy(point, x, self->space->coordinate_count * sizeof *point);
    for (size_t j = 0; j < OBJECTIVES; j++) {
        values[j] = caputo_surrogate_mean(self->objectives[j], point, squares[j]);
    }
    values[ERROR] += self->trend * values[COST];
}

/* Each objective's first and second derivative in coordinate i. */
static void differentiate(const caputo_relaxation *self, distances squares, size_t i, double from,
                          double to, double derivatives[OBJECTIVES][2]) {
    memset(derivatives, 0, sizeof(double[OBJECTIVES][2]));
    for (size_t j = 0; self->moves[i] && j < OBJECTIVES; j++) {
        caputo_surrogate_section(self->objectives[j], squares[j], i, from, to, derivatives[j]);
    }
    caputo_add_scaled(2, self->trend, derivatives[COST], derivatives[ERROR]);
}

static caputo_status relaxed_values(const caputo_function *function, void *scratch, const double *x,
                                    double *values, caputo_error *error) {
    (void)scratch;
    (void)error;
    distances squares;
    evaluate(function->self, x, squares, values);
    return CAPUTO_OK;
}

static caputo_status relaxed_gradients(const caputo_function *function, void *scratch,
                                       const double *x, double *values, double *jacobian,
                                       caputo_error *error) {
    (void)error;
    distances *squares = scratch;
    evaluate(function->self, x, *squares, values);
    for (size_t i = 0; i < function->variable_count; i++) {
        double derivatives[OBJECTIVES][2];
        differentiate(function->self, *squares, i, x[i], x[i], derivatives);
        for (size_t j = 0; j < OBJECTIVES; j++) {
            jacobian[j * function->variable_count + i] = derivatives[j][0];
        }
    }
    return CAPUTO_OK;
}

static caputo_status relaxed_section(const caputo_function *function, void *scratch,
                                     const double *x, const caputo_section *section,
                                     caputo_error *error) {
    (void)error;
    distances *squares = scratch;
    const size_t i = section->variable;
    for (size_t q = 0; q < (size_t)section->count; q++) {
        double derivatives[OBJECTIVES][2];
        differentiate(function->self, *squares, i, x[i], section->points[q], derivatives);
        for (size_t j = 0; j < OBJECTIVES; j++) {
            section->first[q * OBJECTIVES + j] = derivatives[j][0];
            if (section->second) {
                section->second[q * OBJECTIVES + j] = derivatives[j][1];
            }
        }
    }
    return CAPUTO_OK;
}

/* The paper's three stages. With the terminal at the start, a Caputo gradient averages the slope
 * over the way that the descent has come. */
static caputo_status make_algorithm(const caputo_search_plan *plan, caputo_method *method,
                                    caputo_algorithm **algorithm, caputo_error *error) {
    static const char *const settings[][2] = {
        {"alpha", "0.5,0.7,0.9"}, {"gamma", "0.1,0.01,0"}, {"terminal", "start"}, {"nodes", "2"},
        {"bounds", "0,1"},        {"lr", "0.25"},          {"tolerance", "0.01"}};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(settings); k++) {
        CAPUTO_TRY(caputo_method_set(method, settings[k][0], settings[k][1], error));
    }
    const double third = plan->descent_steps / 3.0;
    const double stages[] = {third, third, third};
    CAPUTO_TRY(caputo_method_set_numbers(method, "stage-steps", stages, 3, error));
    CAPUTO_TRY(
        caputo_method_set(method, "gradient", plan->plain_gradient ? "plain" : "caputo", error));
    return caputo_algorithm_create(method, CAPUTO_JOB_SOLVE, OBJECTIVES, plan->descent_steps,
                                   algorithm, error);
}

caputo_status caputo_relaxation_create(caputo_relaxation *relaxation,
                                       const caputo_search_plan *plan,
                                       const caputo_surrogate *of_error,
                                       const caputo_surrogate *of_cost, caputo_arena *arena,
                                       caputo_error *error) {
    static const caputo_function_operations operations = {
        .values = relaxed_values, .gradients = relaxed_gradients, .section = relaxed_section};
    *relaxation = (caputo_relaxation){.space = plan->space,
                                      .objectives = {of_error, of_cost},
                                      .function = {.operations = &operations,
                                                   .self = relaxation,
                                                   .variable_count = plan->space->coordinate_count,
                                                   .objective_count = OBJECTIVES,
                                                   .scratch_bytes = sizeof(distances)}};
    if (plan->space->coordinate_count == 0 || plan->descent_steps == 0) {
        return CAPUTO_OK;
    }
    caputo_method *method = NULL;
    CAPUTO_TRY(caputo_method_create("moaocfgd", &method, error));
    const caputo_status status = make_algorithm(plan, method, &relaxation->algorithm, error);
    caputo_method_destroy(method);
    CAPUTO_TRY(status);
    return caputo_iterate_create(&relaxation->function, relaxation->algorithm, arena,
                                 &relaxation->iterate, error);
}

void caputo_relaxation_destroy(caputo_relaxation *relaxation) {
    caputo_algorithm_destroy(relaxation->algorithm);
}

caputo_status caputo_relaxation_descend(caputo_relaxation *relaxation, double *point,
                                        caputo_error *error) {
    const caputo_space *space = relaxation->space;
    if (!relaxation->iterate) {
        return CAPUTO_OK;
    }
    const caputo_design design = caputo_space_round(space, point);
    for (size_t d = 0; d < space->dimension_count; d++) {
        if (space->dimensions[d].positions) {
            relaxation->moves[space->dimensions[d].feature] = design.levels[d] != CAPUTO_ABSENT;
        }
    }
    relaxation->start = point;
    double end[CAPUTO_MAX_DIMENSIONS];
    double values[OBJECTIVES];
    double lambda[OBJECTIVES];
    caputo_run_result run = {.x = end, .values = values, .lambda = lambda};
    CAPUTO_TRY(caputo_run_request(relaxation->iterate, &(caputo_request){.start = point}, 0, 0,
                                  &run, error));
    if (run.outcome != CAPUTO_DIVERGED) {
        memcpy(point, end, space->coordinate_count * sizeof *point);
    }
    return CAPUTO_OK;
}
