#include "problems/line_scan.h"

#include "problems/vector.h"

#include <string.h>

enum {
    GRID = 64,
    MOST_VALLEYS = 32,
    GOLDEN_STEPS = 10,
    MOST_SAMPLES = GRID + 3 + MOST_VALLEYS + 1 /* the last holds a trial */
};

static size_t objective_count(const caputo_line_scan *scan) {
    return (size_t)scan->plan->function->objective_count;
}

static size_t row_count(const caputo_line_scan *scan) {
    const caputo_function *constraints = scan->plan->function->constraints;
    return constraints ? (size_t)constraints->objective_count : 0;
}

caputo_status caputo_line_scan_create(const caputo_run_plan *plan, caputo_arena *arena,
                                      caputo_line_scan *scan, caputo_error *error) {
    const caputo_function *function = plan->function;
    *scan = (caputo_line_scan){.plan = plan};
    scan->scratch = caputo_arena_allocate(arena, function->scratch_bytes, 1);
    if (function->constraints) {
        scan->constraint_scratch =
            caputo_arena_allocate(arena, function->constraints->scratch_bytes, 1);
    }
    scan->rows = CAPUTO_NEW(arena, double, row_count(scan));
    scan->allowed = CAPUTO_NEW(arena, double, row_count(scan));
    scan->x = CAPUTO_NEW(arena, double, function->variable_count);
    scan->positions = CAPUTO_NEW(arena, double, MOST_SAMPLES);
    scan->values = CAPUTO_NEW(arena, double, (MOST_SAMPLES * objective_count(scan)));
    return caputo_arena_check(arena, "the front", error);
}

/* By how much x misses each constraint. */
static caputo_status measure_misses(caputo_line_scan *scan, double *misses, caputo_error *error) {
    const caputo_function *function = scan->plan->function;
    const caputo_function *constraints = function->constraints;
    CAPUTO_TRY(constraints ? constraints->operations->values(constraints, scan->constraint_scratch,
                                                             scan->x, misses, error)
                           : CAPUTO_OK);
    for (size_t k = 0; k < row_count(scan); k++) {
        misses[k] = misses[k] < 0 && !function->is_equality[k] ? 0 : fabs(misses[k]);
    }
    return CAPUTO_OK;
}

caputo_status caputo_line_scan_move(caputo_line_scan *scan, const double *x, caputo_error *error) {
    memcpy(scan->x, x, scan->plan->function->variable_count * sizeof *x);
    return measure_misses(scan, scan->allowed, error);
}

static caputo_status evaluate(caputo_line_scan *scan, size_t variable, double position,
                              size_t sample, caputo_error *error) {
    const caputo_function *function = scan->plan->function;
    const size_t m = objective_count(scan);
    double *values = scan->values + sample * m;
    scan->positions[sample] = scan->x[variable] = position;
    CAPUTO_TRY(measure_misses(scan, scan->rows, error));
    bool is_valid = true;
    for (size_t k = 0; k < row_count(scan); k++) {
        is_valid &= scan->rows[k] <= scan->allowed[k];
    }
    double penalties[CAPUTO_MAX_OBJECTIVES];
    if (is_valid) {
        CAPUTO_TRY(function->operations->values(function, scan->scratch, scan->x, values, error));
        caputo_measure_penalties(function, &scan->plan->algorithm->penalties, scan->x, NULL,
                                 penalties);
        is_valid = caputo_vector_is_finite(values, m);
    }
    for (size_t j = 0; j < m; j++) {
        values[j] = is_valid ? values[j] + penalties[j] : INFINITY;
    }
    return CAPUTO_OK;
}

static void copy_sample(caputo_line_scan *scan, size_t to, size_t from) {
    const size_t m = objective_count(scan);
    scan->positions[to] = scan->positions[from];
    memcpy(scan->values + to * m, scan->values + from * m, m * sizeof *scan->values);
}

/* Golden-section search between the neighbours of a sample, which adds the lowest point. */
static caputo_status add_bottom(caputo_line_scan *scan, size_t variable, size_t sample,
                                size_t objective, caputo_error *error) {
    const size_t m = objective_count(scan);
    const size_t best = scan->count++;
    const size_t trial = scan->count;
    double ends[2] = {scan->positions[sample - 1], scan->positions[sample + 1]};
    copy_sample(scan, best, sample);
    for (int step = 0; step < GOLDEN_STEPS; step++) {
        const double middle = scan->positions[best];
        const bool goes_up = ends[1] - middle > middle - ends[0];
        const double position = middle + 0.381966 * (ends[goes_up] - middle);
        CAPUTO_TRY(evaluate(scan, variable, position, trial, error));
        if (scan->values[trial * m + objective] < scan->values[best * m + objective]) {
            ends[!goes_up] = middle;
            copy_sample(scan, best, trial);
        } else {
            ends[goes_up] = position;
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_line_scan_sample(caputo_line_scan *scan, size_t variable, double low,
                                      double high, double shift, caputo_error *error) {
    const size_t m = objective_count(scan);
    const double kept = scan->x[variable];
    for (scan->count = 0; scan->count < GRID + 2; scan->count++) {
        const double part = fmax(0, ((double)scan->count - shift) / GRID);
        CAPUTO_TRY(evaluate(scan, variable, part < 1 ? low + part * (high - low) : high,
                            scan->count, error));
    }
    /* abs and roots have their cusps there, which no grid would hit. */
    if (low < 0 && high > 0) {
        CAPUTO_TRY(evaluate(scan, variable, 0, scan->count++, error));
    }
    for (size_t j = 0; j < m; j++) {
        for (size_t k = 1; k <= GRID && scan->count + 1 < MOST_SAMPLES; k++) {
            const double *value = scan->values + k * m + j;
            if (*value < *(value - m) && *value < *(value + m)) {
                CAPUTO_TRY(add_bottom(scan, variable, k, j, error));
            }
        }
    }
    scan->x[variable] = kept;
    return CAPUTO_OK;
}
