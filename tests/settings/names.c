/* The table lists some names, and some limits, that modules above it define. */
#include "data/catalogue.h"
#include "fixture.h"
#include "problems/builtin.h"
#include "problems/front.h"
#include "search/grid.h"
#include "search/search.h"
#include "train/checks.h"

static void assert_lists(const char *job, const char *name, caputo_names names) {
    const caputo_setting *setting = caputo_setting_find(job, name);
    for (size_t i = 0; i <= names.count; i++) {
        ck_assert_pstr_eq(caputo_setting_choice(setting, i), caputo_name_at(names, i));
    }
}

START_TEST(listed_names_are_those_that_exist) {
    assert_lists("train", "data", caputo_set_names());
    assert_lists("search", "space", caputo_builtin_spaces());
    assert_lists("search", "strategy", caputo_strategy_names());
    assert_lists("solve", "problem", caputo_builtin_names());
}
END_TEST

static void assert_limit(const char *job, const char *name, double limit) {
    caputo_settings *settings = make_settings(job, "");
    ASSERT_OK(caputo_settings_set_numbers(settings, name, &limit, 1, &test_error));
    ASSERT_FAILS(caputo_settings_set_numbers(settings, name, &(double){limit + 1}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, name);
    caputo_settings_destroy(settings);
}

START_TEST(limits_are_those_of_the_jobs) {
    assert_limit("train", "epochs", CAPUTO_MAX_EPOCHS);
    assert_limit("train", "batch", CAPUTO_MAX_BATCH);
    assert_limit("solve", "dim", CAPUTO_MAX_VARIABLES);
    assert_limit("solve", "starts", CAPUTO_MAX_STARTS);
    assert_limit("solve", "front", CAPUTO_MAX_FRONT_RUNS);
    assert_limit("search", "iterations", CAPUTO_MAX_LISTED);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, listed_names_are_those_that_exist);
    tcase_add_test(tests, limits_are_those_of_the_jobs);
}
