#include "harness/program.h"

#include <caputo/method.h>

#include <stdlib.h>

#define PAIR "--objective", "(x1-1)^2 + x2^2", "--objective", "x1^2 + (x2-1)^2"

/* The Pareto set is the segment from (1, 0) to (0, 1). */
START_TEST(every_method_reaches_the_pareto_set) {
    for (size_t k = 0; caputo_method_name(k); k++) {
        const char *method = caputo_method_name(k);
        const test_run *run =
            RUN_OK("solve", PAIR, "--start", "3,2.5", "--method", method, "--json");
        const double x1 = test_number(run->json, "runs.0.x.0");
        const double x2 = test_number(run->json, "runs.0.x.1");
        /* Wei's rules shrink with the distance moved, so they stop before the gradient is as small.
         */
        const double tolerance = strncmp(method, "fogm", 4) == 0 ? 1e-2 : 2e-4;
        ck_assert_msg(strcmp(test_string(run->json, "runs.0.status"), "converged") == 0 &&
                          fabs(x1 + x2 - 1) < tolerance && x1 > -tolerance && x2 > -tolerance,
                      "%s: %s", method, run->out);
        ASSERT_NEAR(test_number(run->json, "runs.0.values.1"), x1 * x1 + (x2 - 1) * (x2 - 1),
                    1e-14);
        ck_assert(test_number(run->json, "runs.0.iterations") >= 1);
        ck_assert_uint_eq(test_length(run->json, "runs.0.lambda"), 2);
    }
}
END_TEST

START_TEST(every_built_in_problem_runs) {
    const struct {
        const char *name;
        size_t runs, n, m;
    } cases[] = {{"quadratic", 1, 100, 2}, {"two-task", 3, 2, 2},        {"jos1", 1, 50, 2},
                 {"jos1-l1", 1, 50, 2},    {"fonseca-fleming", 1, 3, 2}, {"fds", 1, 10, 3},
                 {"zdt1", 1, 30, 2}};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        json_t *json = RUN_OK("solve", "--problem", cases[k].name, "--json")->json;
        ck_assert_uint_eq(test_length(json, "runs"), cases[k].runs);
        ck_assert_uint_eq(test_length(json, "runs.0.x"), cases[k].n);
        ck_assert_uint_eq(test_length(json, "runs.0.values"), cases[k].m);
        ASSERT_NEAR(test_number(json, "runs.%zu.criticality", cases[k].runs / 2), 0, 1e-4);
    }
}
END_TEST

START_TEST(criticality_shows_a_terminals_bias) {
    const test_run *run = RUN_OK("solve", "--objective", "(x1-3)^2", "--start", "0", "--alpha",
                                 "0.5", "--gamma", "0.5", "--json");
    ASSERT_NEAR(test_number(run->json, "runs.0.x.0"), 2, 1e-4);
    ASSERT_NEAR(test_number(run->json, "runs.0.direction_norm"), 0, 1e-4);
    ASSERT_NEAR(test_number(run->json, "runs.0.criticality"), 2, 2e-4);
    ASSERT_HAS(run->err, "bias");
}
END_TEST

START_TEST(a_kinked_minimum_is_no_failure) {
    const test_run *run = RUN_OK("solve", "--objective", "abs(x1^2 - 2)", "--start", "3", "--json");
    ck_assert_str_eq(test_string(run->json, "runs.0.status"), "stalled");
    ASSERT_NEAR(test_number(run->json, "runs.0.values.0"), 0, 1e-12);
    run = RUN_OK("solve", "--objective", "sqrt(x1)", "--start", "3", "--bounds", "0,5", "--json");
    ck_assert_str_eq(test_string(run->json, "runs.0.status"), "converged");
    ASSERT_NEAR(test_number(run->json, "runs.0.x.0"), 0, 0);
}
END_TEST

START_TEST(divergence_fails_but_keeps_the_results) {
    const test_run *run =
        RUN_FAILS(1, "--lr", "solve", "--objective", "x1^4", "--start", "0.1", "--start", "9",
                  "--step", "constant", "--steps", "50", "--json", "--out", "out");
    ck_assert_str_eq(test_string(run->json, "runs.0.status"), "max-steps");
    ck_assert_str_eq(test_string(run->json, "runs.1.status"), "diverged");
    ck_assert(json_is_null(test_member(run->json, "runs.1.direction_norm")));
    ASSERT_HAS(test_read("out/report.html"), "1 of 2 runs diverged");
}
END_TEST

