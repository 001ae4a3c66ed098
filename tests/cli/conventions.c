/* What holds for every command. */
#include "harness/program.h"

#include "core/arena.h"
#include "core/text.h"

#include <stdlib.h>

static caputo_arena arena;

/* Follows the list of commands down, so that a new command is covered without an edit here. */
static int check_help(const char **words, size_t depth) {
    words[depth] = "--help";
    words[depth + 1] = NULL;
    const test_run *run = test_expect(test_run_program((test_launch){0}, words), 0, NULL);
    ck_assert_str_eq(run->err, "");
    const char *examples = strstr(run->out, "\nExamples:\n  ");
    ck_assert_msg(examples && !strstr(examples, "\n\n"), "%.60s must end with examples", run->out);
    ASSERT_HAS(examples, depth ? words[depth - 1] : "caputo");
    for (const char *line = run->out; line < examples; line += strcspn(line, "\n") + 1) {
        ck_assert_msg(strcspn(line, "\n") <= 80, "too long: %.100s", line);
    }
    int checked = 1;
    const char *list = strstr(run->out, "\nCommands:\n");
    for (const char *line = list ? list + strlen("\nCommands:\n") : ""; *line == ' ';
         line += strcspn(line, "\n") + 1) {
        if (line[2] != ' ') {
            words[depth] =
                caputo_arena_print(&arena, "%.*s", (int)strcspn(line + 2, " \n"), line + 2);
            checked += check_help(words, depth + 1);
        }
    }
    return checked;
}

START_TEST(all_help_fits_and_ends_with_examples) {
    const char *words[8];
    ck_assert_int_ge(check_help(words, 0), 6);
    ck_assert_str_eq(RUN_OK("help", "front")->out, RUN_OK("front", "-h")->out);
}
END_TEST

START_TEST(version_is_text_or_json) {
    ASSERT_HAS(RUN_OK("--version")->out, caputo_version());
    const test_run *run = RUN_OK("--version", "--json");
    ck_assert_str_eq(test_string(run->json, "version"), caputo_version());
    ASSERT_HAS(test_string(run->json, "backends.cpu"), "oneDNN");
    ck_assert_str_eq(test_string(run->json, "libraries.Jansson"), jansson_version_str());
}
END_TEST

START_TEST(a_misspelling_gets_the_nearest_name) {
    RUN_FAILS(2, "did you mean 'front'", "frnot");
    RUN_FAILS(2, "did you mean 'two-task'", "reproduce", "twotask");
    RUN_FAILS(2, "did you mean --reference", "front", "a.csv", "--referense=b.csv");
    RUN_FAILS(2, "did you mean 'cpu'", "front", "a.csv", "--device", "cpi");
}
END_TEST

