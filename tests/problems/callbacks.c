/* Bounds, constraints and scales through the public API, with no second derivatives. The main
 * problem is Hock and Schittkowski's 71st, in units of the test's choosing. */
#include "support/test.h"

#include <caputo/solve.h>

enum {
    N = 4
};

static const double MINIMUM[N] = {1, 4.7429996, 3.8211500, 1.3794083};

typedef struct problem {
    double units[N], scale, lower[N], upper[N], x[N];
    int calls, failing_call;
} problem;

static problem *enter(void *context, const double *x, double *y) {
    problem *p = context;
    for (size_t i = 0; i < N; i++) {
        ck_assert(x[i] >= p->lower[i] && x[i] <= p->upper[i]);
        y[i] = x[i] / p->units[i];
    }
    return p;
}

static int values(void *context, const double *x, double *out) {
    double y[N];
    const problem *p = enter(context, x, y);
    out[0] = p->scale * (y[0] * y[3] * (y[0] + y[1] + y[2]) + y[2]);
    return 0;
}

static int gradients(void *context, const double *x, double *out) {
    double y[N];
    const problem *p = enter(context, x, y);
    const double sum = y[0] + y[1] + y[2];
    const double slopes[N] = {y[3] * (sum + y[0]), y[0] * y[3], y[0] * y[3] + 1, y[0] * sum};
    for (size_t i = 0; i < N; i++) {
        out[i] = p->scale * slopes[i] / p->units[i];
    }
    return 0;
}

static int constraints(void *context, const double *x, double *out) {
    double y[N];
    problem *p = enter(context, x, y);
    out[0] = y[0] * y[0] + y[1] * y[1] + y[2] * y[2] + y[3] * y[3] - 40;
    out[1] = (25 - y[0] * y[1] * y[2] * y[3]) / p->scale;
    return ++p->calls == p->failing_call ? 7 : 0;
}

static int constraint_gradients(void *context, const double *x, double *out) {
    double y[N];
    const problem *p = enter(context, x, y);
    for (size_t i = 0; i < N; i++) {
        out[i] = 2 * y[i] / p->units[i];
        out[N + i] = -y[0] * y[1] * y[2] * y[3] / x[i] / p->scale;
    }
    return 0;
}

static caputo_objectives pose(problem *p, caputo_random *random) {
    *p = (problem){.scale = random ? pow(10, caputo_random_uniform(random, -12, 12)) : 1};
    for (size_t i = 0; i < N; i++) {
        p->lower[i] = p->units[i] = random ? pow(10, caputo_random_uniform(random, -12, 12)) : 1;
        p->upper[i] = 5 * p->units[i];
        p->x[i] = i == 1 || i == 2 ? p->upper[i] : p->lower[i];
    }
    return (caputo_objectives){.size = sizeof(caputo_objectives),
                               .variable_count = N,
                               .objective_count = 1,
                               .context = p,
                               .values = values,
                               .gradients = gradients,
                               .lower = p->lower,
                               .upper = p->upper,
                               .constraint_count = 2,
                               .equality_count = 1,
                               .constraints = constraints,
                               .constraint_gradients = constraint_gradients};
}

static caputo_status minimize(const caputo_objectives *objectives, const char *bounds, double *x,
                              caputo_result *result) {
    caputo_method *method = NULL;
    caputo_solver *solver = NULL;
    ASSERT_OK(caputo_method_create(NULL, &method, &test_error));
    ASSERT_OK(bounds ? caputo_method_set(method, "bounds", bounds, &test_error) : CAPUTO_OK);
    *result = (caputo_result){.size = sizeof *result};
    caputo_status status = caputo_solver_create(objectives, method, 0, &solver, &test_error);
    status = status == CAPUTO_OK ? caputo_solver_minimize(solver, x, result, &test_error) : status;
    caputo_solver_destroy(solver);
    caputo_method_destroy(method);
    return status;
}

START_TEST(the_minimum_is_found_in_any_units) {
    caputo_random random = test_random(_i);
    problem p;
    const caputo_objectives objectives = pose(&p, &random);
    caputo_result result;
    ASSERT_OK(minimize(&objectives, NULL, p.x, &result));
    ck_assert_int_eq(result.outcome, CAPUTO_CONVERGED);
    for (size_t i = 0; i < N; i++) {
        ASSERT_NEAR(p.x[i] / p.units[i], MINIMUM[i], 1e-7);
    }
}
END_TEST

/* cos(y0) + (y1 - 2)^2 + exp(y2) - 3 y2 + y3^4 - y3^3: a maximum and an inflection at 0. */
static int wavy_values(void *context, const double *x, double *out) {
    double y[N];
    const problem *p = enter(context, x, y);
    out[0] = p->scale * (cos(y[0]) + (y[1] - 2) * (y[1] - 2) + exp(y[2]) - 3 * y[2] +
                         pow(y[3], 3) * (y[3] - 1));
    return 0;
}

