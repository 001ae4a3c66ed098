#include <caputo/solve.h>

#include "problems/callbacks.h"
#include "problems/pose.h"
#include "problems/runs.h"

#include <string.h>

struct caputo_solver {
    caputo_arena arena;
    caputo_function function;
    caputo_algorithm *algorithm;
    caputo_iterate *iterate;
    caputo_run_result run;
    uint64_t seed;
};

static caputo_status fill(caputo_solver *solver, const caputo_objectives *objectives,
                          const caputo_method *method, caputo_error *error) {
    caputo_arena *arena = &solver->arena;
    CAPUTO_TRY(caputo_callbacks_create(objectives, arena, &solver->function, error));
    CAPUTO_TRY(caputo_pose(method, true, &solver->function, arena, &solver->algorithm, error));
    solver->run.x = CAPUTO_NEW(arena, double, objectives->variable_count);
    solver->run.values = CAPUTO_NEW(arena, double, objectives->objective_count);
    solver->run.lambda = CAPUTO_NEW(arena, double, objectives->objective_count);
    solver->run.share = CAPUTO_NEW(arena, double, objectives->objective_count);
    return caputo_iterate_create(&solver->function, solver->algorithm, arena, &solver->iterate,
                                 error);
}

caputo_status caputo_solver_create(const caputo_objectives *objectives, const caputo_method *method,
                                   uint64_t seed, caputo_solver **solver, caputo_error *error) {
    if (!solver) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_solver_create: solver is NULL");
    }
    caputo_arena arena = {0};
    *solver = CAPUTO_NEW(&arena, caputo_solver, 1);
    CAPUTO_TRY(caputo_arena_check(&arena, "a solver", error));
    **solver = (caputo_solver){.arena = arena, .seed = seed};
    const caputo_status status = fill(*solver, objectives, method, error);
    if (status != CAPUTO_OK) {
        caputo_solver_destroy(*solver);
        *solver = NULL;
    }
    return status;
}

void caputo_solver_destroy(caputo_solver *solver) {
    if (solver) {
        caputo_algorithm_destroy(solver->algorithm);
        caputo_arena_free(&solver->arena);
    }
}

caputo_status caputo_solver_minimize(caputo_solver *solver, double *x, caputo_result *result,
                                     caputo_error *error) {
    if (!solver || !x || !result || result->size < offsetof(caputo_result, share)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_solver_minimize: pass a solver, x, and a result whose size is "
                           "sizeof(caputo_result)");
    }
    caputo_run_result *run = &solver->run;
    CAPUTO_TRY(caputo_run_request(solver->iterate, &(caputo_request){.start = x}, solver->seed, 0,
                                  run, error));
    memcpy(x, run->x, solver->iterate->n * sizeof *x);
    if (result->values) {
        memcpy(result->values, run->values, solver->iterate->m * sizeof *run->values);
    }
    if (result->lambda) {
        memcpy(result->lambda, run->lambda, solver->iterate->m * sizeof *run->lambda);
    }
    result->outcome = run->outcome;
    result->iterations = run->iterations;
    result->direction_norm = run->direction_norm;
    result->criticality = run->criticality;
    /* A caller built against release 0.1.0 has no room for the rest. */
    if (result->size >= sizeof *result) {
        result->violation = run->violation;
    }
    if (result->size >= offsetof(caputo_result, violation)) {
        result->ceilings_met = run->ceilings_met;
        if (result->share) {
            memcpy(result->share, run->share, solver->iterate->m * sizeof *run->share);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_solver_gradients(caputo_solver *solver, const double *x, double *gradients,
                                      caputo_error *error) {
    if (!solver || !x || !gradients) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_solver_gradients: solver, x and gradients must not be NULL");
    }
    caputo_iterate *iterate = solver->iterate;
    CAPUTO_TRY(caputo_iterate_place(iterate, "x", x, error));
    caputo_operator rule;
    CAPUTO_TRY(caputo_algorithm_operator(solver->algorithm, 0, 0, &rule, error));
    CAPUTO_TRY(caputo_iterate_differentiate(iterate, &rule, false, error));
    memcpy(gradients, iterate->jacobian, iterate->m * iterate->n * sizeof *gradients);
    return CAPUTO_OK;
}
