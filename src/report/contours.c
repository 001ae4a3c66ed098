/* Contour lines by marching squares. */
#include "core/order.h"
#include "report/canvas.h"

#include <math.h>
#include <stdlib.h>

enum {
    LEVELS = 14,
    SAMPLES = 2048
};

static double value_at(const caputo_contours *contours, size_t index) {
    return contours->values[index * (contours->stride ? contours->stride : 1)];
}

/* Quantiles, so that lines cover the whole picture however steep its edges are; closer together at
 * the low end, where the minima are. Returns how many differ. */
static size_t choose_levels(const caputo_contours *contours, double levels[LEVELS]) {
    double samples[SAMPLES];
    const size_t total = contours->rows * contours->columns;
    size_t count = 0;
    for (size_t i = 0; i < SAMPLES; i++) {
        /* The golden ratio's multiples never fall into step with the rows. */
        const double fraction = fmod((double)i * 0.6180339887498949, 1);
        samples[count] = value_at(contours, (size_t)(fraction * (double)total));
        count += isfinite(samples[count]) != 0;
    }
    qsort(samples, count, sizeof samples[0], caputo_compare_reals);
    size_t found = 0;
    for (int i = 0; i < LEVELS && count; i++) {
        const double level = samples[(size_t)(pow((i + 0.7) / LEVELS, 1.6) * (double)count)];
        if (!found || level > levels[found - 1]) {
            levels[found++] = level;
        }
    }
    return found;
}

static double between(double low, double high, double fraction) {
    return low * (1 - fraction) + high * fraction;
}

static void draw_cell(const caputo_canvas *canvas, const caputo_contours *contours, size_t row,
                      size_t column, double level) {
    static const size_t right[] = {0, 1, 1, 0};
    static const size_t up[] = {0, 0, 1, 1};
    double corners[4];
    double mean = 0;
    for (int k = 0; k < 4; k++) {
        corners[k] = value_at(contours, (row + up[k]) * contours->columns + column + right[k]);
        mean += corners[k] / 4;
    }
    caputo_pixel crossings[4];
    int count = 0;
    for (int k = 0; k < 4 && isfinite(mean); k++) {
        const int next = (k + 1) % 4;
        if ((corners[k] > level) != (corners[next] > level)) {
            const double t = (level / 2 - corners[k] / 2) / (corners[next] / 2 - corners[k] / 2);
            const double across = between((double)right[k], (double)right[next], t);
            const double upward = between((double)up[k], (double)up[next], t);
            crossings[count++] = caputo_canvas_place(
                canvas,
                between(contours->x_low, contours->x_high,
                        ((double)column + across) / (double)(contours->columns - 1)),
                between(contours->y_low, contours->y_high,
                        ((double)row + upward) / (double)(contours->rows - 1)));
        }
    }
    /* At a saddle, the centre decides which pair of corners is joined. */
    const int turn = count == 4 && (mean > level) != (corners[0] > level);
    for (int k = 0; k + 1 < count; k += 2) {
        const caputo_pixel from = crossings[k + turn];
        const caputo_pixel to = crossings[(k + turn + 1) % 4];
        if (isfinite(from.x + from.y + to.x + to.y)) {
            fprintf(canvas->stream, "M%.1f %.1fL%.1f %.1f", from.x, from.y, to.x, to.y);
        }
    }
}

void caputo_draw_contours(const caputo_canvas *canvas, const caputo_contours *contours) {
    if (contours->rows < 2 || contours->columns < 2) {
        return;
    }
    double levels[LEVELS];
    const size_t count = choose_levels(contours, levels);
    for (size_t k = 0; k < count; k++) {
        fprintf(canvas->stream, "<path fill=\"none\" stroke=\"%s\" opacity=\"%.2f\" d=\"",
                caputo_style_colour(contours->style), 0.85 - 0.6 * (double)k / (double)count);
        for (size_t row = 0; row + 1 < contours->rows; row++) {
            for (size_t column = 0; column + 1 < contours->columns; column++) {
                draw_cell(canvas, contours, row, column, levels[k]);
            }
        }
        fprintf(canvas->stream, "\"><title>%.4g</title></path>\n", levels[k]);
    }
}
