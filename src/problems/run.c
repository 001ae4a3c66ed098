#include "problems/run.h"

#include "core/clock.h"
#include "problems/compromise.h"
#include "problems/sqp_end.h"
#include "problems/sqp_model.h"

#include <string.h>

typedef struct runner {
    caputo_arena arena;
    caputo_iterate *iterate;
    caputo_descent *descent;
    caputo_sqp *model; /* or NULL */
    caputo_run_result *run;
    caputo_step_report report;
    caputo_compromise compromise;
    size_t samples; /* room in the trace */
    int64_t stride; /* iterations between samples */
} runner;

static void thin_trace(runner *r) {
    caputo_trace *trace = &r->run->trace;
    const size_t n = r->iterate->n;
    const size_t m = r->iterate->m;
    trace->count = (trace->count + 1) / 2;
    r->stride *= 2;
    for (size_t k = 1; k < trace->count; k++) {
        trace->iterations[k] = trace->iterations[2 * k];
        trace->direction_norms[k] = trace->direction_norms[2 * k];
        memcpy(trace->values + k * m, trace->values + 2 * k * m, m * sizeof(double));
        if (trace->path) {
            memcpy(trace->path + k * n, trace->path + 2 * k * n, n * sizeof(double));
        }
    }
}

/* Records run->x, which the report describes. A new stage looks at the same x again, and then its
 * sample replaces the old one. */
static void record(runner *r, bool is_last) {
    caputo_run_result *run = r->run;
    caputo_trace *trace = &run->trace;
    if (r->samples == 0) {
        return;
    }
    if (trace->count > 0 && trace->iterations[trace->count - 1] == run->iterations) {
        trace->count--;
    } else if (trace->count == r->samples) {
        thin_trace(r);
    }
    if (!is_last && run->iterations % r->stride != 0) {
        return;
    }
    const size_t k = trace->count++;
    trace->iterations[k] = run->iterations;
    trace->direction_norms[k] = r->report.direction_norm;
    memcpy(trace->values + k * r->iterate->m, r->report.values, r->iterate->m * sizeof(double));
    if (trace->path) {
        memcpy(trace->path + k * r->iterate->n, run->x, r->iterate->n * sizeof(double));
    }
}

/* From run->x, until the loop ends. */
static caputo_status descend(runner *r, bool warm, uint64_t absent, caputo_error *error) {
    caputo_iterate *iterate = r->iterate;
    caputo_run_result *run = r->run;
    const caputo_descent_state first = {.stage = warm ? iterate->algorithm->stage_count - 1 : 0};
    CAPUTO_TRY(caputo_descent_restore(r->descent, &first, error));
    caputo_iterate_restart(iterate, run->x);
    iterate->absent = absent;
    memcpy(run->x, iterate->x, iterate->n * sizeof *run->x);
    do {
        CAPUTO_TRY(caputo_descent_step(r->descent, &r->report, error));
        record(r, false);
        run->iterations += r->report.moved;
        memcpy(run->x, iterate->x, iterate->n * sizeof *run->x);
    } while (r->report.outcome == CAPUTO_RUNNING && !caputo_iterate_should_stop(iterate));
    run->outcome = r->report.outcome == CAPUTO_RUNNING ? CAPUTO_INTERRUPTED : r->report.outcome;
    if (iterate->algorithm->quasi_newton) {
        bool moved = false;
        CAPUTO_TRY(caputo_sqp_finish(r->model, &run->outcome, &moved, error));
        memcpy(run->x, iterate->x, iterate->n * sizeof *run->x);
        run->violation = caputo_sqp_worst_violation(r->model);
        run->is_flat = run->outcome == CAPUTO_CONVERGED && caputo_sqp_is_flat(r->model);
        CAPUTO_TRY(moved ? caputo_descent_look(r->descent, true, &r->report, error) : CAPUTO_OK);
    }
    return CAPUTO_OK;
}

bool caputo_meets_ceiling(const caputo_algorithm *algorithm, size_t j, double value) {
    const double ceiling = algorithm->ceilings[j];
    return isinf(ceiling) || value <= ceiling + 1e-6 * (ceiling != 0 ? fabs(ceiling) : 1);
}

