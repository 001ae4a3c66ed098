/* The public API, on f_j = exp(x1) sin(x2) + |x + (2 + j, 0)|^2, which has minima left of the
 * valleys that exp digs. */
#include "support/test.h"

#include <caputo/solve.h>

#include <pthread.h>

typedef struct tally {
    int calls, failing_call;
} tally;

static int count_call(void *context) {
    tally *counted = context;
    return counted && ++counted->calls == counted->failing_call ? 7 : 0;
}

static int values(void *context, const double *x, double *out) {
    for (int j = 0; j < 2; j++) {
        out[j] = exp(x[0]) * sin(x[1]) + (x[0] + 2 + j) * (x[0] + 2 + j) + x[1] * x[1];
    }
    return count_call(context);
}

static int gradients(void *context, const double *x, double *out) {
    for (size_t j = 0; j < 2; j++) {
        out[2 * j] = exp(x[0]) * sin(x[1]) + 2 * (x[0] + 2 + (double)j);
        out[2 * j + 1] = exp(x[0]) * cos(x[1]) + 2 * x[1];
    }
    return count_call(context);
}

static int second_derivatives(void *context, const double *x, double *out) {
    out[0] = out[2] = 2 + exp(x[0]) * sin(x[1]);
    out[1] = out[3] = 2 - exp(x[0]) * sin(x[1]);
    return count_call(context);
}

static const caputo_objectives pair = {.size = sizeof pair,
                                       .variable_count = 2,
                                       .objective_count = 2,
                                       .values = values,
                                       .gradients = gradients};

static caputo_solver *make_solver(const caputo_objectives *objectives, const char *alpha,
                                  const char *beta) {
    caputo_method *method = NULL;
    ASSERT_OK(caputo_method_create(NULL, &method, &test_error));
    ASSERT_OK(caputo_method_set(method, "alpha", alpha, &test_error));
    ASSERT_OK(caputo_method_set(method, "beta", beta, &test_error));
    caputo_solver *solver = NULL;
    ASSERT_OK(caputo_solver_create(objectives, method, 0, &solver, &test_error));
    caputo_method_destroy(method);
    return solver;
}

/* The reference value for exp, and g + gamma H (x - c) for the quadratic part. */
START_TEST(gradients_with_and_without_second_derivatives) {
    caputo_objectives objectives = pair;
    objectives.second_derivatives = _i ? second_derivatives : NULL;
    caputo_solver *solver = make_solver(&objectives, "0.7", "0.5");
    double found[4];
    ASSERT_OK(caputo_solver_gradients(solver, (const double[]){1, 2}, found, &test_error));
    const double shared = 3.350788182025 * sin(2) + 2 * (0.5 - 0.3 / 1.3);
    ASSERT_NEAR(found[0], shared + 6, _i ? 1e-12 : 1e-9);
    ASSERT_NEAR(found[2], shared + 8, _i ? 1e-12 : 1e-9);
    caputo_solver_destroy(solver);
}
END_TEST

static int root(void *context, const double *x, double *out) {
    (void)context;
    out[0] = pow(x[0], 2.5);
    return 0;
}

static int root_slope(void *context, const double *x, double *out) {
    (void)context;
    out[0] = 2.5 * pow(x[0], 1.5);
    return 0;
}

START_TEST(differences_stay_inside_the_domain) {
    const caputo_objectives objectives = {.size = sizeof objectives,
                                          .variable_count = 1,
                                          .objective_count = 1,
                                          .values = root,
                                          .gradients = root_slope};
    caputo_solver *solver = make_solver(&objectives, "0.5", "1");
    const double x = 1e-6;
    double found = 0;
    ASSERT_OK(caputo_solver_gradients(solver, &x, &found, &test_error));
    /* Under the weight (1 - u)^-1/2, the means of u^1.5 and u^0.5 are 3 pi / 16 and pi / 4. */
    ASSERT_NEAR(found / pow(x, 1.5), 2.5 * 3 * M_PI / 16 + 3.75 * M_PI / 4, 1e-4);
    caputo_solver_destroy(solver);
}
END_TEST

START_TEST(a_minimum_is_pareto_critical) {
    caputo_solver *solver = NULL;
    ASSERT_OK(caputo_solver_create(&pair, NULL, 0, &solver, &test_error));
    double x[] = {-1, 0.5};
    double found[2];
    double lambda[2];
    caputo_result result = {.size = sizeof result, .values = found, .lambda = lambda};
    ASSERT_OK(caputo_solver_minimize(solver, x, &result, &test_error));
    caputo_solver_destroy(solver);

    double expected[2];
    double g[4];
    values(NULL, x, expected);
    gradients(NULL, x, g);
    ck_assert_int_eq(result.outcome, CAPUTO_CONVERGED);
    ASSERT_NEAR(found[0], expected[0], 0);
    ASSERT_NEAR(found[1], expected[1], 0);
    ASSERT_NEAR(lambda[0] + lambda[1], 1, 1e-12);
    const double norm =
        hypot(lambda[0] * g[0] + lambda[1] * g[2], lambda[0] * g[1] + lambda[1] * g[3]);
    ASSERT_NEAR(norm, 0, 1e-4);
    ASSERT_NEAR(result.criticality, norm, 1e-7);
}
END_TEST

