/* The quick reading of numbers gives the same bits as the C library's. */
#include "data/csv_number.h"
#include "support/test.h"

#include <stdio.h>
#include <stdlib.h>

static void expect_as_strtod(char *text) {
    const double expected = strtod(text, NULL);
    for (const char *mark = ".,"; *mark; mark++) {
        char *point = strchr(text, '.');
        if (point) {
            *point = *mark;
        }
        double value = NAN;
        if (caputo_read_cell(text, *mark, &value) != CAPUTO_CELL_NUMBER || value != expected ||
            signbit(value) != signbit(expected)) {
            ck_abort_msg("%s is read as %.17g", text, value);
        }
    }
}

START_TEST(numbers_are_rounded_as_strtod_does) {
    caputo_random random = test_random(0);
    for (int i = 0; i < 40000; i++) {
        char text[128];
        const double value = caputo_random_uniform(&random, -1, 1) * pow(10, i % 41 - 25);
        const double next = nextafter(value, 0);
        snprintf(text, sizeof text, i % 2 ? "%.*g" : "%.*f", 1 + i % 23, value);
        expect_as_strtod(text);
        /* Close to midway between two doubles, where rounding twice goes wrong. */
        snprintf(text, sizeof text, "%.18Le", ((long double)value + next) / 2);
        expect_as_strtod(text);
    }
    char edges[][32] = {"-0",
                        "5.",
                        ".5",
                        "1E5",
                        "9007199254740993",
                        "18446744073709551616",
                        "1e-320",
                        "0e999",
                        "1e0000002",
                        "000000000000000000000000.5"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(edges); i++) {
        expect_as_strtod(edges[i]);
    }
}
END_TEST

START_TEST(what_only_starts_as_a_number_is_none) {
    static const char *const words[] = {"2024-01-31", "12b",  "1e",    "1e+", "e5",   "3e4f",
                                        ".",          "0x1A", "10:30", "1/2", "nano", "1e999"};
    static const char *const gaps[] = {"", "-", "NaN", "-inf", "?", "#N/A"};
    double value = 0;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(words); i++) {
        ck_assert_msg(caputo_read_cell(words[i], '.', &value) == CAPUTO_CELL_WORD, "%s", words[i]);
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(gaps); i++) {
        ck_assert_msg(caputo_read_cell(gaps[i], '.', &value) == CAPUTO_CELL_MISSING, "%s", gaps[i]);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, numbers_are_rounded_as_strtod_does);
    tcase_add_test(tests, what_only_starts_as_a_number_is_none);
}
