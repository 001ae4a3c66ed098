#include "harness/program.h"

static void expect_member(const test_run *run, const char *key, const char *expected) {
    json_t *wanted = json_loads(expected, 0, NULL);
    ck_assert_msg(json_equal(test_member(run->json, "%s", key), wanted), "%s is not %s: %.1000s",
                  key, expected, run->out);
    json_decref(wanted);
}

START_TEST(indicators_match_the_values_of_pymoo) {
    test_write_text("found.csv", "2,4\n3,3\n9,9\n4,2\n");
    test_write_text("best.csv", "a,b\n0,10\n1,6\n2,2\n6,1\n10,0\n7,7\n");
    const test_run *run = RUN_OK("front", "found.csv", "--reference", "best.csv", "--json");
    expect_member(run, "points", "[[2.0, 4.0], [3.0, 3.0], [4.0, 2.0]]");
    expect_member(run, "rows", "[1, 2, 4]");
    expect_member(run, "columns", "[\"1\", \"2\"]");
    ASSERT_NEAR(test_number(run->json, "gd"), 1.805, 5e-4);
    ASSERT_NEAR(test_number(run->json, "gd_plus"), 1.138, 5e-4);
    ASSERT_NEAR(test_number(run->json, "igd"), 3.707, 5e-4);
    ASSERT_NEAR(test_number(run->json, "igd_plus"), 1.483, 5e-4);
    ck_assert(json_is_null(test_member(run->json, "adrs")));

    test_write_text("boxes.csv", "6,6.5\n5,7\n4,6.5\n3,7.5\n2,7.5\n");
    ck_assert_str_eq(RUN_OK("front", "boxes.csv", "--hv-point", "7,8.5")->out,
                     "column 1  column 2\n"
                     "       4       6.5\n"
                     "       2       7.5\n"
                     "\n"
                     "indicator    value\n"
                     "hypervolume      8\n");
}
END_TEST

START_TEST(saved_forms_give_one_front) {
    static const char *const forms[] = {
        "time,size\n1.5,4\n2,5\n3,0.5\n",
        "\xEF\xBB\xBFMy runs;\r\n\r\ntime;size\r\n1,5;4\r\n2;5\r\n3;0,5\r\n",
        ",name,time,size,ok\n0,\"a, b\",1.5,4,True\n1,c,2,5,False\n2,d,3,0.5,True\n",
        "1.5e0 4\n2 5\n3 5e-1",
        "width,error,cost,seconds\n9,1.5,4,9\n1,2,5,1\n9,3,0.5,9\n",
        "x1,f2,f1\n9,4,1.5\n1,5,2\n1,NaN,0\n1,0,\n9,0.5,3\n"};
    test_write_text("a.csv", forms[_i]);
    expect_member(RUN_OK("front", "a.csv", "--json"), "points", "[[1.5, 4.0], [3.0, 0.5]]");
}
END_TEST

START_TEST(columns_are_chosen_matched_and_maximised) {
    test_write_text("a.csv",
                    "model,Accuracy,epochs,seconds\n007,0.9,1,10\n<b>,0.8,2,4\nc,0.7,0,5\n");
    test_write_text("best.csv", "seconds,accuracy\n4,1\n");
    const test_run *run =
        RUN_OK("front", "a.csv", "--columns", "accuracy, 4", "--maximize", "accuracy", "--hv-point",
               "0.5,20", "--reference", "best.csv", "--out", "run", "--json");
    expect_member(run, "points", "[[0.9, 10.0], [0.8, 4.0]]");
    ASSERT_NEAR(test_number(run->json, "hypervolume"), 0.3 * 16 + 0.1 * 10, 1e-12);
    ASSERT_NEAR(test_number(run->json, "adrs"), 0.2, 1e-12);
    ck_assert_str_eq(test_read("run/front.csv"),
                     "model,Accuracy,epochs,seconds\n007,0.9,1,10\n<b>,0.8,2,4\n");
    ASSERT_HAS(test_read("run/report.html"), "<svg");
    ASSERT_LACKS(test_read("run/report.html"), "<b>");
}
END_TEST

START_TEST(it_reads_what_solve_writes) {
    RUN_OK("solve", "--objective", "x1^2", "--objective", "(x1-1)^2", "--front", "40", "--out",
           "run");
    const test_run *run = RUN_OK("front", "run/front.csv", "--hv-point", "1,1", "--json");
    ck_assert_uint_eq(test_length(run->json, "points"), 40);
    /* The whole front has 5/6, and a staircase beneath it a little less. */
    ASSERT_NEAR(test_number(run->json, "hypervolume"), 5.0 / 6 - 0.01, 0.01);
}
END_TEST

START_TEST(faults_name_their_place) {
    test_write_text("a.csv", "time,size\n1,4\n2,\n3,1\n");
    ASSERT_HAS(RUN_OK("front", "a.csv", "--quiet")->err,
               "warning: a.csv: left out 1 of 3 rows, row 3");
    RUN_FAILS(2, "did you mean 'size'", "front", "a.csv", "--columns", "time,sise");
    RUN_FAILS(2, "from 1 to 2", "front", "a.csv", "--columns", "1,3");
    RUN_FAILS(2, "twice", "front", "a.csv", "--columns", "1,time");
    RUN_FAILS(2, "not an objective", "front", "a.csv", "--columns", "time", "--maximize", "size");
    RUN_FAILS(2, "has 2 objectives", "front", "a.csv", "--hv-point", "1,2,3");
    test_write_text("b.csv", "time,bytes\n1,4\n");
    RUN_FAILS(1, "b.csv has no column 'size'", "front", "a.csv", "--reference", "b.csv");
    test_write_text("b.csv", "1,4,5\n");
    RUN_FAILS(1, "b.csv has 3 objectives", "front", "a.csv", "--reference", "b.csv");
    test_write_text("b.csv", "time,size\n1,4\n2,1O\n");
    RUN_FAILS(1, "b.csv: row 3, column 2", "front", "b.csv");
    test_write_text("b.csv", "time,size\n");
    RUN_FAILS(1, "b.csv has", "front", "b.csv");
    test_write_text("b.csv", "time,size\n1,nan\nnan,1\n");
    RUN_FAILS(1, "no row has", "front", "b.csv");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, indicators_match_the_values_of_pymoo);
    tcase_add_loop_test(tests, saved_forms_give_one_front, 0, 6);
    tcase_add_test(tests, columns_are_chosen_matched_and_maximised);
    tcase_add_test(tests, it_reads_what_solve_writes);
    tcase_add_test(tests, faults_name_their_place);
}