static caputo_status describe_end(runner *r, caputo_error *error) {
    caputo_run_result *run = r->run;
    if (r->report.moved) {
        CAPUTO_TRY(caputo_descent_look(r->descent, false, &r->report, error));
        run->outcome = r->report.outcome == CAPUTO_DIVERGED ? CAPUTO_DIVERGED : run->outcome;
    }
    record(r, true);
    memcpy(run->values, r->report.values, r->iterate->m * sizeof *run->values);
    memcpy(run->lambda, r->report.lambda, r->iterate->m * sizeof *run->lambda);
    if (run->share) {
        memcpy(run->share, r->report.share, r->iterate->m * sizeof *run->share);
    }
    run->ceilings_met = true;
    for (size_t j = 0; j < r->iterate->m; j++) {
        run->ceilings_met &= caputo_meets_ceiling(r->iterate->algorithm, j, run->values[j]);
    }
    run->has_rough_extremes = r->compromise.is_rough;
    run->direction_norm = r->report.direction_norm;
    if (!r->iterate->algorithm->quasi_newton && r->iterate->jacobian != r->iterate->plain) {
        CAPUTO_TRY(caputo_descent_look(r->descent, true, &r->report, error));
    }
    run->criticality = r->report.residual;
    return CAPUTO_OK;
}

/* A run may end on a plateau or in a poor valley. It then goes on from an extreme that is better.
 */
static caputo_status seek_compromise(runner *r, const double *start, caputo_error *error) {
    caputo_compromise *compromise = &r->compromise;
    CAPUTO_TRY(caputo_aim_at_compromise(r->iterate, r->descent, start, compromise, error));
    CAPUTO_TRY(descend(r, false, 0, error));
    const double regret = caputo_worst_regret(r->iterate->algorithm, &compromise->aim,
                                              r->report.values, &(size_t){0});
    if (compromise->nearest && regret > compromise->nearest_regret) {
        memcpy(r->run->x, compromise->nearest, r->iterate->n * sizeof *r->run->x);
        CAPUTO_TRY(descend(r, true, 0, error));
    }
    return describe_end(r, error);
}

static caputo_status run_phases(runner *r, const caputo_request *request, caputo_error *error) {
    const caputo_algorithm *algorithm = r->iterate->algorithm;
    if (algorithm->has_model) {
        CAPUTO_TRY(caputo_sqp_create(r->iterate, &r->arena, &r->model, error));
        caputo_descent_use_model(r->descent, caputo_sqp_model(r->model));
    }
    if (algorithm->has_preference && algorithm->direction_rule->takes_offsets) {
        return seek_compromise(r, request->start, error);
    }
    const bool has_target = algorithm->quasi_newton && request->direction;
    caputo_descent_aim(r->descent,
                       (caputo_aim){has_target ? CAPUTO_AIM_TARGET : CAPUTO_AIM_ANYWHERE,
                                    .ideal = request->origin, .range = request->direction,
                                    .is_hasty = request->hasty});
    CAPUTO_TRY(descend(r, request->warm, request->absent, error));
    /* Other rules would walk away from an extreme, as one of the gradients is zero there. */
    if (request->absent && algorithm->common_descent && !caputo_run_failed(r->run->outcome)) {
        CAPUTO_TRY(descend(r, request->warm, 0, error));
    }
    return describe_end(r, error);
}

caputo_status caputo_run_request(caputo_iterate *iterate, const caputo_request *request,
                                 uint64_t seed, size_t trace_samples, caputo_run_result *run,
                                 caputo_error *error) {
    const double began = caputo_seconds();
    runner r = {.iterate = iterate, .run = run, .samples = trace_samples, .stride = 1};
    memcpy(run->x, request->start, iterate->n * sizeof *run->x);
    run->iterations = 0;
    CAPUTO_TRY(caputo_descent_create(iterate->algorithm, caputo_iterate_problem(iterate), seed,
                                     &r.descent, error));
    const caputo_status status = run_phases(&r, request, error);
    caputo_descent_destroy(r.descent);
    caputo_arena_free(&r.compromise.arena);
    caputo_arena_free(&r.arena);
    run->seconds = caputo_seconds() - began;
    return status;
}
