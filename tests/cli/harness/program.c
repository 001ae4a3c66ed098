#include "harness/program.h"

#include "core/file.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_WORDS = 1024,
    MAX_TERMINAL_OUTPUT = 1 << 20
};

/* Each test is a process of its own, so nothing here is freed. */
static caputo_arena arena;

static size_t append_words(char **argv, size_t count, const char *const *words) {
    for (; words && *words; words++) {
        ck_assert_uint_lt(count, MAX_WORDS);
        argv[count++] = caputo_arena_print(&arena, "%s", *words);
    }
    return count;
}

static bool redirect(int descriptor, const char *path, int mode) {
    const int opened = open(path, mode | O_CLOEXEC | O_NOCTTY, 0666);
    return opened >= 0 && dup2(opened, descriptor) >= 0;
}

/* Until the program closes its end. */
static char *read_terminal(int terminal) {
    char *text = CAPUTO_NEW(&arena, char, MAX_TERMINAL_OUTPUT + 1);
    ck_assert_ptr_nonnull(text);
    size_t size = 0;
    for (ssize_t got; (got = read(terminal, text + size, MAX_TERMINAL_OUTPUT - size)) > 0;) {
        size += (size_t)got;
    }
    close(terminal);
    return text;
}

static json_t *parse_output(const test_run *run) {
    json_error_t problem;
    json_t *json = json_loads(run->out, JSON_REJECT_DUPLICATES, &problem);
    ck_assert_msg(json_is_object(json), "not one JSON object (%s): %.1000s\n%.1500s", problem.text,
                  run->out, run->err);
    return json;
}

const test_run *test_run_program(test_launch launch, const char *const *words) {
    char *argv[MAX_WORDS + 1] = {0};
    size_t count = append_words(argv, 0, launch.launcher);
    count = append_words(argv, count, TEST_WORDS(TEST_PROGRAM));
    append_words(argv, count, words);

    /* Beside the test's folder, which then holds only what the test and the program put there. */
    const char *folder = test_path("");
    const int stem = (int)strlen(folder) - 1;
    const char *out = caputo_arena_print(&arena, "%.*s.out", stem, folder);
    const char *err = caputo_arena_print(&arena, "%.*s.err", stem, folder);
    test_run *run = CAPUTO_NEW(&arena, test_run, 1);
    ASSERT_OK(caputo_arena_check(&arena, "a run", &test_error));
    const int terminal = launch.terminal ? posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC) : -1;
    if (launch.terminal) {
        ck_assert(terminal >= 0 && grantpt(terminal) == 0 && unlockpt(terminal) == 0);
        err = ptsname(terminal);
    }

    const pid_t child = fork();
    if (child == 0) {
        const int create = O_WRONLY | O_CREAT | O_TRUNC;
        if (argv[0] && redirect(STDERR_FILENO, err, create) &&
            redirect(STDOUT_FILENO, launch.out_path ? launch.out_path : out, create) &&
            redirect(STDIN_FILENO, "/dev/null", O_RDONLY) && chdir(folder) == 0) {
            execvp(argv[0], argv);
        }
        perror(argv[0]);
        _exit(127);
    }
    ck_assert_int_gt(child, 0);
    run->err = launch.terminal ? read_terminal(terminal) : NULL;
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    run->status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    run->err = run->err ? run->err : test_read_path(err);
    run->out = test_read_path(launch.out_path ? test_write("empty", "", 0) : out);
    /* The sanitizers exit with 1, as an ordinary failure does. */
    ASSERT_LACKS(run->err, "Sanitizer");
    ASSERT_LACKS(run->err, "runtime error:");
    for (; *words && !launch.out_path && !run->json; words++) {
        run->json = strcmp(*words, "--json") == 0 ? parse_output(run) : NULL;
    }
    return run;
}

const test_run *test_expect(const test_run *run, int status, const char *words) {
    ck_assert_msg(run->status == status, "exit status %d, expected %d: %.1500s", run->status,
                  status, run->err);
    if (words) {
        const char *line = strstr(run->err, "caputo: error: ");
        const char *end = line ? strchr(line, '\n') : NULL;
        ck_assert_msg(end && !end[1], "does not end with a one-line error: %.1500s", run->err);
        ASSERT_HAS(line, words);
    }
    return run;
}

CAPUTO_PRINTF(2, 0)
static json_t *find(json_t *json, const char *format, va_list arguments) {
    char path[256];
    vsnprintf(path, sizeof path, format, arguments);
    for (const char *key = path; *key;) {
        const size_t length = strcspn(key, ".");
        json = json_is_array(json) ? json_array_get(json, strtoul(key, NULL, 10))
                                   : json_object_getn(json, key, length);
        ck_assert_msg(json, "the JSON has no %s", path);
        key += length + (key[length] != '\0');
    }
    return json;
}

json_t *test_member(json_t *json, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    json_t *member = find(json, path, arguments);
    va_end(arguments);
    return member;
}

double test_number(json_t *json, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    const json_t *member = find(json, path, arguments);
    va_end(arguments);
    ck_assert_msg(json_is_number(member), "%s is not a number", path);
    return json_number_value(member);
}

const char *test_string(json_t *json, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    const json_t *member = find(json, path, arguments);
    va_end(arguments);
    ck_assert_msg(json_is_string(member), "%s is not a string", path);
    return json_string_value(member);
}

size_t test_length(json_t *json, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    const json_t *member = find(json, path, arguments);
    va_end(arguments);
    ck_assert_msg(json_is_array(member), "%s is not a list", path);
    return json_array_size(member);
}