static int wavy_gradients(void *context, const double *x, double *out) {
    double y[N];
    const problem *p = enter(context, x, y);
    const double slopes[N] = {-sin(y[0]), 2 * (y[1] - 2), exp(y[2]) - 3,
                              y[3] * y[3] * (4 * y[3] - 3)};
    for (size_t i = 0; i < N; i++) {
        out[i] = p->scale * slopes[i] / p->units[i];
    }
    return 0;
}

START_TEST(a_start_of_zeros_needs_no_second_derivatives) {
    caputo_random random = test_random(_i);
    problem p;
    caputo_objectives objectives = pose(&p, &random);
    objectives.size = offsetof(caputo_objectives, lower);
    objectives.values = wavy_values;
    objectives.gradients = wavy_gradients;
    for (size_t i = 0; i < N; i++) {
        p.lower[i] = -INFINITY;
        p.upper[i] = INFINITY;
        p.x[i] = 0;
    }
    caputo_result result;
    ASSERT_OK(minimize(&objectives, NULL, p.x, &result));
    ck_assert_int_eq(result.outcome, CAPUTO_CONVERGED);
    const double expected[N] = {M_PI, 2, log(3), 0.75};
    for (size_t i = 0; i < N; i++) {
        ASSERT_NEAR(p.x[i] / p.units[i], expected[i], 1e-8);
    }
}
END_TEST

/* At best, the sum of squares is 1 + 1 + 1 + 25. */
START_TEST(an_infeasible_problem_is_an_outcome) {
    problem p;
    const caputo_objectives objectives = pose(&p, NULL);
    p.upper[0] = p.upper[1] = p.x[1] = 1;
    caputo_result result;
    ASSERT_OK(minimize(&objectives, "x3=1,1", p.x, &result));
    ck_assert_int_eq(result.outcome, CAPUTO_INFEASIBLE);
    ASSERT_NEAR(result.violation, 20, 1e-9);
}
END_TEST

START_TEST(mistakes_are_named) {
    problem p;
    caputo_objectives objectives = pose(&p, NULL);
    caputo_result result;
    p.failing_call = 5;
    ASSERT_FAILS(minimize(&objectives, NULL, p.x, &result), CAPUTO_ERROR_CALLBACK,
                 "constraints callback returned 7");
    ASSERT_FAILS(minimize(&objectives, "x5=0,1", p.x, &result), CAPUTO_ERROR_ARGUMENT, "'x5'");
    p.lower[1] = NAN;
    ASSERT_FAILS(minimize(&objectives, NULL, p.x, &result), CAPUTO_ERROR_ARGUMENT,
                 "no value of x2");
    objectives.constraint_gradients = NULL;
    ASSERT_FAILS(minimize(&objectives, NULL, p.x, &result), CAPUTO_ERROR_ARGUMENT, "together");
    objectives.equality_count = 3;
    ASSERT_FAILS(minimize(&objectives, NULL, p.x, &result), CAPUTO_ERROR_ARGUMENT,
                 "equality_count");
}
END_TEST

static int has_been_called(void *context) {
    return ((const problem *)context)->calls > 0;
}

START_TEST(the_command_takes_callbacks_and_can_be_stopped) {
    problem p;
    const caputo_objectives objectives = pose(&p, NULL);
    caputo_settings *settings = NULL;
    caputo_report *report = NULL;
    const caputo_report_options options = {
        .size = sizeof options, .context = &p, .should_stop = _i ? has_been_called : NULL};
    ASSERT_OK(caputo_settings_create("solve", &settings, &test_error));
    ASSERT_OK(caputo_settings_set(settings, "start", "1,5,5,1", &test_error));
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    ASSERT_OK(caputo_solve_objectives(settings, &objectives, report, &test_error));
    double x[N];
    size_t count = N;
    ASSERT_OK(caputo_report_numbers(report, "runs/0/x", x, &count, &test_error));
    ck_assert_int_eq(caputo_report_outcome(report), _i ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
    ck_assert(_i ? fabs(x[2] - MINIMUM[2]) > 1e-3 : fabs(x[2] - MINIMUM[2]) < 1e-7);
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, the_minimum_is_found_in_any_units, 0, 8);
    tcase_add_loop_test(tests, a_start_of_zeros_needs_no_second_derivatives, 0, 8);
    tcase_add_test(tests, an_infeasible_problem_is_an_outcome);
    tcase_add_test(tests, mistakes_are_named);
    tcase_add_loop_test(tests, the_command_takes_callbacks_and_can_be_stopped, 0, 2);
}
