/* Ask and tell, through the shared library. */
#include "support/test.h"

#include <caputo/search.h>

#include <stdbool.h>
#include <stdlib.h>

enum {
    PARAMETERS = 3,
    DESIGNS = 6 * 5 * 3 - 3,
    WIDE = 1000
};

static const double sizes[] = {1, 2, 4, 8, 16, 32};
static const double rates[] = {-2, -1, 0, 1, 2};
static caputo_search_parameter parameters[PARAMETERS];
static caputo_search_space space;
static caputo_searcher *searcher;

/* The largest size does not go with the largest rate. */
static double cost(void *context, const double *design) {
    (void)context;
    return design[0] == 32 && design[1] == 2 ? NAN : design[0] * (1 + 0.1 * design[2]);
}

static double error_of(const double *design) {
    return 1 / design[0] + 0.1 * pow(design[1] - 0.9, 2) + (design[2] == 1 ? 0 : 0.07);
}

static int measure(void *context, const double *design, double *design_error) {
    ++*(int *)context;
    *design_error = error_of(design);
    return 0;
}

static caputo_status create(const char *strategy, const char *iterations) {
    caputo_settings *settings = NULL;
    ASSERT_OK(caputo_settings_create("search", &settings, &test_error));
    ASSERT_OK(caputo_settings_set(settings, "strategy", strategy, &test_error));
    ASSERT_OK(caputo_settings_set(settings, "iterations", iterations, &test_error));
    caputo_searcher_destroy(searcher);
    const caputo_status status = caputo_searcher_create(&space, settings, &searcher, &test_error);
    caputo_settings_destroy(settings);
    return status;
}

static bool ask(double *design) {
    int found = 0;
    ASSERT_OK(caputo_searcher_ask(searcher, design, &found, &test_error));
    return found;
}

static void design_at(int index, double *design) {
    design[0] = sizes[index % 6];
    design[1] = rates[index / 6 % 5];
    design[2] = div(index, 30).quot;
}

static bool is_dominated(const double *design) {
    bool dominated = isnan(cost(NULL, design));
    for (int k = 0; k < 90; k++) {
        double other[PARAMETERS];
        design_at(k, other);
        dominated |= cost(NULL, other) <= cost(NULL, design) && error_of(other) < error_of(design);
    }
    return dominated;
}

static const char *const strategies[] = {"moaocfgd", "dse", "random", "exhaustive"};

START_TEST(a_whole_search_tries_each_design_once_and_finds_the_front) {
    int calls = 0;
    ASSERT_OK(create(strategies[_i], "200"));
    ASSERT_OK(caputo_searcher_run(searcher, measure, &calls, &test_error));
    ck_assert_int_eq(calls, DESIGNS);
    size_t expected = 0;
    double designs[DESIGNS][PARAMETERS];
    double objectives[DESIGNS][2];
    for (int k = 0; k < 90; k++) {
        design_at(k, designs[0]);
        expected += !is_dominated(designs[0]);
    }
    ck_assert_uint_eq(caputo_searcher_front(searcher, 0, NULL, NULL), expected);
    caputo_searcher_front(searcher, DESIGNS, &designs[0][0], &objectives[0][0]);
    for (size_t k = 0; k < expected; k++) {
        ck_assert(!is_dominated(designs[k]) && (k == 0 || objectives[k][1] > objectives[k - 1][1]));
        ASSERT_NEAR(objectives[k][0], error_of(designs[k]), 0);
        ASSERT_NEAR(objectives[k][1], cost(NULL, designs[k]), 0);
    }
}
END_TEST

static double wide_cost(void *context, const double *design) {
    (void)context;
    return design[0];
}

static double mean_miss(const char *strategy) {
    enum {
        LENGTH = 40
    };
    double design[PARAMETERS];
    double miss = 0;
    ASSERT_OK(create(strategy, "41"));
    ck_assert(ask(design)); /* never told */
    for (int k = 0; k < LENGTH; k++) {
        ck_assert(ask(design));
        const double distance = fabs(log(design[1] / 30));
        ASSERT_OK(caputo_searcher_tell(searcher, design, (1 + distance * distance) / design[0],
                                       &test_error));
        miss += k >= LENGTH / 2 ? distance / (LENGTH / 2.0) : 0;
    }
    ck_assert(!ask(design));
    return miss;
}

START_TEST(it_learns_in_a_space_too_large_to_list_while_a_design_is_untold) {
    static double numbers[WIDE];
    for (int k = 0; k < WIDE; k++) {
        numbers[k] = k + 1;
    }
    parameters[0] = parameters[1] = (caputo_search_parameter){WIDE, numbers};
    space.cost = wide_cost;
    ck_assert_double_lt(mean_miss("moaocfgd"), 0.3 * mean_miss("random"));
    ASSERT_FAILS(create("exhaustive", "10"), CAPUTO_ERROR_ARGUMENT, "more than 250000");
}
END_TEST

