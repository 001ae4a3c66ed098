/* Ordinary problems that release 0.1.0 got wrong, and constraints as users give them. */
#include "harness/program.h"

#define SOLVE "solve", "--json", "--threads", "1"

static const struct {
    const char *objective, *start, *bounds;
    double x[2]; /* NaN where there is one variable */
} cases[] = {
    {"1e-8*((x1-1)^2+x2^2)", "3,3", NULL, {1, 0}},
    {"(1e4*x1-3)^2+(x2/1e3-2)^2", "0,0", NULL, {3e-4, 2000}},
    {"-(0.05*x1^0.64+0.4*(5000-x1)^0.36)", "2500", "0,5000", {3901.6915, NAN}},
    {"100*(x2-x1^2)^2+(1-x1)^2", "-1.2,1", NULL, {1, 1}},
    {"1-exp(-(x1-3)^2)", "3", NULL, {3, NAN}},
    {"cos(x1)", "0", NULL, {M_PI, NAN}},
    {"x1^2+(x2^2-1)^2", "0,0", NULL, {0, 1}},
    {"x1-log(x1)", "5", "0.1,9", {1, NAN}},
    {"x1-log(x1)", "30", NULL, {1, NAN}},
};

START_TEST(textbook_minima_are_found_in_tens_of_steps) {
    json_t *json =
        RUN_OK(SOLVE, "--objective", cases[_i].objective, "--start", cases[_i].start,
               cases[_i].bounds ? "--bounds" : "--seed", cases[_i].bounds ? cases[_i].bounds : "0")
            ->json;
    ck_assert_str_eq(test_string(json, "runs.0.status"), "converged");
    ck_assert(test_number(json, "runs.0.iterations") < 100);
    ASSERT_NEAR(test_number(json, "runs.0.violation"), 0, 0);
    for (int i = 0; i < 2 && !isnan(cases[_i].x[i]); i++) {
        ASSERT_NEAR(test_number(json, "runs.0.x.%d", i), cases[_i].x[i],
                    1e-7 * cases[_i].x[i] + 1e-12);
    }
}
END_TEST

START_TEST(objectives_of_different_sizes_end_between_their_minima) {
    json_t *json = RUN_OK(SOLVE, "--objective", "1e-6*((x1-1)^2+x2^2)", "--objective",
                          "x1^2+(x2-1)^2", "--start", "3,3")
                       ->json;
    ASSERT_NEAR(test_number(json, "runs.0.x.0"), 0.5, 1e-9);
    ASSERT_NEAR(test_number(json, "runs.0.x.1"), 0.5, 1e-9);
}
END_TEST

START_TEST(the_default_terminal_is_inside_the_bounds) {
    json_t *json =
        RUN_OK(SOLVE, "--objective", "x1-log(x1)", "--bounds", "0.1,9", "--step", "armijo")->json;
    ASSERT_NEAR(test_number(json, "runs.0.x.0"), 1, 2e-4);
}
END_TEST

/* The box of least surface that holds 12, and is at most 1 high. */
START_TEST(bounds_and_constraints_go_by_name) {
    test_write_text("box.json",
                    "{\"objective\": \"w*d + w*h + d*h\", \"constraint\": [\"w*d*h = 12\"],"
                    " \"bounds\": [[0.1, 9], \"h=0.5,1\"], \"starts\": 3}");
    const test_run *run =
        _i ? RUN_OK(SOLVE, "--recipe", "box.json", "--out", "out")
           : RUN_OK(SOLVE, "--objective", "w*d + w*h + d*h", "--constraint", "w*d*h >= 12",
                    "--bounds", "h=0.5,1", "--bounds", "0.1,9", "--starts", "3", "--out", "out");
    for (int k = 0; k < 3; k++) {
        ASSERT_NEAR(test_number(run->json, "runs.%d.values.0", k), 12 + 2 * sqrt(12), 1e-9);
        ASSERT_NEAR(test_number(run->json, "runs.%d.x.1", k), 1, 0);
    }
    ASSERT_HAS(test_read("out/front.csv"), ",violation\n");
    ASSERT_HAS(test_read("out/history.csv"), "run,iteration,f1,direction_norm\n1,0,");
}
END_TEST

/* Where x1 = x2 on JOS1's Pareto set, both are 1.5 at the least. */
START_TEST(a_built_in_problem_takes_constraints) {
    json_t *json =
        RUN_OK(SOLVE, "--problem", "jos1", "--start", "0,0", "--constraint", "x1 + x2 >= 3")->json;
    ASSERT_NEAR(test_number(json, "runs.0.x.0"), 1.5, 1e-9);
}
END_TEST

START_TEST(failures_say_which_way_and_what_to_try) {
    json_t *json = RUN_FAILS(1, "misses one by 3; check that they agree", SOLVE, "--objective",
                             "x1", "--constraint", "x1 >= 5", "--bounds", "0,2")
                       ->json;
    ck_assert_str_eq(test_string(json, "runs.0.status"), "infeasible");
    ASSERT_NEAR(test_number(json, "runs.0.violation"), 3, 0);
    json = RUN_FAILS(1, "add --bounds", SOLVE, "--objective", "x1^3")->json;
    ck_assert_str_eq(test_string(json, "runs.0.status"), "unbounded");
    ASSERT_HAS(RUN_OK(SOLVE, "--objective", "1-exp(-x1^2)", "--start", "50")->err, "plateau");
    ASSERT_HAS(RUN_OK(SOLVE, "--problem", "jos1", "--dim", "301")->err, "stages were left out");
}
END_TEST

START_TEST(misuse_is_told_what_would_work) {
#define BOWL SOLVE, "--objective", "x1^2 + x2^2"
    RUN_FAILS(2, "leave out --lr", BOWL, "--constraint", "x1 >= 1", "--lr", "0.1");
    RUN_FAILS(2, "leave out --alpha", BOWL, "--constraint", "x1 >= 1", "--alpha", "0.5");
    RUN_FAILS(2, "leave out --method", BOWL, "--step", "quasi-newton", "--method", "pcgrad");
    RUN_FAILS(2, "'x3' is not among the variables", BOWL, "--bounds", "x3=0,1");
    RUN_FAILS(2, "or x2=0,5 for one variable", BOWL, "--bounds", "x1=2,1");
    RUN_FAILS(2, "or x2=0,5 for one variable", BOWL, "--bounds", "=0,1");
    RUN_FAILS(2, "there is no x3", SOLVE, "--problem", "two-task", "--constraint", "x3 <= 1");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, textbook_minima_are_found_in_tens_of_steps, 0,
                        CAPUTO_COUNT_OF(cases));
    tcase_add_test(tests, objectives_of_different_sizes_end_between_their_minima);
    tcase_add_test(tests, the_default_terminal_is_inside_the_bounds);
    tcase_add_loop_test(tests, bounds_and_constraints_go_by_name, 0, 2);
    tcase_add_test(tests, a_built_in_problem_takes_constraints);
    tcase_add_test(tests, failures_say_which_way_and_what_to_try);
    tcase_add_test(tests, misuse_is_told_what_would_work);
}
