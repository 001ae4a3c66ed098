/* Runs the program as a user does:
 *
 *     const test_run *run = RUN_OK("front", test_path("points.csv"), "--json");
 *     ASSERT_NEAR(test_number(run->json, "points.0.1"), 4, 1e-12);
 *     RUN_FAILS(2, "did you mean", "frnot");
 *
 * The program starts in the test's own folder, so relative paths are those of test_path(). It gets
 * the test's environment. Whatever is returned lasts until the test ends. */
#ifndef CAPUTO_TESTS_CLI_HARNESS_PROGRAM_H
#define CAPUTO_TESTS_CLI_HARNESS_PROGRAM_H

#include "support/test.h"

#include <jansson.h>
#include <stdbool.h>

typedef struct test_run {
    int status; /* 128 + N after signal N */
    char *out, *err;
    json_t *json; /* with --json, which must give exactly one object; else NULL */
} test_run;

typedef struct test_launch {
    const char *const *launcher; /* words before the program, such as mpirun's; ends with NULL */
    const char *out_path;        /* where standard output goes instead of into `out` */
    bool terminal;               /* standard error is a terminal */
} test_launch;

#define TEST_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

const test_run *test_run_program(test_launch launch, const char *const *words);
/* Checks the exit status, and if `words` is given that the last line of standard error is the only
 * error and has them. */
const test_run *test_expect(const test_run *run, int status, const char *words);

#define RUN(...) test_run_program((test_launch){0}, TEST_WORDS(__VA_ARGS__))
#define RUN_OK(...) test_expect(RUN(__VA_ARGS__), 0, NULL)
#define RUN_FAILS(status, words, ...) test_expect(RUN(__VA_ARGS__), status, words)

/* `path` is a format for keys and indices joined by dots, such as "runs.%d.x.0". The test fails if
 * the value is missing or of another type. */
json_t *test_member(json_t *json, const char *path, ...) CAPUTO_PRINTF(2, 3);
double test_number(json_t *json, const char *path, ...) CAPUTO_PRINTF(2, 3);
const char *test_string(json_t *json, const char *path, ...) CAPUTO_PRINTF(2, 3);
size_t test_length(json_t *json, const char *path, ...) CAPUTO_PRINTF(2, 3);

#endif
