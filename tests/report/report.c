#include "report/page.h"
#include "report/scale.h"
#include "report/svg.h"
#include "support/test.h"

#include <float.h>
#include <stdlib.h>

enum {
    LONG_SERIES = 100000
};

static char *draw(const caputo_plot *plot) {
    FILE *stream = fopen(test_path("plot.svg"), "w");
    ck_assert_ptr_nonnull(stream);
    caputo_plot_write(plot, stream);
    fclose(stream);
    return test_read("plot.svg");
}

/* The data of the first path inside the frame. */
static char *first_path(const caputo_plot *plot) {
    char *data = strstr(strstr(draw(plot), "<svg x="), " d=\"") + strlen(" d=\"");
    data[strcspn(data, "\"")] = '\0';
    return data;
}

static bool next_vertex(const char **cursor, double *x, double *y) {
    *cursor += strcspn(*cursor, "ML");
    return **cursor && ++*cursor && caputo_scan_real(cursor, x) && caputo_scan_real(cursor, y);
}

START_TEST(csv_keeps_digits_and_keeps_text_as_text) {
    caputo_table table = {0};
    caputo_table_heading(&table, "name, \"quoted\"");
    caputo_table_heading(&table, "value");
    caputo_table_text(&table, "=1+1");
    caputo_table_fixed(&table, 0.1 + 0.2, 2);
    caputo_table_text(&table, "-2.5");
    caputo_table_number(&table, NAN);
    ASSERT_OK(caputo_table_write_csv(&table, test_path("a.csv"), &test_error));
    ck_assert_str_eq(test_read("a.csv"),
                     "\"name, \"\"quoted\"\"\",value\n'=1+1,0.30000000000000004\n-2.5,\n");
    caputo_table_free(&table);
}
END_TEST

START_TEST(a_page_keeps_text_as_text) {
    const char *text = "<b>\"&\xC3\xA9\xE9\xED\xA0\x80\x01";
    caputo_table table = {0};
    caputo_table_heading(&table, "%s", text);
    for (int i = 0; i < CAPUTO_PAGE_ROWS + 5; i++) {
        caputo_table_fixed(&table, -1e-9, 2);
    }
    const caputo_series series = {.label = text, .count = 1, .y = (double[]){1}};
    const caputo_plot plot = {text, {.label = text}, {.label = text}, &series, .series_count = 1};
    caputo_page page;
    ASSERT_OK(caputo_page_open(&page, test_path("a.html"), text, &test_error));
    caputo_page_heading(&page, "%s", text);
    caputo_page_text(&page, "%s", text);
    caputo_page_table(&page, &table);
    caputo_page_plot(&page, &plot);
    ASSERT_OK(caputo_page_close(&page, &test_error));
    caputo_table_free(&table);

    const char *html = test_read("a.html");
    int escaped = 0;
    for (const char *at = html;
         (at = strstr(at, "&#60;b&#62;&#34;&#38;\xC3\xA9\uFFFD\uFFFD\uFFFD\uFFFD ")); at++) {
        escaped++;
    }
    ck_assert_int_eq(escaped, 10);
    ck_assert_ptr_null(strstr(html, "<b>"));
    ck_assert_ptr_nonnull(strstr(html, ">0.00<"));
    ck_assert_ptr_nonnull(strstr(html, "The first 1000 of 1005 rows"));
}
END_TEST

static const double extremes[] = {-DBL_MAX,        -1e9,     -0.3, 0,   5e-324, 1e-310, 1e-20,  1,
                                  1 + DBL_EPSILON, 1 + 1e-9, 1.5,  9.9, 1e6,    1e300,  DBL_MAX};

