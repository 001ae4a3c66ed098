/* The commands as a C program calls them, through the shared library. */
#include "support/test.h"

#include <caputo/caputo.h>

#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

static caputo_settings *settings;
static caputo_report *report;
static struct {
    char messages[3][8192]; /* by kind */
    int updates, ends, questions, patience;
    pthread_t caller;
} heard;

static void on_message(void *context, caputo_message_kind kind, const char *text) {
    ck_assert(context == &heard && pthread_equal(pthread_self(), heard.caller));
    const size_t used = strlen(heard.messages[kind]);
    snprintf(heard.messages[kind] + used, sizeof heard.messages[kind] - used, "%s", text);
}

static void on_progress(void *context, const caputo_progress *progress) {
    ck_assert(context == &heard && pthread_equal(pthread_self(), heard.caller));
    ck_assert(!progress || progress->done <= progress->total);
    ++*(progress ? &heard.updates : &heard.ends);
}

static int should_stop(void *context) {
    (void)context;
    return heard.patience && ++heard.questions >= heard.patience;
}

static void release(void) {
    caputo_settings_destroy(settings);
    caputo_report_destroy(report);
    settings = NULL;
    report = NULL;
}

/* The job, then names and values in turn. */
#define PREPARE(...) prepare((const char *const[]){__VA_ARGS__, NULL})
static void prepare(const char *const *words) {
    const caputo_report_options options = {.size = sizeof options,
                                           .context = &heard,
                                           .on_message = on_message,
                                           .on_progress = on_progress,
                                           .should_stop = should_stop,
                                           .keep_files = 1};
    release();
    memset(&heard, 0, sizeof heard);
    heard.caller = pthread_self();
    ASSERT_OK(caputo_report_create(&options, &report, &test_error));
    ASSERT_OK(caputo_settings_create(*words, &settings, &test_error));
    for (words++; *words; words += 2) {
        ASSERT_OK(caputo_settings_set(settings, words[0], words[1], &test_error));
    }
}

#define TWO_BOWLS "objective", "(x1-1)^2 + x2^2", "objective", "x1^2 + (x2-1)^2"

START_TEST(solve_gives_numbers_text_and_notes_and_prints_nothing) {
    PREPARE("solve", TWO_BOWLS, "start", "3,3", "start", "5,0");
    const char *printed = test_write_text("printed", "");
    fflush(NULL);
    const int saved[] = {dup(STDOUT_FILENO), dup(STDERR_FILENO)};
    FILE *capture = fopen(printed, "w");
    dup2(fileno(capture), STDOUT_FILENO);
    dup2(fileno(capture), STDERR_FILENO);
    const caputo_status status = caputo_solve(settings, report, &test_error);
    fflush(NULL);
    dup2(saved[0], STDOUT_FILENO);
    dup2(saved[1], STDERR_FILENO);
    fclose(capture);
    ASSERT_OK(status);
    ck_assert_str_eq(test_read("printed"), "");

    double x[2];
    size_t count = 2;
    ASSERT_OK(caputo_report_numbers(report, "runs/0/x", x, &count, &test_error));
    ASSERT_NEAR(hypot(x[0] - 0.5, x[1] - 0.5), 0, 1e-4);
    ASSERT_NEAR(caputo_report_number(report, "runs/0/values/1"), 0.5, 1e-4);
    ck_assert_uint_eq(caputo_report_length(report, "runs"), 2);
    ck_assert_str_eq(caputo_report_string(report, "runs/1/status"), "converged");
    const char *text = NULL;
    ASSERT_OK(caputo_report_text(report, &text, &test_error));
    ASSERT_HAS(text, "criticality");
    ck_assert_str_eq(text, heard.messages[CAPUTO_MESSAGE_RESULT]);
    ASSERT_HAS(heard.messages[CAPUTO_MESSAGE_NOTE], "moaocfgd");
}
END_TEST

