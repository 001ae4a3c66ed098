/* Interruptions of `caputo train`, and what they leave in its folder. */
#include "harness/runs.h"
#include "support/samples.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define TRAIN                                                                                      \
    "train", "--data", "data", "--threads", "1", "--model", "dense:6,bn,relu", "--batch", "4",     \
        "--objective", "classes:0-1", "--objective", "classes:2-3", "--terminal", "lag:3",         \
        "--optimizer", "adam", "--seed", "3"
/* With a checkpoint at every step, it lasts long enough to be hit, and likely while it writes. */
#define LONG_RUN TRAIN, "--epochs", "40", "--json"

enum {
    STEPS = 40 * 100
};

static void write_data(const char *folder, int seed) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 4, 4, {4}, .train = 400, .test = 20, .seed = seed});
    test_write_data(folder, &data);
}

static const test_run *run_until(const char *signal_name) {
    write_data("data", 0);
    return test_run_program(
        (test_launch){.launcher = TEST_WORDS(TEST_SIGNAL_AFTER_AN_EPOCH(signal_name))},
        TEST_WORDS(TRAIN, "--epochs", "40", "--checkpoint-every", "0", "--out", "run"));
}

static void assert_same_but_for_seconds(const char *first, const char *second) {
    for (int column = 0; *first || *second; column = first[-1] == '\n' ? 0 : column + 1) {
        const size_t lengths[] = {strcspn(first, ",\n") + 1, strcspn(second, ",\n") + 1};
        ck_assert_msg(*first && *second && (column == 3 || strncmp(first, second, lengths[0]) == 0),
                      "%.80s is not %.80s", first, second);
        first += lengths[0];
        second += lengths[1];
    }
}

START_TEST(a_resumed_run_ends_as_one_left_alone) {
    const struct {
        const char *name;
        int number;
    } signals[] = {{"KILL", SIGKILL}, {"INT", SIGINT}, {"TERM", SIGTERM}};
    const test_run *stopped =
        test_expect(run_until(signals[_i].name), 128 + signals[_i].number, NULL);
    test_write("run/checkpoint.bin.123-0.part", "half", 4);
    json_t *resumed =
        RUN_OK("train", "--resume", "run", "--checkpoint-every", "60", "--json")->json;
    json_t *alone = RUN_OK(LONG_RUN, "--out", "alone")->json;

    const double step = test_number(resumed, "resumed_at");
    ck_assert_msg(step >= 100 && step < STEPS, "resumed at %g", step);
    if (signals[_i].number != SIGKILL) {
        char words[64];
        snprintf(words, sizeof words, "interrupted after %.0f steps", step);
        ASSERT_HAS(stopped->out, words);
        ASSERT_HAS(stopped->err, "--resume");
    }
    ck_assert_str_eq(test_string(resumed, "status"), "finished");
    ASSERT_NEAR(test_number(resumed, "steps"), STEPS, 0);
    ck_assert(json_equal(test_member(resumed, "objectives"), test_member(alone, "objectives")));
    ck_assert(test_same_bytes("run/model.safetensors", "alone/model.safetensors"));
    assert_same_but_for_seconds(test_read("run/metrics.csv"), test_read("alone/metrics.csv"));
    const char *plots = strstr(test_read("run/report.html"), "<h2>");
    ck_assert_mem_eq(plots, strstr(test_read("alone/report.html"), "<h2>"),
                     (size_t)(strstr(plots, "<h2>The run") - plots));
    ck_assert(!test_exists("run/checkpoint.bin.123-0.part"));
}
END_TEST

/* Settings with random draws or state of their own, which a resumed run must take up. */
static const char *const variations[][4] = {
    {"--head", "dense:4,gelu,dropout:0.3", "--label-smoothing", "0.1"},
    {"--weight-noise", "0.3", "--terminal", "lag:2"},
    {"--augment", "flip,shift:1,cutout:2", "--warmup", "0.5"},
    {"--model", "res(conv:1x3:same,bn,silu),conv:3x2,dropout2d:0.3", "--loss", "squared-error"},
    {"--validation", "100", "--keep", "best"}};

START_TEST(a_killed_run_of_any_kind_resumes_and_repeats_to_the_bit) {
    const char *const *v = variations[_i];
    write_data("data", 0);
    const test_launch killing = {.launcher = TEST_WORDS(TEST_SIGNAL_AFTER_AN_EPOCH("KILL"))};
    test_expect(
        test_run_program(killing, TEST_WORDS(TRAIN, v[0], v[1], v[2], v[3], "--epochs", "10",
                                             "--checkpoint-every", "0", "--out", "run")),
        128 + SIGKILL, NULL);
    json_t *resumed =
        RUN_OK("train", "--resume", "run", "--checkpoint-every", "60", "--json")->json;
    json_t *alone =
        RUN_OK(TRAIN, v[0], v[1], v[2], v[3], "--epochs", "10", "--out", "alone", "--json")->json;
    RUN_OK("train", "--recipe", "run/recipe.json", "--out", "again");
    ck_assert_double_lt(test_number(resumed, "resumed_at"), test_number(alone, "steps"));
    ck_assert(json_equal(test_member(resumed, "objectives"), test_member(alone, "objectives")));
    ck_assert(json_equal(test_member(resumed, "kept_epoch"), test_member(alone, "kept_epoch")));
    ck_assert(test_same_bytes("run/model.safetensors", "alone/model.safetensors"));
    ck_assert(test_same_bytes("again/model.safetensors", "alone/model.safetensors"));
}
END_TEST

