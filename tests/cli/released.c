/* Files of each released format version must open for good. A failure here calls for a migration,
 * and never for new files: the run used the defaults, so changing one of those shows here too. */
#include "harness/program.h"

static const char table[] = TEST_RELEASED "/1/table.csv";
static const char weights[] = TEST_RELEASED "/1/model.safetensors";
static const char checkpoint[] = TEST_RELEASED "/1/checkpoint.bin";
static const char search_log[] = TEST_RELEASED "/1/search.jsonl";

START_TEST(weights_of_version_1_score_as_they_did) {
    json_t *json = RUN_OK("eval", weights, "--data", table, "--json")->json;
    ASSERT_NEAR(test_number(json, "accuracy"), 4.0 / 6, 1e-12);
}
END_TEST

/* From a new folder that holds just this file. */
static json_t *resume(const char *command, const char *file) {
    const test_launch copying = {
        .launcher = TEST_WORDS("sh", "-c", "mkdir run && cp \"$0\" run && exec \"$@\"", file)};
    const test_run *run = test_run_program(
        copying, TEST_WORDS(command, "--resume", "run", "--data", table, "--json"));
    return test_expect(run, 0, NULL)->json;
}

START_TEST(a_checkpoint_of_version_1_resumes) {
    json_t *json = resume("train", checkpoint);
    ASSERT_NEAR(test_number(json, "resumed_at"), 12, 0);
    ASSERT_NEAR(test_number(json, "accuracy"), 4.0 / 6, 1e-12);
}
END_TEST

START_TEST(a_search_log_of_version_1_gives_all_its_designs) {
    json_t *json = resume("search", search_log);
    ASSERT_NEAR(test_number(json, "resumed"), 8, 0);
    ASSERT_NEAR(test_number(json, "trained"), 0, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, weights_of_version_1_score_as_they_did);
    tcase_add_test(tests, a_checkpoint_of_version_1_resumes);
    tcase_add_test(tests, a_search_log_of_version_1_gives_all_its_designs);
}