START_TEST(a_path_that_leads_nowhere_reads_as_nothing) {
    static const char *const paths[] = {"", "values/2", "values/-1", "values/x", "values/0/0", "v"};
    PREPARE("gradient", TWO_BOWLS, "at", "2,3", "gradient", "plain");
    ASSERT_OK(caputo_formula_gradient(settings, report, &test_error));
    double gradients[] = {0, 0, 0, 9};
    size_t count = 3;
    ASSERT_FAILS(caputo_report_numbers(report, "gradients", gradients, &count, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "room for only 3");
    ASSERT_NEAR(gradients[3], 9, 0);
    ASSERT_OK(caputo_report_numbers(report, "gradients", gradients, &count, &test_error));
    ck_assert(count == 4 && gradients[0] == 2 && gradients[1] == 6 && gradients[2] == 4 &&
              gradients[3] == 4);
    for (size_t k = 0; k < CAPUTO_COUNT_OF(paths); k++) {
        ck_assert(isnan(caputo_report_number(report, paths[k])));
        ck_assert_ptr_null(caputo_report_string(report, paths[k]));
        ASSERT_FAILS(caputo_report_numbers(report, paths[k], NULL, &count, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "no numbers");
    }
}
END_TEST

START_TEST(files_written_later_are_those_that_out_writes) {
    PREPARE("solve", TWO_BOWLS, "front", "5", "out", test_path("direct"));
    ASSERT_OK(caputo_solve(settings, report, &test_error));
    PREPARE("solve", TWO_BOWLS, "front", "5");
    ASSERT_OK(caputo_solve(settings, report, &test_error));
    ASSERT_OK(caputo_report_write(report, test_path("a/later"), 0, &test_error));
    ASSERT_HAS(caputo_report_file(report, "report.html"), "</svg>");
    ck_assert(strcmp(test_read("a/later/report.html"), test_read("direct/report.html")) == 0);
    ck_assert_str_eq(test_read("a/later/front.csv"), test_read("direct/front.csv"));
    ck_assert_ptr_null(caputo_report_file(report, "results.csv"));

    test_write_text("mine/front.csv", "mine");
    ASSERT_FAILS(caputo_report_write(report, test_path("mine"), 0, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "already holds");
    ck_assert_str_eq(test_read("mine/front.csv"), "mine");
    ASSERT_OK(caputo_report_write(report, test_path("mine"), 1, &test_error));
    ASSERT_HAS(test_read("mine/front.csv"), "f1,f2");
}
END_TEST

START_TEST(a_failure_leaves_the_results_so_far) {
    PREPARE("solve", "objective", "log(x1)", "start", "-1");
    ASSERT_FAILS(caputo_solve(settings, report, &test_error), CAPUTO_ERROR_DATA, "`start`");
    ck_assert_str_eq(caputo_report_string(report, "runs/0/status"), "diverged");
    const char *json = NULL;
    ASSERT_OK(caputo_report_json(report, "a \"cause\"", &json, &test_error));
    ASSERT_HAS(json, "\"error\": \"a \\\"cause\\\"\"");
}
END_TEST

START_TEST(wrong_handles_are_refused) {
    PREPARE("solve", TWO_BOWLS);
    ASSERT_FAILS(caputo_selftest(settings, report, &test_error), CAPUTO_ERROR_ARGUMENT, "selftest");
    ASSERT_FAILS(caputo_reproduce(settings, NULL, report, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "reproduce examples");
    ck_assert_int_eq(caputo_search(NULL, NULL, report, NULL), CAPUTO_ERROR_ARGUMENT);
    ASSERT_FAILS(caputo_solve(settings, NULL, &test_error), CAPUTO_ERROR_ARGUMENT, "report");
    ASSERT_FAILS(caputo_report_write(report, test_path("none"), 0, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "keep_files");
    ASSERT_OK(caputo_solve(settings, report, &test_error));
    ASSERT_FAILS(caputo_solve(settings, report, &test_error), CAPUTO_ERROR_ARGUMENT, "of its own");
    caputo_report *other = NULL;
    ASSERT_FAILS(caputo_report_create(&(caputo_report_options){0}, &other, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "sizeof");
    PREPARE("search", "space", test_write_text("space.json", "{\"version\": 1}"));
    ck_assert_int_eq(caputo_search(settings, NULL, report, NULL), CAPUTO_ERROR_DATA);
}
END_TEST

static const char table[] = "n,error,cost\n1,4,1\n2,2,2\n3,3,3\n4,1,4\n5,,5\n";

START_TEST(front_measures_a_file_and_warns_of_a_gap) {
    PREPARE("front", "hv-point", "5,5");
    ASSERT_OK(caputo_front(settings, test_write_text("table.csv", table), report, &test_error));
    ck_assert_uint_eq(caputo_report_length(report, "points"), 3);
    ASSERT_NEAR(caputo_report_number(report, "hypervolume"), 1 + 3 * 2 + 4, 1e-14);
    ASSERT_HAS(heard.messages[CAPUTO_MESSAGE_WARNING], "left out 1 of 5 rows");
}
END_TEST

START_TEST(a_replay_tells_its_progress_on_the_callers_thread) {
    PREPARE("search", "table", test_write_text("table.csv", table), "repeats", "8", "threads", "2");
    ASSERT_OK(caputo_search(settings, NULL, report, &test_error));
    ASSERT_NEAR(caputo_report_number(report, "final_adrs"), 0, 0);
    ASSERT_NEAR(caputo_report_number(report, "front/2/design/n"), 4, 0);
    ASSERT_HAS(caputo_report_file(report, "adrs.csv"), "\n4,0,0,0\n");
    ck_assert_int_eq(heard.ends, 1);
}
END_TEST

START_TEST(a_live_search_stops_when_asked_and_carries_on) {
    const char *space = test_write_text(
        "space.json", "{\"version\": 1, \"layers\": 1, \"layer\": \"dense:{n}\", "
                      "\"shared\": {\"n\": [2, 3, 4]}, \"training\": {\"batch\": 2}}");
    test_write_text("set/train.csv", "label,x\n0,0.1\n1,0.9\n0,0.2\n1,0.8\n");
    test_write_text("set/test.csv", "label,x\n0,0.1\n1,0.9\n");
    PREPARE("search", "space", space, "data", test_path("set"), "out", test_path("run"), "device",
            "cpu", "threads", "1");
    heard.patience = 4;
    ASSERT_OK(caputo_search(settings, NULL, report, &test_error));
    ck_assert_int_eq(caputo_report_outcome(report), CAPUTO_INTERRUPTED);
    ck_assert(heard.updates > 0 && !caputo_report_file(report, "results.csv"));
    const double trained = caputo_report_number(report, "trained");

    PREPARE("search", "resume", test_path("run"), "device", "cpu");
    ASSERT_OK(caputo_search(settings, NULL, report, &test_error));
    ck_assert_int_eq(caputo_report_outcome(report), CAPUTO_FINISHED);
    ASSERT_NEAR(caputo_report_number(report, "trained"), 3 - trained, 0);
    ck_assert(!caputo_settings_has(settings, "data"));
}
END_TEST

START_TEST(reproduce_runs_the_experiment_of_its_job) {
    PREPARE("reproduce examples");
    ASSERT_OK(caputo_reproduce(settings, NULL, report, &test_error));
    ASSERT_NEAR(caputo_report_number(report, "examples/0/x/0"), -9.0 / 7, 1e-5);
    ASSERT_HAS(caputo_report_file(report, "report.html"), "Example 3b");
}
END_TEST

START_TEST(the_machine_describes_and_checks_itself) {
    PREPARE("devices");
    ASSERT_OK(caputo_devices(settings, report, &test_error));
    ck_assert_str_eq(caputo_report_string(report, "devices/0/name"), "cpu");
    ASSERT_NEAR(caputo_report_number(report, "devices/0/usable"), 1, 0);

    PREPARE("selftest", "list", "true");
    ASSERT_OK(caputo_selftest(settings, report, &test_error));
    char first[64];
    snprintf(first, sizeof first, "%s", caputo_report_string(report, "checks/0"));
    PREPARE("selftest", "check", first, "quick", "true", "device", "cpu");
    ASSERT_OK(caputo_selftest(settings, report, &test_error));
    ck_assert(caputo_report_number(report, "operations/0/calls") >= 1);

    PREPARE("devices");
    ASSERT_OK(caputo_describe_version(report, &test_error));
    ck_assert_str_eq(caputo_report_string(report, "version"), caputo_version());
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, release);
    tcase_add_test(tests, solve_gives_numbers_text_and_notes_and_prints_nothing);
    tcase_add_test(tests, a_path_that_leads_nowhere_reads_as_nothing);
    tcase_add_test(tests, files_written_later_are_those_that_out_writes);
    tcase_add_test(tests, a_failure_leaves_the_results_so_far);
    tcase_add_test(tests, wrong_handles_are_refused);
    tcase_add_test(tests, front_measures_a_file_and_warns_of_a_gap);
    tcase_add_test(tests, a_replay_tells_its_progress_on_the_callers_thread);
    tcase_add_test(tests, a_live_search_stops_when_asked_and_carries_on);
    tcase_add_test(tests, reproduce_runs_the_experiment_of_its_job);
    tcase_add_test(tests, the_machine_describes_and_checks_itself);
}
