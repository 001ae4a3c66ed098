/* What every suite shares. A suite defines add_tests(); main() is in the support library. */
#ifndef CAPUTO_TESTS_SUPPORT_TEST_H
#define CAPUTO_TESTS_SUPPORT_TEST_H

#include "core/error.h"
#include "core/limits.h"
#include "core/random.h"

#include <check.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

void add_tests(TCase *tests);

/* For calls in ASSERT_OK and ASSERT_FAILS to write to. */
extern caputo_error test_error;

#define ASSERT_OK(call) ck_assert_msg((call) == CAPUTO_OK, "%s", test_error.message)

#define ASSERT_FAILS(call, expected_status, words)                                                 \
    do {                                                                                           \
        ck_assert_int_eq((call), (expected_status));                                               \
        ck_assert_msg(strstr(test_error.message, (words)), "\"%s\" does not say \"%s\"",           \
                      test_error.message, (words));                                                \
    } while (0)

#define ASSERT_HAS(text, words)                                                                    \
    ck_assert_msg(strstr((text), (words)), "\"%.1500s\" does not say \"%s\"", (text), (words))
#define ASSERT_LACKS(text, words)                                                                  \
    ck_assert_msg(!strstr((text), (words)), "\"%.1500s\" says \"%s\"", (text), (words))

/* Written so that NaN fails. */
#define ASSERT_NEAR(actual, expected, tolerance)                                                   \
    do {                                                                                           \
        const double near_actual = (double)(actual);                                               \
        const double near_expected = (double)(expected);                                           \
        ck_assert_msg(fabs(near_actual - near_expected) <= (tolerance),                            \
                      "%s is %.12g, expected %.12g within %g", #actual, near_actual,               \
                      near_expected, (double)(tolerance));                                         \
    } while (0)

caputo_random test_random(int seed);

/* A path in a folder that is empty when the test starts and is removed when the suite ends. The
 * text lasts for the next 15 calls. */
const char *test_path(const char *name);
/* Creates the folders on the way, and returns test_path(name). */
const char *test_write(const char *name, const void *bytes, size_t size);
const char *test_write_text(const char *name, const char *text);
/* A file's text, which lasts until the test ends. test_read() takes a name in the test's folder. */
char *test_read_path(const char *path);
char *test_read(const char *name);

#endif
