#include "reproduce/quadratics.h"

#include "core/order.h"
#include "core/text.h"
#include "reproduce/tikhonov.h"

#include <math.h>
#include <stdlib.h>

enum {
    N = CAPUTO_QUADRATIC_VARIABLES
};

/* In the order of a gamma's batches. */
typedef enum contender {
    RIDGE,
    MOAOCFGD,
    MOAOCFGD_RAW
} contender;

/* The published figures are MOGD's and then MOAOCFGD's. */
static const struct {
    double gamma, seconds[2], condition[2];
} table[CAPUTO_GAMMAS] = {{0.15, {0.589, 0.10}, {51.4, 2.59}}, {0.25, {NAN, NAN}, {NAN, NAN}},
                          {0.5, {NAN, NAN}, {NAN, NAN}},       {0.75, {NAN, NAN}, {NAN, NAN}},
                          {1, {0.104, 0.07}, {3.95, 1.90}},    {10, {0.148, 0.06}, {18.8, 19.9}}};

typedef struct experiment {
    uint64_t seed;
    size_t start_count;
    double *starts;
    double *scratch; /* [N][N] */
    const caputo_quadratics *plain;
    caputo_arena *arena;
} experiment;

static double distance_between(const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < N; i++) {
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    }
    return sqrt(sum);
}

