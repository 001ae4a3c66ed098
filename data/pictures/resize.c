#include "data/pictures/resize.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    RGB = 3
};

static const float WHITE = 255;

/* The stored pixels along one axis that a resized one averages. */
typedef struct window {
    int first, end;
    double centre, radius, total;
} window;

static double weight_at(const window *w, int index) {
    const double weight = 1 - fabs(index + 0.5 - w->centre) / w->radius;
    return weight > 0 ? weight / w->total : 0;
}

static window window_of(int index, int stored, double overhang, int resized) {
    const double scale = (stored - overhang) / resized;
    window w = {.centre = (index + 0.5) * scale, .radius = scale > 1 ? scale : 1, .total = 1};
    w.first = w.centre > w.radius ? (int)(w.centre - w.radius + 0.5) : 0;
    w.end = w.centre + w.radius < stored ? (int)(w.centre + w.radius + 0.5) : stored;
    double total = 0;
    for (int i = w.first; i < w.end; i++) {
        total += weight_at(&w, i);
    }
    w.total = total;
    return w;
}

static float sample_at(const caputo_picture *picture, const uint8_t *row, size_t index) {
    return picture->is_deep ? (float)(row[2 * index] << 8 | row[2 * index + 1]) / 257
                            : (float)row[index];
}

/* Adds a stored row, times `weight`, to sums[columns][RGB]. */
static void add_row(const caputo_picture *picture, int index, float weight, float *sums) {
    const uint8_t *row = picture->pixels + (size_t)index * caputo_picture_row_bytes(picture);
    const size_t samples = (size_t)picture->samples;
    for (size_t x = 0; x < (size_t)picture->columns; x++) {
        /* Both the opacity and CMYK's black multiply the colours, and come last. */
        const float last = picture->has_alpha || picture->is_cmyk
                               ? sample_at(picture, row, (x + 1) * samples - 1) / WHITE
                               : 1;
        const float backdrop = picture->has_alpha ? WHITE * (1 - last) : 0;
        for (size_t c = 0; c < RGB; c++) {
            const float colour = sample_at(picture, row, x * samples + (samples >= RGB ? c : 0));
            sums[x * RGB + c] += weight * (colour * last + backdrop);
        }
    }
}

static void store_pixel(const float *sums, const window *across, int channels, size_t plane,
                        float *pixel) {
    double rgb[RGB] = {0};
    for (int x = across->first; x < across->end; x++) {
        const double weight = weight_at(across, x);
        for (int c = 0; c < RGB; c++) {
            rgb[c] += weight * sums[x * RGB + c];
        }
    }
    /* ITU-R 601, as in JPEG. */
    rgb[0] = channels == 1 ? 0.299 * rgb[0] + 0.587 * rgb[1] + 0.114 * rgb[2] : rgb[0];
    for (int c = 0; c < channels && c < RGB; c++) {
        pixel[(size_t)c * plane] = rgb[c] < WHITE ? (float)rgb[c] : WHITE;
    }
}

caputo_status caputo_picture_resize(const caputo_picture *picture, const int shape[3],
                                    float *sample, caputo_error *error) {
    const int orientation = picture->orientation;
    const bool turned = caputo_is_turned(picture);
    const bool flips_rows =
        orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
    const bool flips_columns = orientation == 2 || orientation == 3 || orientation >= 7;
    const int rows = shape[turned ? 2 : 1];
    const int columns = shape[turned ? 1 : 2];
    const size_t sum_bytes = (size_t)picture->columns * RGB * sizeof(float);
    float *sums = malloc(sum_bytes);
    window *across = malloc((size_t)columns * sizeof *across);
    const bool has_memory = sums && across;
    for (int c = 0; has_memory && c < columns; c++) {
        across[c] = window_of(c, picture->columns, picture->overhang[1], columns);
    }
    for (int r = 0; has_memory && r < rows; r++) {
        const window down = window_of(r, picture->rows, picture->overhang[0], rows);
        memset(sums, 0, sum_bytes);
        for (int stored = down.first; stored < down.end; stored++) {
            add_row(picture, stored, (float)weight_at(&down, stored), sums);
        }
        const int y = flips_rows ? rows - 1 - r : r;
        for (int c = 0; c < columns; c++) {
            const int x = flips_columns ? columns - 1 - c : c;
            store_pixel(sums, &across[c], shape[0], (size_t)rows * (size_t)columns,
                        sample + (turned ? x * rows + y : y * columns + x));
        }
    }
    free(sums);
    free(across);
    return has_memory ? CAPUTO_OK
                      : CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a picture");
}
