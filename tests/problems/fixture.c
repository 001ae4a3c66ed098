#include "fixture.h"

#include "problems/formula.h"
#include "problems/pose.h"

caputo_arena test_arena;

/* So that the leak checker sees the algorithms as in use. */
static caputo_algorithm *algorithms[256];
static size_t algorithm_count;

const caputo_function *test_formulas(const char *texts) {
    const char *formulas[8];
    size_t count = 0;
    for (char *rest = caputo_arena_print(&test_arena, "%s", texts); rest;) {
        formulas[count++] = strsep(&rest, ";");
    }
    caputo_function *function = CAPUTO_NEW(&test_arena, caputo_function, 1);
    ASSERT_OK(caputo_formulas_create(formulas, count, 0, &test_arena, function, &test_error));
    return function;
}

static caputo_method *make_method(const char *settings) {
    caputo_method *method = NULL;
    ASSERT_OK(caputo_method_create(NULL, &method, &test_error));
    for (char *rest = caputo_arena_print(&test_arena, "%s", settings); rest && *rest;) {
        const char *name = strsep(&rest, "=");
        ASSERT_OK(caputo_method_set(method, name, strsep(&rest, " "), &test_error));
    }
    return method;
}

static caputo_run_plan make_plan(const caputo_function *function, caputo_method *method) {
    ck_assert_uint_lt(algorithm_count, CAPUTO_COUNT_OF(algorithms));
    caputo_function *posed = CAPUTO_NEW(&test_arena, caputo_function, 1);
    *posed = *function;
    ASSERT_OK(
        caputo_pose(method, true, posed, &test_arena, &algorithms[algorithm_count], &test_error));
    caputo_method_destroy(method);
    return (caputo_run_plan){.function = posed, .algorithm = algorithms[algorithm_count++]};
}

caputo_run_plan test_plan(const caputo_function *function, const char *settings) {
    return make_plan(function, make_method(settings));
}

caputo_run_plan test_builtin_plan(const char *name, size_t dimension, const char *settings) {
    caputo_method *method = make_method(settings);
    caputo_builtin *builtin = CAPUTO_NEW(&test_arena, caputo_builtin, 1);
    ASSERT_OK(caputo_builtin_create(name, dimension, 0, method, &test_arena, builtin, &test_error));
    return make_plan(&builtin->function, method);
}

const double *test_starts(const caputo_run_plan *plan, size_t count, double low, double high) {
    double *starts = NULL;
    ASSERT_OK(caputo_draw_starts(count, plan->function->variable_count, low, high, plan->seed,
                                 &test_arena, &starts, &test_error));
    return starts;
}

const caputo_run_result *test_runs(const caputo_run_plan *plan, const double *starts,
                                   size_t count) {
    caputo_run_result *runs = NULL;
    ASSERT_OK(caputo_run_starts(plan, starts, count, &test_arena, &runs, &test_error));
    return runs;
}

caputo_status test_gradients(const caputo_run_plan *plan, const double *x,
                             const double **jacobian) {
    caputo_iterate *iterate = NULL;
    CAPUTO_TRY(
        caputo_iterate_create(plan->function, plan->algorithm, &test_arena, &iterate, &test_error));
    caputo_iterate_restart(iterate, x);
    caputo_operator rule;
    CAPUTO_TRY(caputo_algorithm_operator(plan->algorithm, 0, 0, &rule, &test_error));
    CAPUTO_TRY(caputo_iterate_differentiate(iterate, &rule, true, &test_error));
    *jacobian = iterate->jacobian;
    return CAPUTO_OK;
}

void test_same_runs(const caputo_function *function, const caputo_run_result *a,
                    const caputo_run_result *b, size_t count) {
    for (size_t k = 0; k < count; k++) {
        ck_assert_int_eq(a[k].outcome, b[k].outcome);
        ck_assert_int_eq(a[k].iterations, b[k].iterations);
        for (size_t i = 0; i < function->variable_count; i++) {
            ASSERT_NEAR(a[k].x[i], b[k].x[i], 0);
        }
    }
}
