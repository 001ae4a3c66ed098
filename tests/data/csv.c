/* The reader that all commands share: samples, points and measured tables. */
#include "data/csv.h"
#include "data/csv_number.h"
#include "files/bytes.h"

#include <stdlib.h>

/* The header in brackets, then the rows, with a bar after each cell. */
static caputo_status read_all(test_bytes text, const char **result) {
    caputo_csv *csv = NULL;
    const caputo_source source = {"a.csv", (const uint8_t *)text.start, text.size};
    CAPUTO_TRY(caputo_csv_open_source(&source, &csv, &test_error));
    FILE *stream = test_begin();
    for (size_t c = 0; caputo_csv_name(csv, 0) && c < caputo_csv_columns(csv); c++) {
        fprintf(stream, "[%s]", caputo_csv_name(csv, c));
    }
    caputo_status status = CAPUTO_OK;
    for (bool more; (status = caputo_csv_next(csv, &more, &test_error)) == CAPUTO_OK && more;) {
        fputc('\n', stream);
        for (size_t c = 0; c < caputo_csv_columns(csv); c++) {
            fprintf(stream, "%s|", caputo_csv_text(csv, c));
        }
    }
    caputo_csv_close(csv);
    *result = test_end(stream).start;
    return status;
}

static const char *const layouts[][2] = {
    {"1,2\n3,4", "\n1|2|\n3|4|"},
    {"0,1\n0.5,0.5\n1,0\n", "\n0|1|\n0.5|0.5|\n1|0|"},
    {"0,1,2\n3,1,0\n", "\n0|1|2|\n3|1|0|"},
    {"0,1,2\n0.5,1.0,0.25\n", "[0][1][2]\n0.5|1.0|0.25|"},
    {",0,1\n0,0.5,0.25\n", "[][0][1]\n0|0.5|0.25|"},
    {"a,b\n\"x, \"\"y\"\"\n z\",2\n", "[a][b]\nx, \"y\"\n z|2|"},
    {"a;b\n1,5;2,5\n", "[a][b]\n1,5|2,5|"},
    {"1,5;2,5\n3,5;4,5\n", "\n1,5|2,5|\n3,5|4,5|"},
    {"wall time\tsize\n1\t2\n", "[wall time][size]\n1|2|"},
    {"wall time\n1\n2\n", "[wall time]\n1|\n2|"},
    {"   1.0    2.0\n  10.0   20.0\n", "\n1.0|2.0|\n10.0|20.0|"},
    {"# made by hand\n# f1 f2\n1 2\n# more\n3 4\n", "[f1][f2]\n1|2|\n3|4|"},
    {",,\n,Runs,\n,,\n,a,b\n,1,2\n,,\n", "[a][b]\n1|2|"},
    {"\"Runs, final\"\na,b\n1,2\n", "[a][b]\n1|2|"},
    {"a,b,\n1,2,\n", "[a][b]\n1|2|"},
    {"a,b\n 1\xc2\xa0,\t2 \r\n\x1a", "[a][b]\n1|2|"},
    {"größe,时间\n1,2\n", "[größe][时间]\n1|2|"},
    {"1,2,\n3,4,5\n", "\n1|2||\n3|4|5|"},
    {"k,a\n# 1,5\n# note\ntwo,6\n", "[k][a]\n# 1|5|\ntwo|6|"},
    {"# 1,5\ntwo,6\n", "\n# 1|5|\ntwo|6|"},
    {"a,b\n# 1,5\n2,6\n", "[a][b]\n2|6|"},
    {"k,pixels\n1,0 2 3 4 5\n2,0 1 1 1 9\n", "[k][pixels]\n1|0 2 3 4 5|\n2|0 1 1 1 9|"},
    {"1,0 2 3 4 5,Test\n2,0 1 1 1 9,Test\n", "\n1|0 2 3 4 5|Test|\n2|0 1 1 1 9|Test|"},
    {"k,a,b\nx,y,\nz,y,\nx,n,y\n", "[k][a][b]\nx|y||\nz|y||\nx|n|y|"},
    {"kind\ncat\ndog\ncat\n", "[kind]\ncat|\ndog|\ncat|"},
    {"p,x\ne,x\np,b\n", "\np|x|\ne|x|\np|b|"},
    {"land,2019,2020,2021\nPeru,5,3,8\n", "[land][2019][2020][2021]\nPeru|5|3|8|"},
};

START_TEST(layouts_are_recognised_in_every_encoding) {
    const test_bytes text = test_text(layouts[_i][0]);
    const test_bytes forms[] = {text, test_join(test_text("\xef\xbb\xbf"), text),
                                test_encode(text, "UTF-16"), test_gzip(text)};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(forms); i++) {
        const char *result = NULL;
        ASSERT_OK(read_all(forms[i], &result));
        ck_assert_str_eq(result, layouts[_i][1]);
    }
}
END_TEST

