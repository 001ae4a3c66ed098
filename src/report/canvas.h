/* Drawing inside a plot's frame, in pixels from its top left corner. */
#ifndef CAPUTO_REPORT_CANVAS_H
#define CAPUTO_REPORT_CANVAS_H

#include "report/scale.h"

#include <stdio.h>

enum {
    CAPUTO_PLOT_WIDTH = 560, /* labels included */
    CAPUTO_FRAME_HEIGHT = 320
};

typedef struct caputo_canvas {
    FILE *stream;
    caputo_scale x, y;
    double width;
} caputo_canvas;

typedef struct caputo_pixel {
    double x, y;
} caputo_pixel;

/* A coordinate is NaN if its axis cannot show the value. */
caputo_pixel caputo_canvas_place(const caputo_canvas *canvas, double x, double y);

const char *caputo_style_colour(int style);
double caputo_series_x(const caputo_series *series, size_t index);
double caputo_series_y(const caputo_series *series, size_t index);

void caputo_draw_series(const caputo_canvas *canvas, const caputo_series *series);
/* For the legend: a sample of the mark, 24 pixels wide, around `centre`. */
void caputo_draw_key(FILE *stream, caputo_mark mark, int style, caputo_pixel centre);
void caputo_draw_names(const caputo_canvas *canvas, const caputo_plot *plot);
void caputo_draw_contours(const caputo_canvas *canvas, const caputo_contours *contours);

#endif
