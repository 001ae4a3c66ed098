#include "support/test.h"

static caputo_status fail_then_count(int *count, caputo_error *error) {
    CAPUTO_TRY(++*count == 1 ? CAPUTO_OK : CAPUTO_ERROR_IO);
    CAPUTO_TRY(CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "row %d is short", 3));
    ++*count;
    return CAPUTO_OK;
}

START_TEST(a_failure_returns_at_once_with_its_context) {
    int count = 0;
    ck_assert_int_eq(fail_then_count(&count, &test_error), CAPUTO_ERROR_DATA);
    ck_assert_int_eq(count, 1);
    caputo_error_prefix(&test_error, "%s.csv", "100%s");
    ck_assert_int_eq(test_error.status, CAPUTO_ERROR_DATA);
    ck_assert_str_eq(test_error.message, "100%s.csv: row 3 is short");
}
END_TEST

START_TEST(the_error_may_be_null) {
    int count = 0;
    ck_assert_int_eq(fail_then_count(&count, NULL), CAPUTO_ERROR_DATA);
    caputo_error_prefix(NULL, "context");
}
END_TEST

START_TEST(a_message_is_one_line_of_plain_text) {
    caputo_error_set(&test_error, CAPUTO_ERROR_IO, "%s", "a\nb\r\tc\x1b[0m\x7f caf\xc3\xa9");
    ck_assert_str_eq(test_error.message, "a b  c [0m  caf\xc3\xa9");
}
END_TEST

START_TEST(a_long_message_is_cut) {
    caputo_error_set(&test_error, CAPUTO_ERROR_IO, "%05000d", 1);
    caputo_error_prefix(&test_error, "file");
    ck_assert_uint_eq(strlen(test_error.message), sizeof test_error.message - 1);
    ck_assert_mem_eq(test_error.message, "file: 000", 9);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_failure_returns_at_once_with_its_context);
    tcase_add_test(tests, the_error_may_be_null);
    tcase_add_test(tests, a_message_is_one_line_of_plain_text);
    tcase_add_test(tests, a_long_message_is_cut);
}
