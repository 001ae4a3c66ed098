/* Names beside a plot's points, each in the first corner where it covers no other name or point. */
#include "core/limits.h"
#include "report/canvas.h"
#include "report/markup.h"
#include "report/utf8.h"

#include <math.h>

/* In pixels, but for the counts. */
enum {
    CHARACTER = 6,
    HEIGHT = 11,
    MARKER_RADIUS = 4,
    LONGEST_NAME = 24,
    MOST_BOXES = 512
};

typedef struct box {
    double left, top, width, height;
} box;

typedef struct layout {
    box taken[MOST_BOXES];
    size_t count;
} layout;

static bool take_if_free(const caputo_canvas *canvas, layout *room, box wanted) {
    bool is_free = room->count < MOST_BOXES && wanted.left >= 0 && wanted.top >= 0 &&
                   wanted.left + wanted.width <= canvas->width &&
                   wanted.top + wanted.height <= CAPUTO_FRAME_HEIGHT;
    for (const box *other = room->taken; is_free && other < room->taken + room->count; other++) {
        is_free = wanted.left >= other->left + other->width ||
                  other->left >= wanted.left + wanted.width ||
                  wanted.top >= other->top + other->height ||
                  other->top >= wanted.top + wanted.height;
    }
    if (is_free) {
        room->taken[room->count++] = wanted;
    }
    return is_free;
}

static void write_name(const caputo_canvas *canvas, layout *room, caputo_pixel at,
                       const char *name) {
    const double width = CHARACTER * fmin((double)caputo_utf8_count(name), LONGEST_NAME);
    const double gap = MARKER_RADIUS + 2;
    const caputo_pixel corners[] = {{at.x + gap, at.y - gap - HEIGHT / 2.0},
                                    {at.x - gap - width, at.y - gap - HEIGHT},
                                    {at.x + gap, at.y},
                                    {at.x - gap - width, at.y}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(corners); i++) {
        if (take_if_free(canvas, room, (box){corners[i].x, corners[i].y, width, HEIGHT})) {
            fprintf(canvas->stream, "<text x=\"%.1f\" y=\"%.1f\" font-size=\"11\">", corners[i].x,
                    corners[i].y + HEIGHT - 2);
            caputo_write_markup_text(canvas->stream, name, LONGEST_NAME);
            fputs("</text>\n", canvas->stream);
            return;
        }
    }
}

void caputo_draw_names(const caputo_canvas *canvas, const caputo_plot *plot) {
    layout room = {.count = 0};
    for (size_t i = 0; i < plot->name_count && i < MOST_BOXES; i++) {
        const caputo_pixel at = caputo_canvas_place(canvas, plot->names[i].x, plot->names[i].y);
        if (!isnan(at.x + at.y)) {
            room.taken[room.count++] = (box){at.x - MARKER_RADIUS, at.y - MARKER_RADIUS,
                                             2 * MARKER_RADIUS, 2 * MARKER_RADIUS};
        }
    }
    for (size_t i = 0; i < plot->name_count; i++) {
        const caputo_point_name *name = &plot->names[i];
        write_name(canvas, &room, caputo_canvas_place(canvas, name->x, name->y), name->text);
    }
}