static caputo_status summarise(const experiment *shared, const caputo_tikhonov *system,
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

static caputo_status trace_front(const experiment *shared, const caputo_tikhonov *system,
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

static caputo_status run_batch(const experiment *shared, const caputo_setup *setup,
                               const caputo_tikhonov *system, caputo_quadratic_runs *batch,
                               caputo_error *error) {
    const caputo_run_plan plan = {.function = &system->quadratics->function,
                                  .seed = shared->seed,
                                  .traced_runs = 1,
                                  .trace_samples = CAPUTO_SOLVE_STEPS + 2,
                                  .traces_path = true};
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_run_setup(setup, plan, shared->starts, shared->start_count, shared->arena,
                                &runs, error));
    batch->runs = runs;
    return summarise(shared, system, batch, error);
}

static caputo_status run_contender(const experiment *shared, size_t row, contender which,
                                   caputo_quadratic_runs *batch, caputo_error *error) {
    static const char *const names[] = {"mgda+ridge", "moaocfgd", "moaocfgd-raw"};
    const double gamma = table[row].gamma;
    *batch = (caputo_quadratic_runs){.method = names[which],
                                     .gamma = gamma,
                                     .published_seconds = NAN,
                                     .published_condition = NAN};
    if (which != MOAOCFGD_RAW) {
        batch->published_seconds = table[row].seconds[which];
        batch->published_condition = table[row].condition[which];
    }
    if (which == RIDGE) {
        caputo_tikhonov system = {.scratch = shared->scratch};
        CAPUTO_TRY(caputo_quadratics_create(N, shared->seed, gamma, shared->arena,
                                            &system.quadratics, error));
        return run_batch(shared, &(caputo_setup){.method = "mgda"}, &system, batch, error);
    }
    char gamma_text[CAPUTO_REAL_TEXT];
    caputo_format_real(gamma, gamma_text);
    const caputo_setup setup = {"moaocfgd",
                                {{"alpha", "0.5,0.7,0.9"},
                                 {"gamma", gamma_text},
                                 {"step", which == MOAOCFGD ? "armijo" : "armijo-raw"}}};
    const caputo_tikhonov system = {shared->plain, gamma, shared->scratch};
    CAPUTO_TRY(run_batch(shared, &setup, &system, batch, error));
    return which == MOAOCFGD ? trace_front(shared, &system, batch, error) : CAPUTO_OK;
}

caputo_status caputo_reproduce_quadratics(uint64_t seed, size_t start_count,
                                          caputo_observer observer, caputo_arena *arena,
                                          caputo_quadratics_result *result, caputo_error *error) {
    experiment shared = {.seed = seed,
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

    result->start_count = start_count;
    caputo_quadratic_runs *batch = result->batches;
    *batch = (caputo_quadratic_runs){
        .method = "mgda", .published_seconds = NAN, .published_condition = NAN};
    const caputo_tikhonov system = {shared.plain, 0, shared.scratch};
    CAPUTO_TRY(run_batch(&shared, &(caputo_setup){.method = "mgda"}, &system, batch, error));
    CAPUTO_TRY(trace_front(&shared, &system, batch, error));
    for (size_t k = 0; k + 1 < CAPUTO_QUADRATIC_BATCHES; k++) {
        caputo_observe(observer, k + 1, CAPUTO_QUADRATIC_BATCHES);
        CAPUTO_TRY(run_contender(&shared, k / CAPUTO_CONTENDERS, (contender)(k % CAPUTO_CONTENDERS),
                                 ++batch, error));
    }
    return CAPUTO_OK;
}

/* mgda, and the contenders at one gamma. A method's place is also its style. */
static const caputo_quadratic_runs *batch_at(const caputo_quadratics_result *result, size_t row,
                                             int place) {
    return &result->batches[place ? row * CAPUTO_CONTENDERS + (size_t)place : 0];
}

static void plot_approach(const caputo_quadratics_result *result, size_t row, caputo_page *page) {
    caputo_series series[1 + CAPUTO_CONTENDERS];
    for (int place = 0; place <= CAPUTO_CONTENDERS; place++) {
        const caputo_quadratic_runs *batch = batch_at(result, row, place);
        series[place] =
            caputo_pair_series(batch->method, place % 2 ? CAPUTO_MARK_DASHES : CAPUTO_MARK_LINE,
                               place, batch->approach, batch->runs[0].trace.count);
    }
    char title[64];
    snprintf(title, sizeof title, "Convergence, gamma = %g", table[row].gamma);
    caputo_page_plot(page,
                     &(caputo_plot){.title = title,
                                    .x = {.label = "iteration", .whole = true},
                                    .y = {.label = "distance to the direct solution", .log = true},
                                    .series = series,
                                    .series_count = CAPUTO_COUNT_OF(series)});
}

/* The runs end near the front's knee, so an axis spans their values and not the whole front. */
static caputo_axis axis_around_ends(const caputo_quadratics_result *result, size_t row,
                                    size_t objective) {
    double low = INFINITY;
    double high = -INFINITY;
    for (int place = 0; place <= 1 + MOAOCFGD; place++) {
        for (size_t k = 0; k < result->start_count; k++) {
            const double value = batch_at(result, row, place)->values[2 * k + objective];
            low = fmin(low, value);
            high = fmax(high, value);
        }
    }
    const double margin = (high - low) / 4;
    return (caputo_axis){
        .label = objective ? "f2" : "f1", .low = low - margin, .high = high + margin};
}

static void plot_front(const caputo_quadratics_result *result, size_t row, caputo_page *page) {
    caputo_series series[5] = {
        caputo_pair_series("Pareto front", CAPUTO_MARK_LINE, CAPUTO_STYLE_GREY,
                           result->batches[0].front, CAPUTO_FRONT_SAMPLES),
        caputo_pair_series("Tikhonov solutions", CAPUTO_MARK_DASHES, CAPUTO_STYLE_GREY,
                           batch_at(result, row, 1 + MOAOCFGD)->front, CAPUTO_FRONT_SAMPLES)};
    for (int place = 0; place <= 1 + MOAOCFGD; place++) {
        const caputo_quadratic_runs *batch = batch_at(result, row, place);
        series[2 + place] = caputo_pair_series(batch->method, CAPUTO_MARK_POINTS, place,
                                               batch->values, result->start_count);
    }
    char title[64];
    snprintf(title, sizeof title, "Fronts, gamma = %g", table[row].gamma);
    caputo_page_plot(page, &(caputo_plot){.title = title,
                                          .x = axis_around_ends(result, row, 0),
                                          .y = axis_around_ends(result, row, 1),
                                          .series = series,
                                          .series_count = CAPUTO_COUNT_OF(series)});
}

void caputo_plot_quadratics(const caputo_quadratics_result *result, caputo_page *page) {
    caputo_page_heading(page, "Convergence");
    caputo_page_text(page,
                     "From the first start, to the direct solution of the method's own problem "
                     "for the weights that the run ends with.");
    for (size_t row = 0; row < CAPUTO_GAMMAS; row++) {
        plot_approach(result, row, page);
    }
    caputo_page_heading(page, "Fronts");
    caputo_page_text(page,
                     "Where the runs end, measured by the two quadratics without "
                     "regularisation. The gap between the grey curves is the price of gamma.");
    for (size_t row = 0; row < CAPUTO_GAMMAS; row++) {
        plot_front(result, row, page);
    }
}