START_TEST(a_full_disk_leaves_the_last_checkpoint_whole) {
    test_expect(run_until("TERM"), 128 + SIGTERM, NULL);
    ck_assert_int_eq(link(test_path("run/checkpoint.bin"), test_path("before")), 0);
    const test_launch cramped = {.launcher =
                                     TEST_WORDS("sh", "-c", "ulimit -f 8; exec \"$@\"", "sh")};
    test_expect(test_run_program(cramped, TEST_WORDS("train", "--resume", "run")), 1,
                "checkpoint.bin: File too large");
    ck_assert(test_same_bytes("run/checkpoint.bin", "before"));
    RUN_OK("train", "--resume", "run", "--checkpoint-every", "60");
}
END_TEST

static json_t *finish_a_run(void) {
    write_data("data", 0);
    return RUN_OK(TRAIN, "--steps", "150", "--out", "run", "--json")->json;
}

START_TEST(a_finished_run_only_makes_its_files_again) {
    json_t *first = finish_a_run();
    ck_assert_int_eq(rename(test_path("run/model.safetensors"), test_path("model")), 0);
    ck_assert_int_eq(rename(test_path("run/metrics.csv"), test_path("metrics")), 0);
    /* From another folder, so that the data's relative path would not do. */
    const test_launch inside = {.launcher = TEST_WORDS("sh", "-c", "cd run; exec \"$@\"", "sh")};
    json_t *second =
        test_expect(test_run_program(inside, TEST_WORDS("train", "--resume", ".", "--json")), 0,
                    NULL)
            ->json;
    ASSERT_NEAR(test_number(second, "resumed_at"), 150, 0);
    json_object_set(second, "resumed_at", test_member(first, "resumed_at"));
    ck_assert(json_equal(first, second));
    ck_assert(test_same_bytes("run/model.safetensors", "model"));
    ck_assert(test_same_bytes("run/metrics.csv", "metrics"));
}
END_TEST

START_TEST(flags_may_move_a_run_but_not_change_it) {
    finish_a_run();
    ASSERT_LACKS(RUN_OK(TRAIN, "--steps", "150", "--out", "./run/", "--resume", "run")->err,
                 "will round differently");
    RUN_FAILS(2, "did not begin with --steps=200 but with 150", "train", "--resume", "run",
              "--steps", "200");
    RUN_FAILS(2, "stays in its folder", "train", "--resume", "run", "--out", "data");
    RUN_FAILS(2, "--resume", TRAIN, "--out", "run");
    ASSERT_HAS(RUN_OK("train", "--resume", "run", "--threads", "2")->err, "round differently");

    ck_assert_int_eq(rename(test_path("data"), test_path("moved")), 0);
    write_data("data", 1);
    RUN_FAILS(1, "differs in the data", "train", "--resume", "run");
    RUN_OK("train", "--resume", "run", "--data", "moved");
    RUN_OK("train", "--resume", "run");
}
END_TEST

START_TEST(two_runs_cannot_share_a_folder) {
    finish_a_run();
    const int lock = open(test_path("run/.lock"), O_RDWR | O_CLOEXEC);
    ck_assert_int_eq(flock(lock, LOCK_EX | LOCK_NB), 0);
    RUN_FAILS(1, "another run is using run", "train", "--resume", "run");
    RUN_FAILS(1, "another run is using run", TRAIN, "--out", "run", "--overwrite");
    ck_assert(test_exists("run/model.safetensors"));
    close(lock);

    /* And a live run does hold it. */
    const char *script =
        "\"$@\" --out live --epochs 100000 --quiet & first=$!;"
        "until [ -e live/metrics.csv ]; do kill -0 $first || exit; sleep 0.01; done;"
        "\"$1\" train --resume live; status=$?; kill -9 $first; exit $status";
    test_expect(test_run_program((test_launch){.launcher = TEST_WORDS("sh", "-c", script, "sh")},
                                 TEST_WORDS(TRAIN)),
                1, "another run is using live");
}
END_TEST

/* A negative offset counts from the end. */
static void overwrite(long offset, char value) {
    FILE *file = fopen(test_path("run/checkpoint.bin"), "r+b");
    ck_assert(file && fseek(file, offset, offset < 0 ? SEEK_END : SEEK_SET) == 0 &&
              fputc(value, file) == value);
    ck_assert_int_eq(fclose(file), 0);
}

START_TEST(refuses_a_checkpoint_that_it_cannot_trust) {
    finish_a_run();
    RUN_FAILS(1, "data/checkpoint.bin", "train", "--resume", "data");
    const long version = (long)strlen("12345678{\"__metadata__\":{\"caputo_checkpoint\":\"");
    overwrite(-1, '!');
    RUN_FAILS(1, "run/checkpoint.bin is damaged", "train", "--resume", "run");
    overwrite(version, '7');
    RUN_FAILS(1, "format version 7", "train", "--resume", "run");
    ck_assert_int_eq(truncate(test_path("run/checkpoint.bin"), 0), 0);
    RUN_FAILS(1, "is damaged", "train", "--resume", "run");
    ck_assert(test_exists("run/model.safetensors"));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_resumed_run_ends_as_one_left_alone, 0, 3);
    tcase_add_loop_test(tests, a_killed_run_of_any_kind_resumes_and_repeats_to_the_bit, 0,
                        CAPUTO_COUNT_OF(variations));
    tcase_add_test(tests, a_full_disk_leaves_the_last_checkpoint_whole);
    tcase_add_test(tests, a_finished_run_only_makes_its_files_again);
    tcase_add_test(tests, flags_may_move_a_run_but_not_change_it);
    tcase_add_test(tests, two_runs_cannot_share_a_folder);
    tcase_add_test(tests, refuses_a_checkpoint_that_it_cannot_trust);
}
