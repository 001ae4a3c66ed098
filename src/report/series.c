#include "report/canvas.h"

#include "core/limits.h"

#include <math.h>

enum {
    MOST_COLUMN_VISITS = 3000, /* of one line, each of up to four vertices */
    CELL = 2,                  /* pixels; a series gets one marker per cell */
    FAR_AWAY = 100000          /* pixels; browsers lose lines that reach much further */
};

/* Okabe and Ito's palette, without its yellow, which is too faint on white. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#000000"};

/* Path data from the marker's centre: circle, triangle, square, diamond, triangle on its tip. */
static const char *const markers[] = {"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m0-4l3.6 6.4h-7.2z",
                                      "m-2.7-2.7h5.4v5.4h-5.4z", "m0-4l4 4l-4 4l-4-4z",
                                      "m0 4l3.6-6.4h-7.2z"};
static const char ring[] = "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0";
static const char cross[] = "m-5-5l10 10m0-10l-10 10";

const char *caputo_style_colour(int style) {
    if (style < 0) {
        return style == CAPUTO_STYLE_GREY ? "#8a8f94" : "#000000";
    }
    return colours[(size_t)style % CAPUTO_COUNT_OF(colours)];
}

static const char *shape_of(caputo_mark mark, int style) {
    if (mark == CAPUTO_MARK_CROSSES) {
        return cross;
    }
    return markers[style < 0 ? 0 : (size_t)style % CAPUTO_COUNT_OF(markers)];
}

double caputo_series_x(const caputo_series *series, size_t index) {
    return series->x ? series->x[index * (series->x_stride ? series->x_stride : 1)] : (double)index;
}

double caputo_series_y(const caputo_series *series, size_t index) {
    return series->y[index * (series->y_stride ? series->y_stride : 1)];
}

static double keep_near(double pixels) {
    return fabs(pixels) > FAR_AWAY ? copysign(FAR_AWAY, pixels) : pixels;
}

caputo_pixel caputo_canvas_place(const caputo_canvas *canvas, double x, double y) {
    return (caputo_pixel){
        keep_near(canvas->width * caputo_scale_fraction(&canvas->x, x)),
        keep_near(CAPUTO_FRAME_HEIGHT * (1 - caputo_scale_fraction(&canvas->y, y)))};
}

static caputo_pixel place(const caputo_canvas *canvas, const caputo_series *series, size_t index) {
    return caputo_canvas_place(canvas, caputo_series_x(series, index),
                               caputo_series_y(series, index));
}

static bool is_gap(caputo_pixel pixel) {
    return isnan(pixel.x) || isnan(pixel.y);
}

static void open_line(FILE *stream, caputo_mark mark, int style) {
    /* Where the colours come round again, dots tell the lines apart. */
    const bool dotted = style >= (int)CAPUTO_COUNT_OF(colours);
    const char *dashes = mark == CAPUTO_MARK_DASHES ? "6 5" : dotted ? "1 4" : "none";
    fprintf(stream,
            "<path fill=\"none\" stroke=\"%s\" stroke-width=\"1.7\" stroke-dasharray=\"%s\" d=\"",
            caputo_style_colour(style), dashes);
}

static void open_markers(FILE *stream, caputo_mark mark, int style) {
    const char *colour = caputo_style_colour(style);
    fprintf(stream, "<path fill=\"%s\" fill-opacity=\".7\" stroke=\"%s\" stroke-width=\"%s\" d=\"",
            colour, colour, mark == CAPUTO_MARK_CROSSES ? "1.8" : ".7");
}

static void close_path(FILE *stream) {
    fputs("\"/>\n", stream);
}

static void put_shape(FILE *stream, caputo_pixel centre, const char *shape) {
    fprintf(stream, "M%.1f %.1f%s", centre.x, centre.y, shape);
}

/* Successive points in one column of pixels look the same as their first, extremes and last. */
typedef struct column_visit {
    bool open;
    caputo_pixel top, bottom, last;
    caputo_pixel drawn;
} column_visit;

static void line_to(FILE *stream, column_visit *visit, caputo_pixel pixel) {
    if (fabs(pixel.x - visit->drawn.x) + fabs(pixel.y - visit->drawn.y) > 0.3) {
        fprintf(stream, "L%.1f %.1f", pixel.x, pixel.y);
        visit->drawn = pixel;
    }
}

static void end_visit(FILE *stream, column_visit *visit) {
    if (visit->open) {
        const bool ends_high = visit->last.y - visit->top.y < visit->bottom.y - visit->last.y;
        line_to(stream, visit, ends_high ? visit->bottom : visit->top);
        line_to(stream, visit, ends_high ? visit->top : visit->bottom);
        line_to(stream, visit, visit->last);
    }
}