START_TEST(characters_and_line_ends_may_straddle_the_buffer) {
    FILE *stream = test_begin();
    for (int row = 0; row < 30000; row++) {
        fprintf(stream, "%d,\"\xf0\x9f\x98\x80\"\r\n", row);
    }
    const test_bytes text = test_end(stream);
    const char *plain = NULL;
    const char *wide = NULL;
    ASSERT_OK(read_all(text, &plain));
    ASSERT_OK(read_all(test_encode(text, "UTF-16"), &wide));
    ck_assert(strcmp(plain, wide) == 0);
    ASSERT_HAS(plain, "\n29998|\xf0\x9f\x98\x80|\n29999|\xf0\x9f\x98\x80|");
    const test_bytes encoded = test_encode(text, "UTF-16");
    ASSERT_FAILS(read_all(test_cut(encoded, encoded.size - 1), &wide), CAPUTO_ERROR_DATA,
                 "row 30000: its Unicode text is truncated");
}
END_TEST

START_TEST(numbers_are_read_as_their_writers_meant) {
    static const struct {
        const char *text;
        char mark;
        double value;
    } numbers[] = {{"-0.125", 0, -0.125},
                   {"+3", 0, 3},
                   {".5", 0, 0.5},
                   {"1E-03", 0, 1e-3},
                   {"1,5E+02", 0, 150},
                   {"0,125", 0, 0.125},
                   {"1,234", ',', 1.234},
                   {"1,234", '.', 1234},
                   {"1.234", 0, 1.234},
                   {"1,234.5", 0, 1234.5},
                   {"1.234,5", 0, 1234.5},
                   {"1,234,567", 0, 1234567},
                   {"1 234,5", 0, 1234.5},
                   {"1'234.5", 0, 1234.5},
                   {"\xe2\x88\x92"
                    "2",
                    0, -2},
                   {"12.5 %", 0, 0.125},
                   {"True", 0, 1},
                   {"0.1234567890123456789", 0, 0.1234567890123456789}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(numbers); i++) {
        double value = NAN;
        ck_assert_msg(caputo_read_cell(numbers[i].text, numbers[i].mark, &value) ==
                              CAPUTO_CELL_NUMBER &&
                          value == numbers[i].value,
                      "%s gives %.17g", numbers[i].text, value);
    }
    double value = 0;
    ck_assert_int_eq(caputo_read_cell("1,234", 0, &value), CAPUTO_CELL_AMBIGUOUS);
    ck_assert_int_eq(caputo_read_cell("1.234", ',', &value), CAPUTO_CELL_AMBIGUOUS);
    ck_assert_int_eq(caputo_read_cell("-inf", 0, &value), CAPUTO_CELL_MISSING);
    static const char *const words[] = {"1O", "0x10", "1.2.3", "1-2", "01/02/2024", "1 2", "1e999"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(words); i++) {
        ck_assert_msg(caputo_read_cell(words[i], 0, &value) == CAPUTO_CELL_WORD, "%s", words[i]);
    }
}
END_TEST

START_TEST(the_quick_path_rounds_as_strtod_does) {
    caputo_random random = test_random(1);
    for (int i = 0; i < 20000; i++) {
        char text[32];
        snprintf(text, sizeof text, "%u.%0*u", caputo_random_below(&random, 1000000), i % 12,
                 caputo_random_below(&random, 1000000000));
        double value = NAN;
        caputo_read_cell(text, '.', &value);
        if (value != strtod(text, NULL)) {
            ck_abort_msg("%s gives %.17g", text, value);
        }
    }
}
END_TEST

START_TEST(other_formats_are_named) {
    const struct {
        test_bytes head;
        const char *words;
    } strangers[] = {{TEST_LITERAL("PK\x03\x04"), "save it as CSV"},
                     {TEST_LITERAL("\xd0\xcf\x11\xe0"), "Excel workbook"},
                     {TEST_LITERAL("PAR1\x15"), "Parquet"},
                     {TEST_LITERAL("\x80\x04\x95"), "pickle"},
                     {TEST_LITERAL("\x93NUMPY\x01"), "numpy.savetxt"},
                     {TEST_WEB_PAGE, "web page"},
                     {TEST_LITERAL(""), "is empty"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(strangers); i++) {
        const char *result = NULL;
        ASSERT_FAILS(read_all(strangers[i].head, &result), CAPUTO_ERROR_DATA, strangers[i].words);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, layouts_are_recognised_in_every_encoding, 0,
                        CAPUTO_COUNT_OF(layouts));
    tcase_add_test(tests, characters_and_line_ends_may_straddle_the_buffer);
    tcase_add_test(tests, numbers_are_read_as_their_writers_meant);
    tcase_add_test(tests, the_quick_path_rounds_as_strtod_does);
    tcase_add_test(tests, other_formats_are_named);
}