START_TEST(wrong_usage_exits_with_2_and_failure_with_1) {
    RUN_FAILS(2, "needs a command", "reproduce");
    RUN_FAILS(2, "needs POINTS.csv", "front");
    RUN_FAILS(2, "did not expect 'b.csv'", "front", "a.csv", "b.csv");
    RUN_FAILS(2, "--reference needs a value", "front", "a.csv", "--reference", "--quiet");
    RUN_FAILS(2, "--quiet takes no value", "front", "a.csv", "--quiet=yes");
    RUN_FAILS(2, "--threads", "front", "a.csv", "--threads", "0");
    RUN_FAILS(2, "--seed", "--seed", "-1", "front", "a.csv");
    RUN_FAILS(1, "CPU only", "front", "a.csv", "--device", "cuda:0");
    ck_assert_str_eq(RUN_FAILS(1, "--odd.csv", "front", "--", "--odd.csv")->out, "");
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

START_TEST(results_are_not_overwritten_unasked) {
    test_write("run/report.html", "mine", 4);
    RUN_FAILS(2, "--overwrite", "reproduce", "examples", "--out", "run");
    ck_assert_str_eq(test_read("run/report.html"), "mine");
    RUN_OK("reproduce", "examples", "--out=run", "--overwrite");
    ASSERT_HAS(test_read("run/report.html"), "</html>");
    RUN_FAILS(1, "Not a directory", "reproduce", "examples", "--out", "run/report.html");
}
END_TEST

static const char *show_progress(bool terminal, const char *flag) {
    const test_run *run =
        test_run_program((test_launch){.terminal = terminal},
                         TEST_WORDS("reproduce", "quadratics", "--starts", "1", flag));
    ASSERT_LACKS(test_expect(run, 0, NULL)->out, "\r");
    return run->err;
}

START_TEST(only_a_terminal_gets_a_progress_bar) {
    setenv("TERM", "xterm", 1);
    unsetenv("NO_COLOR");
    const char *shown = show_progress(true, NULL);
    ASSERT_HAS(shown, "\033[");
    ASSERT_HAS(shown, " batches/s ");
    ASSERT_HAS(shown, " left");
    ck_assert_ptr_null(strpbrk(show_progress(false, NULL), "\r\033"));
    ck_assert_str_eq(show_progress(true, "--quiet"), "");

    setenv("NO_COLOR", "1", 1);
    shown = show_progress(true, NULL);
    ASSERT_HAS(shown, " left");
    ASSERT_LACKS(shown, "\033");
}
END_TEST

START_TEST(a_penalty_belongs_to_the_objective_before_it) {
    const test_run *run =
        RUN_OK("gradient", "--penalty", "l1:100", "--objective", "x1", "--objective", "x1",
               "--penalty", "l1:10@-1", "--objective", "x1", "--at", "2", "--json");
    ASSERT_NEAR(test_number(run->json, "values.0"), 202, 1e-12);
    ASSERT_NEAR(test_number(run->json, "values.1"), 232, 1e-12);
    ASSERT_NEAR(test_number(run->json, "values.2"), 202, 1e-12);
    RUN_FAILS(2, "l1:W@CENTRE", "solve", "--objective", "x1^2", "--penalty", "l2:1");
}
END_TEST

START_TEST(flags_override_a_recipe) {
    test_write_text("r.json", "{\"objective\": \"x1^2\", \"start\": 1, \"alpha\": 0.5, "
                              "\"step\": \"constant\", \"lr\": 0.25, \"steps\": 9}");
    const test_run *run =
        RUN_OK("solve", "--steps", "2", "--method", "gd", "--recipe", "r.json", "--json");
    ASSERT_NEAR(test_number(run->json, "runs.0.x.0"), 0.25, 1e-15);
    ASSERT_HAS(run->err, "--method sets aside the recipe's --alpha\n");
    run = RUN_FAILS(2, "--recipe r.json: 'start' is not a setting of train", "train", "--recipe",
                    "r.json", "--json");
    ASSERT_HAS(test_string(run->json, "error"), "--recipe r.json");
}
END_TEST

START_TEST(help_the_manual_and_completion_list_the_same_choices) {
    ASSERT_HAS(RUN_OK("solve", "--help")->out, "sgd, momentum, adam, nesterov or adamw");
    ASSERT_HAS(RUN_OK("manual")->out, "sgd, momentum, adam, nesterov or adamw");
    ASSERT_HAS(RUN_OK("completion")->out, "[--optimizer]='sgd momentum adam nesterov adamw'");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, flags_override_a_recipe);
    tcase_add_test(tests, help_the_manual_and_completion_list_the_same_choices);
    tcase_add_test(tests, all_help_fits_and_ends_with_examples);
    tcase_add_test(tests, version_is_text_or_json);
    tcase_add_test(tests, a_misspelling_gets_the_nearest_name);
    tcase_add_test(tests, wrong_usage_exits_with_2_and_failure_with_1);
    tcase_add_test(tests, a_full_disk_is_reported);
    tcase_add_test(tests, an_error_is_one_json_object_whatever_its_bytes);
    tcase_add_test(tests, results_are_not_overwritten_unasked);
    tcase_add_test(tests, only_a_terminal_gets_a_progress_bar);
    tcase_add_test(tests, a_penalty_belongs_to_the_objective_before_it);
}