/* Where the second objective is at its ceiling, the shares make the two gradients cancel. */
START_TEST(a_ceiling_and_the_shares_reach_a_caller_who_has_room) {
    caputo_method *method = NULL;
    caputo_solver *solver = NULL;
    ASSERT_OK(caputo_method_create(NULL, &method, &test_error));
    ASSERT_OK(
        caputo_method_set_numbers(method, "ceiling", (double[]){INFINITY, 0.25}, 2, &test_error));
    ASSERT_OK(caputo_solver_create(&pair, method, 0, &solver, &test_error));
    caputo_method_destroy(method);
    double x[] = {-1, 0.5};
    double share[] = {NAN, NAN};
    caputo_result result = {.size = offsetof(caputo_result, share), .share = share};
    ASSERT_OK(caputo_solver_minimize(solver, x, &result, &test_error));
    ck_assert(isnan(share[0]) && !result.ceilings_met);
    result.size = sizeof result;
    ASSERT_OK(caputo_solver_minimize(solver, x, &result, &test_error));
    caputo_solver_destroy(solver);

    double found[2];
    double g[4];
    values(NULL, x, found);
    gradients(NULL, x, g);
    ck_assert(result.ceilings_met);
    ASSERT_NEAR(found[1], 0.25, 1e-3);
    ASSERT_NEAR(share[0] + share[1], 1, 1e-12);
    ASSERT_NEAR(hypot(share[0] * g[0] + share[1] * g[2], share[0] * g[1] + share[1] * g[3]), 0,
                2e-4);
}
END_TEST

START_TEST(a_failing_callback_ends_the_call_and_spoils_nothing) {
    tally counted = {0};
    caputo_objectives objectives = pair;
    objectives.context = &counted;
    caputo_solver *solver = make_solver(&objectives, "0.5", "0.4");
    caputo_result result = {.size = sizeof result};
    double expected[] = {-1, 0.5};
    ASSERT_OK(caputo_solver_minimize(solver, expected, &result, &test_error));

    double x[] = {-1, 0.5};
    for (int call = 1; call < 120; call++) {
        counted = (tally){.failing_call = call};
        ASSERT_FAILS(caputo_solver_minimize(solver, x, &result, &test_error), CAPUTO_ERROR_CALLBACK,
                     "callback returned 7");
        ck_assert_int_eq(counted.calls, call);
    }
    ASSERT_OK(caputo_solver_minimize(solver, x, &result, NULL));
    ASSERT_NEAR(x[0], expected[0], 0);
    ASSERT_NEAR(x[1], expected[1], 0);
    caputo_solver_destroy(solver);
}
END_TEST

START_TEST(wrong_arguments_are_refused) {
    caputo_objectives wrong[] = {pair, pair, pair, pair};
    wrong[0].size = 0;
    wrong[1].variable_count = 0;
    wrong[2].objective_count = 257;
    wrong[3].gradients = NULL;
    const char *const words[] = {"sizeof", "variable_count", "objective_count", "gradients"};
    caputo_solver *solver = NULL;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(wrong); k++) {
        ASSERT_FAILS(caputo_solver_create(&wrong[k], NULL, 0, &solver, &test_error),
                     CAPUTO_ERROR_ARGUMENT, words[k]);
        ck_assert_ptr_null(solver);
    }
    solver = make_solver(&pair, "1", "0");
    ASSERT_FAILS(caputo_solver_minimize(solver, (double[]){0, 0}, &(caputo_result){0}, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "sizeof(caputo_result)");
    caputo_solver_destroy(solver);
}
END_TEST

enum {
    THREADS = 4,
    STARTS = 20
};

typedef struct job {
    const caputo_method *method;
    double ends[STARTS][2];
    caputo_status status;
} job;

static void *work(void *context) {
    job *mine = context;
    caputo_solver *solver = NULL;
    mine->status = caputo_solver_create(&pair, mine->method, 3, &solver, NULL);
    for (size_t k = 0; k < STARTS && mine->status == CAPUTO_OK; k++) {
        caputo_result result = {.size = sizeof result};
        mine->status = caputo_solver_minimize(solver, mine->ends[k], &result, NULL);
    }
    caputo_solver_destroy(solver);
    return NULL;
}

START_TEST(solvers_are_independent_across_threads) {
    caputo_method *method = NULL;
    ASSERT_OK(caputo_method_create(NULL, &method, &test_error));
    ASSERT_OK(caputo_method_set(method, "terminal", "lag:2", &test_error));
    job alone[THREADS];
    job together[THREADS];
    caputo_random random = test_random(1);
    for (size_t t = 0; t < THREADS; t++) {
        alone[t].method = method;
        for (size_t k = 0; k < (size_t)2 * STARTS; k++) {
            alone[t].ends[k / 2][k % 2] = caputo_random_uniform(&random, -1, 0.5);
        }
        together[t] = alone[t];
        work(&alone[t]);
    }
    pthread_t threads[THREADS];
    for (size_t t = 0; t < THREADS; t++) {
        ck_assert_int_eq(pthread_create(&threads[t], NULL, work, &together[t]), 0);
    }
    for (size_t t = 0; t < THREADS; t++) {
        ck_assert_int_eq(pthread_join(threads[t], NULL), 0);
        ck_assert_int_eq(together[t].status, CAPUTO_OK);
        for (size_t k = 0; k < (size_t)2 * STARTS; k++) {
            ASSERT_NEAR(together[t].ends[k / 2][k % 2], alone[t].ends[k / 2][k % 2], 0);
        }
    }
    caputo_method_destroy(method);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, gradients_with_and_without_second_derivatives, 0, 2);
    tcase_add_test(tests, differences_stay_inside_the_domain);
    tcase_add_test(tests, a_minimum_is_pareto_critical);
    tcase_add_test(tests, a_ceiling_and_the_shares_reach_a_caller_who_has_room);
    tcase_add_test(tests, a_failing_callback_ends_the_call_and_spoils_nothing);
    tcase_add_test(tests, wrong_arguments_are_refused);
    tcase_add_test(tests, solvers_are_independent_across_threads);
}