static void extend_line(FILE *stream, column_visit *visit, caputo_pixel pixel) {
    if (is_gap(pixel)) {
        end_visit(stream, visit);
        visit->open = false;
    } else if (!visit->open) {
        /* The empty segment makes a lone point a dot. */
        put_shape(stream, pixel, "h0");
        *visit = (column_visit){true, pixel, pixel, pixel, pixel};
    } else if (floor(pixel.x) != floor(visit->last.x)) {
        end_visit(stream, visit);
        line_to(stream, visit, pixel);
        visit->top = visit->bottom = visit->last = pixel;
    } else {
        visit->top = pixel.y < visit->top.y ? pixel : visit->top;
        visit->bottom = pixel.y > visit->bottom.y ? pixel : visit->bottom;
        visit->last = pixel;
    }
}

/* 1, unless the line swings between columns or breaks so often that it must be sampled. */
static size_t sampling_step(const caputo_canvas *canvas, const caputo_series *series) {
    size_t visits = 0;
    double column = NAN;
    for (size_t i = 0; i < series->count; i++) {
        const caputo_pixel pixel = place(canvas, series, i);
        visits += !is_gap(pixel) && floor(pixel.x) != column;
        column = is_gap(pixel) ? (double)NAN : floor(pixel.x);
    }
    /* Odd, so that a zigzag keeps both of its sides. */
    return visits > MOST_COLUMN_VISITS ? (series->count / MOST_COLUMN_VISITS + 1) | 1 : 1;
}

static void draw_line(const caputo_canvas *canvas, const caputo_series *series) {
    const size_t step = sampling_step(canvas, series);
    column_visit visit = {.open = false};
    open_line(canvas->stream, series->mark, series->style);
    for (size_t i = 0; i + 1 < series->count; i += step) {
        extend_line(canvas->stream, &visit, place(canvas, series, i));
    }
    extend_line(canvas->stream, &visit, place(canvas, series, series->count - 1));
    end_visit(canvas->stream, &visit);
    close_path(canvas->stream);
}

static void draw_markers(const caputo_canvas *canvas, const caputo_series *series, size_t first) {
    bool taken[CAPUTO_FRAME_HEIGHT / CELL + 1][CAPUTO_PLOT_WIDTH / CELL + 1] = {{false}};
    open_markers(canvas->stream, series->mark, series->style);
    for (size_t i = first; i < series->count; i++) {
        const caputo_pixel pixel = place(canvas, series, i);
        if (pixel.x >= 0 && pixel.x <= canvas->width && pixel.y >= 0 &&
            pixel.y <= CAPUTO_FRAME_HEIGHT) {
            bool *cell = &taken[(int)pixel.y / CELL][(int)pixel.x / CELL];
            if (!*cell) {
                put_shape(canvas->stream, pixel, shape_of(series->mark, series->style));
            }
            *cell = true;
        }
    }
    close_path(canvas->stream);
}

static void draw_ring(FILE *stream, int style, caputo_pixel centre) {
    if (!is_gap(centre)) {
        fprintf(stream, "<path fill=\"#fff\" stroke=\"%s\" stroke-width=\"1.3\" d=\"",
                caputo_style_colour(style));
        put_shape(stream, centre, ring);
        close_path(stream);
    }
}

static bool has_line(caputo_mark mark) {
    return mark != CAPUTO_MARK_POINTS && mark != CAPUTO_MARK_CROSSES;
}

static bool has_markers(caputo_mark mark) {
    return mark != CAPUTO_MARK_LINE && mark != CAPUTO_MARK_DASHES;
}

void caputo_draw_series(const caputo_canvas *canvas, const caputo_series *series) {
    if (!series->count) {
        return;
    }
    if (has_line(series->mark)) {
        draw_line(canvas, series);
    }
    if (series->mark == CAPUTO_MARK_PATH) {
        draw_ring(canvas->stream, series->style, place(canvas, series, 0));
        draw_markers(canvas, series, series->count - 1);
    } else if (has_markers(series->mark) || series->count == 1) {
        draw_markers(canvas, series, 0);
    }
}

void caputo_draw_key(FILE *stream, caputo_mark mark, int style, caputo_pixel centre) {
    if (has_line(mark)) {
        open_line(stream, mark, style);
        put_shape(stream, centre, "m-10 0h20");
        close_path(stream);
    }
    if (mark == CAPUTO_MARK_PATH) {
        draw_ring(stream, style, (caputo_pixel){centre.x - 8, centre.y});
        centre.x += 9;
    }
    if (has_markers(mark)) {
        open_markers(stream, mark, style);
        put_shape(stream, centre, shape_of(mark, style));
        close_path(stream);
    }
}
