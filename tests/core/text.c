#include "core/text.h"
#include "support/test.h"

#include <float.h>

START_TEST(scanning_moves_only_on_success) {
    const char *cursor = "-1.5e2x7,inf";
    double real = 0;
    int64_t integer = 0;
    ck_assert(caputo_scan_real(&cursor, &real) && real == -150);
    ck_assert(!caputo_scan_integer(&cursor, &integer) && !caputo_scan_word(&cursor, "x8"));
    ck_assert(caputo_scan_word(&cursor, "x"));
    ck_assert(caputo_scan_integer(&cursor, &integer) && integer == 7);
    ck_assert(caputo_scan_word(&cursor, ",") && !caputo_scan_real(&cursor, &real));
    ck_assert_str_eq(cursor, "inf");
    ck_assert(real == -150);
}
END_TEST

START_TEST(a_real_is_finite_and_stands_alone) {
    double value = 0;
    ASSERT_OK(caputo_parse_real("--lr", " .25 ", &value, &test_error));
    ck_assert(value == 0.25);
    const char *const wrong[] = {"", " ", "nan", "-inf", "1e999", "0.1x", "0,1", "1 2"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(wrong); i++) {
        ASSERT_FAILS(caputo_parse_real("--lr", wrong[i], &value, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "--lr: '");
    }
}
END_TEST

START_TEST(an_integer_is_whole_and_in_range) {
    int64_t value = 0;
    ASSERT_OK(caputo_parse_integer("--nodes", "064", 1, 64, &value, &test_error));
    ck_assert_int_eq(value, 64);
    const char *const wrong[] = {"", "0", "65", "-1", "2.5", "3x"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(wrong); i++) {
        ASSERT_FAILS(caputo_parse_integer("--nodes", wrong[i], 1, 64, &value, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "from 1 to 64");
    }
    ASSERT_FAILS(
        caputo_parse_integer("--seed", "9223372036854775808", 0, INT64_MAX, &value, &test_error),
        CAPUTO_ERROR_ARGUMENT, "--seed");
}
END_TEST

START_TEST(a_list_has_no_gaps_and_fits) {
    double values[3];
    size_t count = 0;
    ASSERT_OK(caputo_parse_reals("--alpha", "0.5, -7 ,1e1", values, 3, &count, &test_error));
    ck_assert(count == 3 && values[0] == 0.5 && values[1] == -7 && values[2] == 10);
    const char *const wrong[] = {"", ",1", "1,", "1,,2", "1;2", "1,nan"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(wrong); i++) {
        ASSERT_FAILS(caputo_parse_reals("--alpha", wrong[i], values, 3, &count, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "separated by commas");
    }
    ASSERT_FAILS(caputo_parse_reals("--alpha", "1,2,3,4", values, 3, &count, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "at most 3");
}
END_TEST

static void assert_reads_back(double value) {
    char text[CAPUTO_REAL_TEXT];
    double read = 0;
    caputo_format_real(value, text);
    ASSERT_OK(caputo_parse_real("value", text, &read, &test_error));
    ck_assert_msg(read == value, "%a came back as %a", value, read);
}

START_TEST(formatted_reals_are_short_and_read_back) {
    char text[CAPUTO_REAL_TEXT];
    caputo_format_real(0.1, text);
    ck_assert_str_eq(text, "0.1");
    caputo_format_real(0.1 + 0.2, text);
    ck_assert_str_eq(text, "0.30000000000000004");
    assert_reads_back(-DBL_MAX);
    assert_reads_back(DBL_TRUE_MIN);
    caputo_random random = test_random(1);
    for (int exponent = -1070; exponent < 1020; exponent += 3) {
        assert_reads_back(ldexp(caputo_random_uniform(&random, -1, 1), exponent));
    }
}
END_TEST

START_TEST(a_wrong_name_gets_the_nearest) {
    const struct {
        const char *name;
        double payload;
    } rows[] = {{"mgda", 1}, {"pcgrad", 2}, {"cagrad", 3}, {"upgrad", 4}};
    size_t index = 0;
    ASSERT_OK(caputo_parse_name("--method", "cagrad", CAPUTO_NAMES(rows), &index, &test_error));
    ck_assert(rows[index].payload == 3);
    ASSERT_FAILS(caputo_parse_name("--method", "mdga", CAPUTO_NAMES(rows), &index, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "did you mean 'mgda'? Choose from mgda, pcgrad, cagrad,");

    /* A swap is one edit; as two, these would tie and the first would win. */
    const char *const words[] = {"last", "salt"};
    ck_assert_str_eq(caputo_nearest_name("slat", CAPUTO_NAMES(words)), "salt");

    char lengthy[300] = "upgrad";
    memset(lengthy + 6, 'x', sizeof lengthy - 7);
    ck_assert_str_eq(caputo_nearest_name(lengthy, CAPUTO_NAMES(rows)), "upgrad");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, scanning_moves_only_on_success);
    tcase_add_test(tests, a_real_is_finite_and_stands_alone);
    tcase_add_test(tests, an_integer_is_whole_and_in_range);
    tcase_add_test(tests, a_list_has_no_gaps_and_fits);
    tcase_add_test(tests, formatted_reals_are_short_and_read_back);
    tcase_add_test(tests, a_wrong_name_gets_the_nearest);
}
