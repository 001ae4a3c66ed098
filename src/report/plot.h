/* Plots, as SVG. A plot only points at its data:
 *
 *     const caputo_series front = {.label = "mgda", .mark = CAPUTO_MARK_POINTS, .count = runs,
 *                                  .x = values, .y = values + 1, .x_stride = 2, .y_stride = 2};
 *     caputo_page_plot(&page, &(caputo_plot){.title = "Front", .x.label = "f1", .y.label = "f2",
 *                                            .series = &front, .series_count = 1});
 *
 * Any numbers are safe. One that is not finite, or not positive on a log axis, leaves a gap, and
 * the plot says how many did. Long series are thinned to what the pixels can show. */
#ifndef CAPUTO_REPORT_PLOT_H
#define CAPUTO_REPORT_PLOT_H

#include <stdbool.h>
#include <stddef.h>

typedef enum caputo_mark {
    CAPUTO_MARK_LINE,
    CAPUTO_MARK_DASHES,
    CAPUTO_MARK_POINTS,
    CAPUTO_MARK_LINE_POINTS,
    CAPUTO_MARK_PATH,   /* a line from a ring at its start to a marker at its end */
    CAPUTO_MARK_CROSSES /* for landmarks, such as a known minimum */
} caputo_mark;

/* Styles count from 0. Each has its own marker and a colour-blind-safe colour. */
enum {
    CAPUTO_STYLE_GREY = -1,
    CAPUTO_STYLE_BLACK = -2
};

typedef struct caputo_series {
    const char *label; /* NULL, or a label that came before, adds nothing to the legend */
    caputo_mark mark;
    int style;
    size_t count;
    const double *x; /* NULL for 0, 1, 2, ... */
    const double *y;
    size_t x_stride, y_stride; /* in doubles; 0 means 1 */
} caputo_series;

typedef struct caputo_axis {
    const char *label;
    bool log;
    bool whole;       /* ticks at whole numbers only */
    double low, high; /* used if low < high; else the axis fits the data */
} caputo_axis;

/* A function on an even grid, edges included. Its lines fade as it rises. */
typedef struct caputo_contours {
    const char *label;
    int style;
    size_t columns, rows;
    double x_low, x_high, y_low, y_high;
    const double *values; /* [rows][columns], from (x_low, y_low) */
    size_t stride;        /* in doubles; 0 means 1 */
} caputo_contours;

/* Written beside a point, if there is room. */
typedef struct caputo_point_name {
    double x, y;
    const char *text;
} caputo_point_name;

typedef struct caputo_plot {
    const char *title;
    caputo_axis x, y;
    const caputo_series *series; /* drawn in order */
    size_t series_count;
    const caputo_contours *contours; /* beneath the series */
    size_t contour_count;
    const caputo_point_name *names;
    size_t name_count;
} caputo_plot;

#endif