START_TEST(results_may_come_in_any_order_or_unasked) {
    const double known[PARAMETERS] = {4, 1, 1};
    double asked[3][PARAMETERS];
    ASSERT_OK(create("moaocfgd", "4"));
    ASSERT_OK(caputo_searcher_tell(searcher, known, 100, &test_error));
    for (int k = 0; k < 3; k++) {
        ck_assert(ask(asked[k]));
    }
    ck_assert(!ask(asked[0]));
    for (int k = 3; k-- > 0;) {
        ASSERT_OK(caputo_searcher_tell(searcher, asked[k], 1 / cost(NULL, asked[k]), &test_error));
    }
    double designs[4][PARAMETERS];
    double objectives[4][2];
    const size_t count = caputo_searcher_front(searcher, 4, &designs[0][0], &objectives[0][0]);
    ck_assert_uint_ge(count, 2);
    for (size_t k = 0; k < count; k++) {
        const bool is_known = designs[k][0] == 4 && designs[k][1] == 1 && designs[k][2] == 1;
        ASSERT_NEAR(objectives[k][0], is_known ? 100 : 1 / cost(NULL, designs[k]), 0);
    }
    ASSERT_FAILS(caputo_searcher_tell(searcher, known, 1, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "told before");
    ASSERT_FAILS(caputo_searcher_tell(searcher, (double[]){8, -2, 0}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "raise `iterations`");
}
END_TEST

/* The rate counts only for the second kind. */
static void drop_rate(void *context, double *design) {
    (void)context;
    design[1] = design[2] == 1 ? design[1] : NAN;
}

/* The third kind always fails. Of the 42 designs, the six of the second kind at a rate of 1 are the
 * front, at any offset and sign of the two objectives. */
START_TEST(it_learns_costs_and_failures_and_leaves_unused_values_out) {
    const double offset = _i ? -1e6 : 0;
    space.cost = NULL;
    space.drop_unused = drop_rate;
    ASSERT_OK(create("moaocfgd", "26"));
    for (double design[PARAMETERS]; ask(design);) {
        ck_assert((design[2] != 1) == (bool)isnan(design[1]));
        const double found = design[2] == 1 ? error_of(design) : 1 / design[0] + 0.5;
        ASSERT_OK(design[2] == 2 ? caputo_searcher_tell_failure(searcher, design, &test_error)
                                 : caputo_searcher_tell_both(searcher, design, found + offset,
                                                             design[0] + offset, &test_error));
        ASSERT_FAILS(caputo_searcher_tell_failure(searcher, design, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "told before");
    }
    double front[CAPUTO_COUNT_OF(sizes)][PARAMETERS];
    ck_assert_uint_eq(caputo_searcher_front(searcher, 6, &front[0][0], NULL), 6);
    for (size_t k = 0; k < CAPUTO_COUNT_OF(sizes); k++) {
        ck_assert(front[k][0] == sizes[k] && front[k][1] == 1 && front[k][2] == 1);
    }
    ASSERT_FAILS(caputo_searcher_tell(searcher, front[0], 1, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "caputo_searcher_tell_both");
}
END_TEST

static int give_up(void *context, const double *design, double *design_error) {
    (void)context;
    *design_error = design[0];
    return 7;
}

static double no_cost(void *context, const double *design) {
    (void)context;
    (void)design;
    return INFINITY;
}

START_TEST(mistakes_are_refused_with_their_cause) {
    ASSERT_OK(caputo_searcher_create(&space, NULL, &searcher, NULL));
    ASSERT_FAILS(caputo_searcher_tell(searcher, (double[]){4, 1, 1}, NAN, &test_error),
                 CAPUTO_ERROR_DATA, "finite");
    ASSERT_FAILS(caputo_searcher_tell(searcher, (double[]){4, 1, 3}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "design[2] is 3");
    ASSERT_FAILS(caputo_searcher_tell(searcher, (double[]){32, 2, 0}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "not in the space");
    ASSERT_FAILS(caputo_searcher_run(searcher, give_up, NULL, &test_error), CAPUTO_ERROR_CALLBACK,
                 "returned 7");
    ck_assert_uint_eq(caputo_searcher_front(searcher, 0, NULL, NULL), 0);

    space.cost = no_cost;
    ASSERT_FAILS(create("random", "5"), CAPUTO_ERROR_ARGUMENT, "no design");
    parameters[2].count = 17;
    ASSERT_FAILS(create("random", "5"), CAPUTO_ERROR_ARGUMENT, "16 categories");
    parameters[1] = (caputo_search_parameter){2, (const double[]){2, 2}};
    ASSERT_FAILS(create("random", "5"), CAPUTO_ERROR_ARGUMENT, "parameters[1].values[1]");
    space.size = 0;
    ASSERT_FAILS(create("random", "5"), CAPUTO_ERROR_ARGUMENT, "sizeof");
}
END_TEST

static void describe_space(void) {
    parameters[0] = (caputo_search_parameter){CAPUTO_COUNT_OF(sizes), sizes};
    parameters[1] = (caputo_search_parameter){CAPUTO_COUNT_OF(rates), rates};
    parameters[2] = (caputo_search_parameter){3, NULL};
    space = (caputo_search_space){.size = sizeof space,
                                  .parameter_count = PARAMETERS,
                                  .parameters = parameters,
                                  .cost = cost};
}

static void destroy_searcher(void) {
    caputo_searcher_destroy(searcher);
    searcher = NULL;
}

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, describe_space, destroy_searcher);
    tcase_add_loop_test(tests, a_whole_search_tries_each_design_once_and_finds_the_front, 0,
                        CAPUTO_COUNT_OF(strategies));
    tcase_add_test(tests, it_learns_in_a_space_too_large_to_list_while_a_design_is_untold);
    tcase_add_test(tests, results_may_come_in_any_order_or_unasked);
    tcase_add_loop_test(tests, it_learns_costs_and_failures_and_leaves_unused_values_out, 0, 2);
    tcase_add_test(tests, mistakes_are_refused_with_their_cause);
}
