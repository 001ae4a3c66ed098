/* A plot's layout: title, frame, ticks, labels and legend. */
#include "report/svg.h"

#include "report/canvas.h"
#include "report/markup.h"
#include "report/utf8.h"

#include <locale.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* In pixels, but for the counts. */
enum {
    FRAME_TOP = 32,
    FRAME_BOTTOM = FRAME_TOP + CAPUTO_FRAME_HEIGHT,
    RIGHT_MARGIN = 24,
    LEGEND_TOP = FRAME_BOTTOM + 58,
    LEGEND_LEFT = 40,
    LINE_HEIGHT = 19,
    CHARACTER = 7, /* a generous width at 12 px */
    KEY_WIDTH = 30,
    MOST_KEYS = 16,
    LONGEST_TEXT = 64,
    LONGEST_UPRIGHT_TEXT = 46
};

typedef struct extent {
    double x_least, x_most, y_least, y_most;
    size_t shown, hidden;
} extent;

typedef struct legend_key {
    const char *label;
    caputo_mark mark;
    int style;
    caputo_pixel corner;
} legend_key;

typedef struct legend {
    legend_key keys[MOST_KEYS];
    size_t count;
    bool overflows;
    caputo_pixel next;
} legend;

static void include_point(const caputo_plot *plot, extent *data, double x, double y) {
    if (!caputo_axis_can_show(&plot->x, x) || !caputo_axis_can_show(&plot->y, y)) {
        data->hidden++;
        return;
    }
    data->shown++;
    data->x_least = fmin(data->x_least, x);
    data->x_most = fmax(data->x_most, x);
    data->y_least = fmin(data->y_least, y);
    data->y_most = fmax(data->y_most, y);
}

static extent measure(const caputo_plot *plot) {
    extent data = {INFINITY, -INFINITY, INFINITY, -INFINITY, 0, 0};
    for (size_t k = 0; k < plot->series_count; k++) {
        const caputo_series *series = &plot->series[k];
        for (size_t i = 0; i < series->count; i++) {
            include_point(plot, &data, caputo_series_x(series, i), caputo_series_y(series, i));
        }
    }
    for (size_t k = 0; k < plot->contour_count; k++) {
        include_point(plot, &data, plot->contours[k].x_low, plot->contours[k].y_low);
        include_point(plot, &data, plot->contours[k].x_high, plot->contours[k].y_high);
    }
    return data;
}

static void add_key(legend *list, const char *label, caputo_mark mark, int style) {
    if (!label) {
        return;
    }
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(label, list->keys[i].label) == 0) {
            return;
        }
    }
    if (list->count == MOST_KEYS) {
        list->overflows = true;
        return;
    }
    const double characters = fmin((double)caputo_utf8_count(label), LONGEST_TEXT);
    const double width = KEY_WIDTH + CHARACTER * characters + 12;
    if (!list->count || list->next.x + width > CAPUTO_PLOT_WIDTH) {
        list->next = (caputo_pixel){LEGEND_LEFT, list->next.y + LINE_HEIGHT};
    }
    list->keys[list->count++] = (legend_key){label, mark, style, list->next};
    list->next.x += width;
}

static legend lay_out_legend(const caputo_plot *plot) {
    legend list = {.next = {LEGEND_LEFT, LEGEND_TOP - LINE_HEIGHT}};
    for (size_t k = 0; k < plot->series_count; k++) {
        add_key(&list, plot->series[k].label, plot->series[k].mark, plot->series[k].style);
    }
    for (size_t k = 0; k < plot->contour_count; k++) {
        add_key(&list, plot->contours[k].label, CAPUTO_MARK_LINE, plot->contours[k].style);
    }
    return list;
}