/* A constant objective leaves each run at its start. */
START_TEST(starts_follow_the_flags_and_the_seed) {
#define STILL "solve", "--objective", "0*x2", "--json", "--starts", "20"
    json_t *json = RUN_OK(STILL, "--start", "-7,8", "--start-range", "5,6")->json;
    ck_assert_uint_eq(test_length(json, "runs"), 21);
    ASSERT_NEAR(test_number(json, "runs.0.x.0"), -7, 0);
    json_t *bounded = RUN_OK(STILL, "--bounds", "10,inf")->json;
    for (int k = 0; k < 20; k++) {
        ASSERT_NEAR(test_number(json, "runs.%d.x.1", k + 1), 5.5, 0.5);
        ck_assert(test_number(bounded, "runs.%d.x.1", k) > 10);
    }
    json_t *runs = test_member(RUN_OK(STILL)->json, "runs");
    ck_assert(json_equal(runs, test_member(RUN_OK(STILL, "--threads", "3")->json, "runs")));
    ck_assert(!json_equal(runs, test_member(RUN_OK(STILL, "--seed", "1")->json, "runs")));
}
END_TEST

START_TEST(variables_keep_their_names) {
#define BOX "--objective", "(width - 3)^2 + (height - 2)^2"
    json_t *json = RUN_OK("solve", BOX, "--bounds", "width=0,1", "--out", "out", "--json")->json;
    ck_assert_str_eq(test_string(json, "variables.0"), "height");
    ASSERT_NEAR(test_number(json, "runs.0.x.0"), 2, 1e-6);
    ASSERT_NEAR(test_number(json, "runs.0.x.1"), 1, 1e-6);
    ASSERT_HAS(test_read("out/front.csv"), "f1,height,width,");
    ASSERT_HAS(test_read("out/report.html"), ">width</text>");
    ASSERT_HAS(RUN_OK("gradient", BOX, "--at", "1,1")->out, "gradient in width");
    RUN_FAILS(2, "one for each of height, width", "solve", BOX, "--start", "1");
}
END_TEST

START_TEST(a_front_is_written_with_its_plots) {
    json_t *json = RUN_OK("solve", PAIR, "--front", "7", "--out", "out", "--json")->json;
    ck_assert_uint_eq(test_length(json, "runs"), 7);
    const char *row = test_read("out/front.csv");
    ASSERT_HAS(
        row,
        "f1,f2,x1,x2,lambda1,lambda2,iterations,direction_norm,criticality,status,share1,share2\n");
    for (int k = 0; k < 7; k++) {
        row = strchr(row, '\n') + 1;
        ASSERT_NEAR(strtod(row, NULL), test_number(json, "runs.%d.values.0", k), 0);
    }
    const char *page = test_read("out/report.html");
    const char *const parts[] = {"Front", "Paths", "Convergence", "f2 = x1^2 + (x2-1)^2"};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(parts); k++) {
        ASSERT_HAS(page, parts[k]);
    }
    RUN_FAILS(2, "--overwrite", "solve", PAIR, "--out", "out");
}
END_TEST

START_TEST(wrong_input_says_what_to_do) {
    RUN_FAILS(2, "either --objective", "solve");
    RUN_FAILS(2, "either --objective", "solve", PAIR, "--problem", "jos1");
    RUN_FAILS(2, "column 6", "solve", "--objective", "x1 + * 2");
    RUN_FAILS(2, "did you mean 'zdt1'", "solve", "--problem", "zdt");
    RUN_FAILS(2, "at most 2 variables", "solve", "--problem", "two-task", "--dim", "3");
    RUN_FAILS(2, "--dim: the formulas use x2", "solve", PAIR, "--dim", "1");
    RUN_FAILS(2, "has 3 numbers for 2 variables", "solve", PAIR, "--start", "1,2,3");
    RUN_FAILS(2, "--terminal: 3 numbers", "solve", PAIR, "--terminal", "1,2,3");
    RUN_FAILS(2, "--start-range", "solve", PAIR, "--start-range", "2,1");
    RUN_FAILS(2, "from 2 to 16 objectives", "solve", "--objective", "x1^2", "--front", "5");
    RUN_FAILS(2, "minimum of the mean", "solve", PAIR, "--front", "5", "--method", "gd");
    RUN_FAILS(2, "numbers in all", "solve", "--problem", "jos1", "--dim", "1000000", "--starts",
              "101");
    RUN_FAILS(1, "--terminal", "solve", "--objective", "x1 - log(x1)", "--start", "3", "--terminal",
              "zero");
    RUN_FAILS(1, "at its start", "solve", "--objective", "x1 - log(x1)", "--start", "-3");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, every_method_reaches_the_pareto_set);
    tcase_add_test(tests, every_built_in_problem_runs);
    tcase_add_test(tests, criticality_shows_a_terminals_bias);
    tcase_add_test(tests, a_kinked_minimum_is_no_failure);
    tcase_add_test(tests, divergence_fails_but_keeps_the_results);
    tcase_add_test(tests, starts_follow_the_flags_and_the_seed);
    tcase_add_test(tests, variables_keep_their_names);
    tcase_add_test(tests, a_front_is_written_with_its_plots);
    tcase_add_test(tests, wrong_input_says_what_to_do);
}
