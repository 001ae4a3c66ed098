#include "data/overlay.h"

#include "core/random.h"
#include "data/meaning.h"

#include <string.h>

enum {
    SIDE = 28,
    PIXELS = SIDE * SIDE,
    CANVAS = 36,
    OFFSET = 6
};

/* The canvas line under the centre of each line of the result. */
static size_t nearest(size_t line) {
    return (2 * line + 1) * CANVAS / (2 * (size_t)SIDE);
}

static void overlay_pair(const uint8_t *first, const uint8_t *second, uint8_t *result) {
    for (size_t row = 0; row < SIDE; row++) {
        const size_t y = nearest(row);
        uint8_t line[CANVAS] = {0};
        if (y < SIDE) {
            memcpy(line, first + y * SIDE, SIDE);
        }
        if (y >= OFFSET && y < OFFSET + SIDE) {
            const uint8_t *lower = second + (y - OFFSET) * SIDE;
            for (size_t x = 0; x < SIDE; x++) {
                line[OFFSET + x] = lower[x] > line[OFFSET + x] ? lower[x] : line[OFFSET + x];
            }
        }
#pragma GCC unroll 28
        for (size_t column = 0; column < SIDE; column++) {
            result[row * SIDE + column] = line[nearest(column)];
        }
    }
}

static caputo_status overlay_split(const caputo_dataset *dataset, const caputo_split *split,
                                   uint64_t stream, caputo_part *part, caputo_error *error) {
    *part = (caputo_part){.path = dataset->name,
                          .count = split->count,
                          .width = PIXELS,
                          .channels = 1,
                          .rows = SIDE,
                          .columns = SIDE};
    caputo_column *labels[2] = {NULL, NULL};
    CAPUTO_TRY(caputo_resize(&part->values, split->count, PIXELS, part->path, error));
    CAPUTO_TRY(caputo_part_add_column(part, "", CAPUTO_COLUMN_CLASSES, &labels[0], error));
    CAPUTO_TRY(caputo_part_add_column(part, "", CAPUTO_COLUMN_CLASSES, &labels[1], error));
    const char *const *names = dataset->schema.tasks[0].classes.names;
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_PAIRING, stream);
    for (size_t i = 0; i < split->count; i++) {
        const size_t pair[] = {i, caputo_random_below(&random, (uint32_t)split->count)};
        overlay_pair(split->pixels + i * PIXELS, split->pixels + pair[1] * PIXELS,
                     (uint8_t *)part->values + i * PIXELS);
        for (int t = 0; t < 2; t++) {
            const int32_t label = split->labels[pair[t]];
            caputo_column_add_text(labels[t], label < 0 ? "" : names[label], '.');
        }
    }
    return caputo_part_check(part, error);
}

caputo_status caputo_overlay(const caputo_dataset *dataset, caputo_part parts[2],
                             caputo_error *error) {
    if (!dataset->train.pixels || dataset->channels != 1 || dataset->rows != SIDE ||
        dataset->columns != SIDE || dataset->tasks != 1 || dataset->classes[0] == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s needs grey pictures of 28 x 28 with one label each; run 'caputo "
                           "data fetch %s'",
                           dataset->name, dataset->name);
    }
    CAPUTO_TRY(overlay_split(dataset, &dataset->train, 0, &parts[0], error));
    return overlay_split(dataset, &dataset->test, 1, &parts[1], error);
}
