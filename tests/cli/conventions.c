/* What holds for every command. */
#include "harness/program.h"

START_TEST(version_is_text_or_json) {
    ASSERT_HAS(RUN_OK("--version")->out, caputo_version());
    const test_run *run = RUN_OK("--version", "--json");
    ck_assert_str_eq(test_string(run->json, "version"), caputo_version());
    ck_assert_str_eq(test_string(run->json, "libraries.Jansson"), jansson_version_str());
}
END_TEST

START_TEST(a_full_disk_is_reported) {
    const test_launch launch = {.out_path = "/dev/full"};
    test_expect(test_run_program(launch, TEST_WORDS("--help")), 1, "No space left");
    test_expect(test_run_program(launch, TEST_WORDS("--version", "--json")), 1, "No space left");
}
END_TEST

START_TEST(an_error_is_one_json_object_whatever_its_bytes) {
    const test_run *run = RUN_FAILS(2, "is unknown", "caf\xE9\n", "--json");
    ASSERT_HAS(test_string(run->json, "error"), "caf\xEF\xBF\xBD ");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, version_is_text_or_json);
    tcase_add_test(tests, a_full_disk_is_reported);
    tcase_add_test(tests, an_error_is_one_json_object_whatever_its_bytes);
}