START_TEST(every_range_gets_distinct_ticks_that_say_their_values) {
    const caputo_axis axis = {.log = _i == 1};
    for (size_t low = axis.log ? 4 : 0; low < CAPUTO_COUNT_OF(extremes); low++) {
        for (size_t high = low; high < CAPUTO_COUNT_OF(extremes); high++) {
            const caputo_scale scale =
                caputo_scale_fit(&axis, extremes[low], extremes[high], 0.04, 0);
            ck_assert_msg(scale.tick_count >= 2, "from %g to %g", extremes[low], extremes[high]);
            ASSERT_NEAR(caputo_scale_fraction(&scale, extremes[low]), 0.5, 0.5);
            ASSERT_NEAR(caputo_scale_fraction(&scale, extremes[high]), 0.5, 0.5);
            double previous = -1e-6;
            for (size_t i = 0; i < scale.tick_count; i++) {
                const double said =
                    caputo_scale_fraction(&scale, strtod(scale.ticks[i].label, NULL));
                ASSERT_NEAR(said, caputo_scale_fraction(&scale, scale.ticks[i].value), 1e-3);
                ck_assert(said > previous && said < 1 + 1e-6);
                previous = said;
            }
        }
    }
}
END_TEST

START_TEST(no_number_spoils_a_plot) {
    const double values[] = {NAN, 1, INFINITY, -DBL_MAX, 0, DBL_MAX, 5e-324, -INFINITY, 2};
    for (int mark = CAPUTO_MARK_LINE; mark <= CAPUTO_MARK_CROSSES; mark++) {
        const caputo_series series = {
            NULL, (caputo_mark)mark, mark, (size_t)_i, values + 1, values, 0, 0};
        const caputo_contours contours = {NULL, 0, 3, 3, -1, 1, 0, DBL_MAX, values, 0};
        const caputo_plot plot = {
            NULL,      {.low = 0, .high = _i % 3},       {.log = _i % 2}, &series, 1,
            &contours, .contour_count = (size_t)mark % 2};
        const char *svg = draw(&plot);
        ck_assert_msg(!strstr(svg, "nan") && !strstr(svg, "inf"), "%.2000s", svg);
        ck_assert(!_i || strstr(svg, "Not shown"));
    }
}
END_TEST

START_TEST(thinning_keeps_a_spike_and_bounds_the_size) {
    static double y[LONG_SERIES];
    caputo_random random = test_random(0);
    for (size_t i = 0; i < LONG_SERIES; i++) {
        y[i] = caputo_random_uniform(&random, 0, 1);
    }
    y[54321] = 4;
    caputo_series series = {.count = LONG_SERIES - 1, .y = y};
    const caputo_plot plot = {.y = {.low = 0, .high = 8}, .series = &series, .series_count = 1};
    const char *path = first_path(&plot);
    ck_assert_uint_lt(strlen(path), 30000);
    double top = INFINITY;
    for (double across, down; next_vertex(&path, &across, &down);) {
        top = fmin(top, down);
    }
    ASSERT_NEAR(top, 160, 0.1); /* half of the frame's height */

    series.x = y + 1;
    ck_assert_uint_lt(strlen(first_path(&plot)), 60000);
    series.mark = CAPUTO_MARK_POINTS;
    ck_assert_uint_lt(strlen(first_path(&plot)), 100000);
}
END_TEST

START_TEST(contours_of_a_bowl_are_circles) {
    double values[41][41];
    for (int row = 0; row < 41; row++) {
        for (int column = 0; column < 41; column++) {
            values[row][column] = hypot(column - 25, row - 10);
        }
    }
    const caputo_contours contours = {NULL, 0, 41, 41, 0, 40, 0, 40, &values[0][0], 0};
    const caputo_plot plot = {.contours = &contours, .contour_count = 1};
    const char *svg = strstr(draw(&plot), "<svg x=");
    const double width = strtod(strstr(svg, "width=\"") + strlen("width=\""), NULL);
    const double level = strtod(strstr(svg, "<title>") + strlen("<title>"), NULL);
    const char *path = first_path(&plot);
    int vertices = 0;
    for (double across, down; next_vertex(&path, &across, &down); vertices++) {
        ASSERT_NEAR(hypot(40 * across / width - 25, 40 - 40 * down / 320 - 10), level, 0.1);
    }
    ck_assert_int_ge(vertices, 16);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, csv_keeps_digits_and_keeps_text_as_text);
    tcase_add_test(tests, a_page_keeps_text_as_text);
    tcase_add_loop_test(tests, every_range_gets_distinct_ticks_that_say_their_values, 0, 2);
    tcase_add_loop_test(tests, no_number_spoils_a_plot, 0, 9);
    tcase_add_test(tests, thinning_keeps_a_spike_and_bounds_the_size);
    tcase_add_test(tests, contours_of_a_bowl_are_circles);
}
