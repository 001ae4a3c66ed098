/* Optuna's study.trials_dataframe().to_csv(), in `front` and `search`. */
#include "harness/program.h"

#include <stdio.h>

/* Trial 2 was pruned with values that would dominate all others, and trial 4 failed. */
static void write_study(const char *first, const char *second) {
    FILE *file = fopen(test_path("study.csv"), "w");
    fprintf(file,
            ",number,values_%s,values_%s,datetime_start,duration,params_act,params_width,"
            "user_attrs_size,system_attrs_nsga2:generation,state\n",
            first, second);
    fputs("0,0,0.4,10,2024-01-01 10:00:00.1,0 days 00:00:01,relu,8,5,0,COMPLETE\n"
          "1,1,0.2,20,2024-01-01 10:00:01.1,0 days 00:00:01,tanh,16,4,0,COMPLETE\n"
          "2,2,0.1,5,2024-01-01 10:00:02.1,0 days 00:00:01,relu,32,3,0,PRUNED\n"
          "3,3,0.3,30,2024-01-01 10:00:03.1,0 days 00:00:01,tanh,4,2,1,COMPLETE\n"
          "4,4,,,2024-01-01 10:00:04.1,0 days 00:00:01,relu,64,,1,FAIL\n",
          file);
    fclose(file);
}

START_TEST(a_front_is_of_the_complete_trials_values) {
    write_study("0", "1");
    const test_run *run = RUN_OK("front", "study.csv", "--json");
    ck_assert_uint_eq(test_length(run->json, "points"), 2);
    ck_assert_uint_eq(test_length(run->json, "columns"), 2);
    ASSERT_NEAR(test_number(run->json, "points.1.0"), 0.2, 0);
    ASSERT_HAS(run->err, "left out 2 trial(s)");
    ASSERT_HAS(run->err, "all are minimised");
    ASSERT_LACKS(run->err, "warning");

    test_write_text("edited.csv", "Number,Values 1,Values 0,Params N\n0,5,6,7\n");
    ASSERT_NEAR(test_number(RUN_OK("front", "edited.csv", "--json")->json, "points.0.0"), 6, 0);

    write_study("accuracy", "flops");
    run = RUN_OK("front", "study.csv", "--maximize", "values_accuracy", "--json");
    ck_assert_uint_eq(test_length(run->json, "points"), 1);
    ASSERT_NEAR(test_number(run->json, "rows.0"), 2, 0);
    run = RUN_OK("front", "study.csv", "--columns", "values_flops,user_attrs_size", "--json");
    ck_assert_uint_eq(test_length(run->json, "points"), 3);
}
END_TEST

START_TEST(a_search_takes_the_parameters_as_its_design) {
    write_study("0", "1");
    RUN_OK("search", "--table", "study.csv", "--strategy", "exhaustive", "--out", "run");
    const char *front = test_read("run/front.csv");
    ASSERT_HAS(front, "params_act,params_width,error,cost");
    ASSERT_HAS(front, "relu,8,0.4,10");
    ASSERT_HAS(front, "tanh,16,0.2,20");
    ASSERT_LACKS(test_read("run/results.csv"), "relu,32");

    const test_run *run = RUN_OK("search", "--table", "study.csv", "--columns", "values_1,values_0",
                                 "--maximize", "values_0", "--out", "other");
    ASSERT_HAS(run->err, "the error is values_1, and the cost is minus values_0");
    ASSERT_HAS(test_read("other/front.csv"), "relu,8,10,-0.4");
    ASSERT_LACKS(test_read("other/front.csv"), "tanh");
}
END_TEST

START_TEST(a_search_needs_just_two_objectives) {
    test_write_text("three.csv", "values_0,values_1,values_2,params_n\n1,2,3,4\n2,1,3,5\n");
    RUN_FAILS(2, "--columns: a search takes two", "search", "--table", "three.csv");
    test_write_text("own.csv", "n,loss,ms\n1,0.5,2\n2,0.25,4\n");
    RUN_FAILS(1, "--columns", "search", "--table", "own.csv");
    json_t *json = RUN_OK("search", "--table", "own.csv", "--columns", "loss,ms", "--reference",
                          "own.csv", "--json")
                       ->json;
    ck_assert_uint_eq(test_length(json, "front"), 2);
    RUN_FAILS(2, "are for a --table", "search", "--space", "mnist-mlp", "--columns", "a,b");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_front_is_of_the_complete_trials_values);
    tcase_add_test(tests, a_search_takes_the_parameters_as_its_design);
    tcase_add_test(tests, a_search_needs_just_two_objectives);
}
