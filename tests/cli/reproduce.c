#include "harness/runs.h"

static int count_plots(const char *name) {
    return test_count(test_read(name), "<svg xmlns");
}

START_TEST(the_examples_end_at_the_correct_points) {
    static const double correct[][2] = {{-9.0 / 7, -69.0 / 14},
                                        {-1.0 / 6, -13.0 / 6},
                                        {4.0 / 3, -1.0 / 6},
                                        {1.49821, -0.13799},
                                        {0, 0},
                                        {0, 0}};
    json_t *json = RUN_OK("reproduce", "examples", "--out", "run", "--json")->json;
    ck_assert_uint_eq(test_length(json, "examples"), CAPUTO_COUNT_OF(correct));
    for (size_t k = 0; k < CAPUTO_COUNT_OF(correct); k++) {
        for (int i = 0; i < 2; i++) {
            ASSERT_NEAR(test_number(json, "examples.%zu.x.%d", k, i), correct[k][i], 1e-4);
            ASSERT_NEAR(test_number(json, "examples.%zu.exact_x.%d", k, i), correct[k][i], 1e-5);
        }
    }
    ASSERT_NEAR(test_number(json, "examples.1.value"), -49.0 / 12, 1e-9);
    ASSERT_NEAR(test_number(json, "examples.2.value"), -7.0 / 3, 1e-9);
    /* (A + gamma diag A) x + b at the published point, with gamma = -1/3. */
    ASSERT_NEAR(test_number(json, "examples.0.gradient_at_published"),
                hypot(16.0 / 3 * 0.343 + 2 * 0.127 - 3, -2 * 0.343 - 4.0 / 3 * 0.127 + 4), 1e-9);
    ck_assert_int_eq(count_plots("run/report.html"), 6);
    ASSERT_HAS(test_read("run/report.html"), "cannot be right");
    ASSERT_HAS(test_read("run/results.csv"), "1a,published,0.343,-0.127,,,\n");
}
END_TEST

START_TEST(converged_runs_are_tikhonov_solutions) {
    json_t *json =
        RUN_OK("reproduce", "quadratics", "--starts", "4", "--out", "run", "--json")->json;
    ck_assert_uint_eq(test_length(json, "batches"), 19);
    for (int k = 0; k < 19; k++) {
        json_t *batch = test_member(json, "batches.%d", k);
        if (strcmp(test_string(batch, "method"), "moaocfgd-raw") == 0) {
            ck_assert(test_number(batch, "stalled") > 0);
            continue;
        }
        /* |x - solution| is at most |d| < 1e-4 over the least eigenvalue, which exceeds 1. */
        for (int i = 0; i < 4; i++) {
            ck_assert_str_eq(test_string(batch, "runs.%d.status", i), "converged");
            ASSERT_NEAR(test_number(batch, "runs.%d.distance", i), 0, 1e-4);
            ck_assert(test_number(batch, "distance") >= test_number(batch, "runs.%d.distance", i));
        }
    }
    ck_assert_int_eq(count_plots("run/report.html"), 12);
}
END_TEST

START_TEST(cagrad_reaches_the_minimum_from_every_start) {
    json_t *json =
        RUN_OK("reproduce", "two-task", "--method", "cagrad", "--out", "run", "--json")->json;
    ck_assert_uint_eq(test_length(json, "runs"), 3);
    for (int k = 0; k < 3; k++) {
        ASSERT_NEAR(test_number(json, "runs.%d.x.0", k), 0, 2e-3);
        ASSERT_NEAR(test_number(json, "runs.%d.x.1", k), -8.3551, 2e-3);
        ASSERT_NEAR(test_number(json, "runs.%d.mean", k), -15.0916, 1e-4);
        ck_assert_str_eq(test_string(json, "runs.%d.end", k), "minimum");
    }
    ck_assert_int_eq(count_plots("run/report.html"), 2);
}
END_TEST

START_TEST(gd_sticks_in_the_valleys_and_mgda_stops_on_the_front) {
    json_t *json = RUN_OK("reproduce", "two-task", "--method", _i ? "mgda" : "gd", "--json")->json;
    for (int k = 0; k < 3; k += 2) {
        ck_assert_str_eq(test_string(json, "runs.%d.end", k), _i ? "front" : "dominated");
        ck_assert((test_number(json, "runs.%d.x.1", k) < -8) == _i);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_examples_end_at_the_correct_points);
    tcase_add_test(tests, converged_runs_are_tikhonov_solutions);
    tcase_add_test(tests, cagrad_reaches_the_minimum_from_every_start);
    tcase_add_loop_test(tests, gd_sticks_in_the_valleys_and_mgda_stops_on_the_front, 0, 2);
}
