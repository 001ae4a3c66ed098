#include "reproduce/quadratics.h"

#include "core/order.h"
#include "core/text.h"
#include "reproduce/tikhonov.h"

#include <math.h>
#include <stdlib.h>

enum {
    N = CAPUTO_QUADRATIC_VARIABLES
};

/* The published figures are MOGD's and then MOAOCFGD's. */
static const struct {
    double gamma, seconds[2], condition[2];
} table[CAPUTO_GAMMAS] = {{0.15, {0.589, 0.10}, {51.4, 2.59}}, {0.25, {NAN, NAN}, {NAN, NAN}},
                          {0.5, {NAN, NAN}, {NAN, NAN}},       {0.75, {NAN, NAN}, {NAN, NAN}},
                          {1, {0.104, 0.07}, {3.95, 1.90}},    {10, {0.148, 0.06}, {18.8, 19.9}}};

typedef struct shared_inputs {
    uint64_t seed;
    int threads;
    size_t start_count;
    double *starts;
    double *scratch; /* [N][N] */
    const caputo_quadratics *plain;
    caputo_arena *arena;
} shared_inputs;

static double distance_between(const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < N; i++) {
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    }
    return sqrt(sum);
}

static caputo_status summarise(const shared_inputs *shared, const caputo_tikhonov *system,
                               caputo_quadratic_runs *batch, caputo_error *error) {
    const size_t count = shared->start_count;
    const caputo_trace *trace = &batch->runs[0].trace;
    double *iterations = CAPUTO_NEW(shared->arena, double, count);
    batch->values = CAPUTO_NEW(shared->arena, double, 2 * count);
    batch->distances = CAPUTO_NEW(shared->arena, double, count);
    batch->approach = CAPUTO_NEW(shared->arena, double, 2 * trace->count);
    CAPUTO_TRY(caputo_arena_check(shared->arena, "the experiment", error));

    batch->worst_distance = NAN;
    for (size_t k = 0; k < count; k++) {
        const caputo_run_result *run = &batch->runs[k];
        double solution[N];
        caputo_tikhonov_solve(system, run->lambda, solution);
        const double distance = batch->distances[k] = distance_between(run->x, solution);
        for (size_t i = 0; k == 0 && i < trace->count; i++) {
            batch->approach[2 * i] = (double)trace->iterations[i];
            batch->approach[2 * i + 1] = distance_between(trace->path + i * N, solution);
        }
        /* Not fmax, which would hide a NaN. */
        if (run->outcome == CAPUTO_CONVERGED &&
            (!batch->converged++ || distance > batch->worst_distance || isnan(distance))) {
            batch->worst_distance = distance;
        }
        batch->stalled += run->outcome == CAPUTO_STALLED;
        batch->seconds += run->seconds;
        iterations[k] = (double)run->iterations;
        CAPUTO_TRY(caputo_function_tabulate(&shared->plain->function, run->x, 1,
                                            batch->values + 2 * k, error));
    }
    qsort(iterations, count, sizeof iterations[0], caputo_compare_reals);
    const size_t middle = count / 2;
    batch->iterations = (iterations[middle] + iterations[count - 1 - middle]) / 2;
    batch->condition = caputo_tikhonov_condition(system, (const double[]){0.5, 0.5});
    return CAPUTO_OK;
}

static caputo_status trace_front(const shared_inputs *shared, const caputo_tikhonov *system,
                                 caputo_quadratic_runs *batch, caputo_error *error) {
    batch->front = CAPUTO_NEW(shared->arena, double, 2 * (size_t)CAPUTO_FRONT_SAMPLES);
    CAPUTO_TRY(caputo_arena_check(shared->arena, "the experiment", error));
    for (size_t k = 0; k < CAPUTO_FRONT_SAMPLES; k++) {
        /* The front moves fastest near its ends, so the samples crowd there. */
        const double weight = (1 - cos(M_PI * (double)k / (CAPUTO_FRONT_SAMPLES - 1))) / 2;
        double solution[N];
        caputo_tikhonov_solve(system, (const double[]){weight, 1 - weight}, solution);
        CAPUTO_TRY(caputo_function_tabulate(&shared->plain->function, solution, 1,
                                            batch->front + 2 * k, error));
    }
    return CAPUTO_OK;
}

