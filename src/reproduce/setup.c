#include "reproduce/setup.h"

static size_t count_settings(const caputo_setup *setup) {
    size_t count = 0;
    while (count < CAPUTO_COUNT_OF(setup->settings) && setup->settings[count].name) {
        count++;
    }
    return count;
}

static caputo_status make_algorithm(const caputo_setup *setup, int objective_count,
                                    caputo_algorithm **algorithm, caputo_error *error) {
    caputo_method *method = NULL;
    caputo_status status = caputo_method_create(setup->method, &method, error);
    for (size_t i = 0; i < count_settings(setup) && status == CAPUTO_OK; i++) {
        status =
            caputo_method_set(method, setup->settings[i].name, setup->settings[i].value, error);
    }
    if (status == CAPUTO_OK) {
        status = caputo_algorithm_create(method, CAPUTO_JOB_SOLVE, objective_count,
                                         CAPUTO_SOLVE_STEPS, algorithm, error);
    }
    caputo_method_destroy(method);
    return status;
}

caputo_status caputo_run_setup(const caputo_setup *setup, caputo_run_plan plan,
                               const double *starts, size_t count, caputo_arena *arena,
                               caputo_run_result **runs, caputo_error *error) {
    caputo_algorithm *algorithm = NULL;
    CAPUTO_TRY(make_algorithm(setup, plan.function->objective_count, &algorithm, error));
    plan.algorithm = algorithm;
    const caputo_status status = caputo_run_starts(&plan, starts, count, arena, runs, error);
    caputo_algorithm_destroy(algorithm);
    return status;
}

const char *caputo_setup_flags(const caputo_setup *setup, caputo_arena *arena) {
    const char *flags = caputo_arena_print(arena, "--method %s", setup->method);
    for (size_t i = 0; i < count_settings(setup) && flags; i++) {
        flags = caputo_arena_print(arena, "%s --%s %s", flags, setup->settings[i].name,
                                   setup->settings[i].value);
    }
    return flags;
}

caputo_status caputo_survey(const caputo_function *function, double low, double high, size_t side,
                            caputo_arena *arena, caputo_contours *contours, caputo_error *error) {
    const size_t m = (size_t)function->objective_count;
    const size_t count = side * side;
    double *points = CAPUTO_NEW(arena, double, 2 * count);
    double *values = CAPUTO_NEW(arena, double, (count * m));
    double *means = CAPUTO_NEW(arena, double, count);
    CAPUTO_TRY(caputo_arena_check(arena, "the contours", error));
    CAPUTO_TRY(caputo_function_tabulate_plane(function, (double[]){low, low},
                                              (double[]){high, high}, side, points, values, error));
    for (size_t i = 0; i < count * m; i++) {
        means[i / m] += values[i] / (double)m;
    }
    *contours = (caputo_contours){.style = CAPUTO_STYLE_GREY,
                                  .columns = side,
                                  .rows = side,
                                  .x_low = low,
                                  .x_high = high,
                                  .y_low = low,
                                  .y_high = high,
                                  .values = means};
    return CAPUTO_OK;
}

caputo_series caputo_pair_series(const char *label, caputo_mark mark, int style,
                                 const double *pairs, size_t count) {
    return (caputo_series){label, mark, style, count, pairs, pairs + 1, 2, 2};
}