static void write_text(FILE *stream, double x, double y, const char *attributes, const char *text,
                       size_t longest) {
    fprintf(stream, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
    caputo_write_markup_text(stream, text, longest);
    fputs("</text>\n", stream);
}

static void write_tick(FILE *stream, caputo_pixel at, const char *outward, double dx, double dy) {
    fprintf(stream, "<path stroke=\"#eceef0\" d=\"M%.1f %.1fl%.1f %.1f\"/>", at.x, at.y, dx, dy);
    fprintf(stream, "<path stroke=\"#555\" d=\"M%.1f %.1f%s\"/>", at.x, at.y, outward);
}

static void write_axes(const caputo_plot *plot, const caputo_canvas *canvas, double left) {
    static const char centred[] = "text-anchor=\"middle\"";
    FILE *stream = canvas->stream;
    for (size_t i = 0; i < canvas->x.tick_count; i++) {
        const caputo_tick *tick = &canvas->x.ticks[i];
        const double x = left + caputo_canvas_place(canvas, tick->value, NAN).x;
        const double reach = CHARACTER * (double)strlen(tick->label) / 2;
        write_tick(stream, (caputo_pixel){x, FRAME_BOTTOM}, "v4", 0, -CAPUTO_FRAME_HEIGHT);
        write_text(stream, fmin(x, CAPUTO_PLOT_WIDTH - reach), FRAME_BOTTOM + 18, centred,
                   tick->label, SIZE_MAX);
    }
    for (size_t i = 0; i < canvas->y.tick_count; i++) {
        const caputo_tick *tick = &canvas->y.ticks[i];
        const double y = FRAME_TOP + caputo_canvas_place(canvas, NAN, tick->value).y;
        write_tick(stream, (caputo_pixel){left, y}, "h-4", canvas->width, 0);
        write_text(stream, left - 7, y + 4, "text-anchor=\"end\"", tick->label, SIZE_MAX);
    }
    fprintf(stream,
            "<rect x=\"%.0f\" y=\"%d\" width=\"%.0f\" height=\"%d\" fill=\"none\" "
            "stroke=\"#555\"/>\n",
            left, FRAME_TOP, canvas->width, CAPUTO_FRAME_HEIGHT);
    write_text(stream, left + canvas->width / 2, FRAME_BOTTOM + 37, centred, plot->x.label,
               LONGEST_TEXT);
    write_text(stream, -(FRAME_TOP + FRAME_BOTTOM) / 2.0, 16,
               "text-anchor=\"middle\" transform=\"rotate(-90)\"", plot->y.label,
               LONGEST_UPRIGHT_TEXT);
    write_text(stream, left + canvas->width / 2, FRAME_TOP - 11,
               "text-anchor=\"middle\" font-size=\"14\" font-weight=\"bold\"", plot->title,
               LONGEST_TEXT - 8);
}

/* An inner <svg> clips what it holds, and unlike a clip path needs no id that is unique on the
 * page. */
static void write_data(const caputo_plot *plot, const caputo_canvas *canvas, double left) {
    fprintf(canvas->stream,
            "<svg x=\"%.0f\" y=\"%d\" width=\"%.0f\" height=\"%d\" stroke-linecap=\"round\" "
            "stroke-linejoin=\"round\">\n",
            left, FRAME_TOP, canvas->width, CAPUTO_FRAME_HEIGHT);
    for (size_t k = 0; k < plot->contour_count; k++) {
        caputo_draw_contours(canvas, &plot->contours[k]);
    }
    for (size_t k = 0; k < plot->series_count; k++) {
        caputo_draw_series(canvas, &plot->series[k]);
    }
    caputo_draw_names(canvas, plot);
    fputs("</svg>\n", canvas->stream);
}

static void compose_footnote(const caputo_plot *plot, const extent *data, const legend *list,
                             char *text, size_t size) {
    int used = snprintf(text, size, "%s", list->overflows ? "The legend is cut short. " : "");
    if (data->hidden) {
        snprintf(text + used, size - (size_t)used, "Not shown: %zu of %zu points, not finite%s.",
                 data->hidden, data->hidden + data->shown,
                 plot->x.log || plot->y.log ? " or not positive" : "");
    } else if (!data->shown) {
        snprintf(text + used, size - (size_t)used, "No points.");
    }
}

static void write_plot(const caputo_plot *plot, FILE *stream) {
    const extent data = measure(plot);
    const double margin = plot->contour_count ? 0 : plot->name_count ? 0.1 : 0.04;
    caputo_canvas canvas = {.stream = stream};
    canvas.y = caputo_scale_fit(&plot->y, data.y_least, data.y_most, margin, 0);
    const double left = 32 + CHARACTER * fmax((double)canvas.y.longest_label, 4);
    canvas.width = CAPUTO_PLOT_WIDTH - RIGHT_MARGIN - left;
    canvas.x = caputo_scale_fit(&plot->x, data.x_least, data.x_most, margin,
                                (size_t)canvas.width / CHARACTER);

    const legend list = lay_out_legend(plot);
    char footnote[160];
    compose_footnote(plot, &data, &list, footnote, sizeof footnote);
    const double height = list.next.y + (*footnote ? LINE_HEIGHT : 0) + 12;
    fprintf(stream,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%.0f\" "
            "viewBox=\"0 0 %d %.0f\" font-family=\"system-ui,sans-serif\" font-size=\"12\" "
            "fill=\"#222\" style=\"background:#fff\" role=\"img\" aria-label=\"",
            CAPUTO_PLOT_WIDTH, height, CAPUTO_PLOT_WIDTH, height);
    caputo_write_markup_text(stream, plot->title, SIZE_MAX);
    fputs("\">\n", stream);
    write_axes(plot, &canvas, left);
    write_data(plot, &canvas, left);
    for (size_t i = 0; i < list.count; i++) {
        const legend_key *key = &list.keys[i];
        caputo_draw_key(stream, key->mark, key->style,
                        (caputo_pixel){key->corner.x + 12, key->corner.y});
        write_text(stream, key->corner.x + KEY_WIDTH, key->corner.y + 4, "", key->label,
                   LONGEST_TEXT);
    }
    if (*footnote) {
        write_text(stream, LEGEND_LEFT, height - 8, "fill=\"#666\"", footnote, SIZE_MAX);
    }
    fputs("</svg>", stream);
}

/* The caller's locale may write decimal commas, which SVG would read as separators. */
void caputo_plot_write(const caputo_plot *plot, FILE *stream) {
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    const locale_t before = uselocale(plain);
    write_plot(plot, stream);
    uselocale(before);
    if (plain) {
        freelocale(plain);
    }
}