static caputo_status run_batch(const shared_inputs *shared, const caputo_setup *setup,
                               const caputo_tikhonov *system, caputo_quadratic_runs *batch,
                               caputo_error *error) {
    const caputo_run_plan plan = {.function = &system->quadratics->function,
                                  .seed = shared->seed,
                                  .threads = shared->threads,
                                  .traced_runs = 1,
                                  .trace_samples = CAPUTO_SOLVE_STEPS + 2,
                                  .traces_path = true};
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_run_setup(setup, plan, shared->starts, shared->start_count, shared->arena,
                                &runs, error));
    batch->runs = runs;
    return summarise(shared, system, batch, error);
}

static caputo_status run_contender(const shared_inputs *shared, size_t row, caputo_contender which,
                                   caputo_quadratic_runs *batch, caputo_error *error) {
    static const char *const names[] = {"mgda+ridge", "moaocfgd", "moaocfgd-raw"};
    const double gamma = table[row].gamma;
    *batch = (caputo_quadratic_runs){.method = names[which],
                                     .gamma = gamma,
                                     .published_seconds = NAN,
                                     .published_condition = NAN};
    if (which != CAPUTO_CONTENDER_MOAOCFGD_RAW) {
        batch->published_seconds = table[row].seconds[which];
        batch->published_condition = table[row].condition[which];
    }
    if (which == CAPUTO_CONTENDER_RIDGE) {
        caputo_tikhonov system = {.scratch = shared->scratch};
        CAPUTO_TRY(caputo_quadratics_create(N, shared->seed, gamma, shared->arena,
                                            &system.quadratics, error));
        return run_batch(shared, &(caputo_setup){.method = "mgda"}, &system, batch, error);
    }
    char gamma_text[CAPUTO_REAL_TEXT];
    caputo_format_real(gamma, gamma_text);
    const caputo_setup setup = {
        "moaocfgd",
        {{"alpha", "0.5,0.7,0.9"},
         {"gamma", gamma_text},
         {"step", which == CAPUTO_CONTENDER_MOAOCFGD ? "armijo" : "armijo-raw"}}};
    const caputo_tikhonov system = {shared->plain, gamma, shared->scratch};
    CAPUTO_TRY(run_batch(shared, &setup, &system, batch, error));
    return which == CAPUTO_CONTENDER_MOAOCFGD ? trace_front(shared, &system, batch, error)
                                              : CAPUTO_OK;
}

caputo_status caputo_run_quadratics(caputo_experiment *experiment, caputo_quadratics_result *result,
                                    caputo_error *error) {
    caputo_arena *arena = &experiment->arena;
    const uint64_t seed = experiment->seed;
    const size_t start_count = (size_t)caputo_settings_integer(experiment->settings, "starts");
    shared_inputs shared = {.seed = seed,
                            .threads = experiment->threads,
                            .start_count = start_count,
                            .starts = CAPUTO_NEW(arena, double, (start_count * N)),
                            .scratch = CAPUTO_NEW(arena, double, ((size_t)N * N)),
                            .arena = arena};
    CAPUTO_TRY(caputo_arena_check(arena, "the experiment", error));
    CAPUTO_TRY(caputo_quadratics_create(N, seed, 0, arena, &shared.plain, error));
    for (size_t k = 0; k < start_count; k++) {
        for (size_t i = 0; i < N; i++) {
            shared.starts[k * N + i] =
                1.01 + (10 - 1.01) * (double)k / fmax((double)start_count - 1, 1);
        }
    }

    caputo_report_begin_progress(experiment->report, "batches", 0, CAPUTO_QUADRATIC_BATCHES);
    result->start_count = start_count;
    caputo_quadratic_runs *batch = result->batches;
    *batch = (caputo_quadratic_runs){
        .method = "mgda", .published_seconds = NAN, .published_condition = NAN};
    const caputo_tikhonov system = {shared.plain, 0, shared.scratch};
    CAPUTO_TRY(run_batch(&shared, &(caputo_setup){.method = "mgda"}, &system, batch, error));
    CAPUTO_TRY(trace_front(&shared, &system, batch, error));
    for (size_t k = 0; k + 1 < CAPUTO_QUADRATIC_BATCHES; k++) {
        caputo_report_advance(experiment->report, (double)k + 1, NULL);
        CAPUTO_TRY(run_contender(&shared, k / CAPUTO_CONTENDERS,
                                 (caputo_contender)(k % CAPUTO_CONTENDERS), ++batch, error));
    }
    return CAPUTO_OK;
}
