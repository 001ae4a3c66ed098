#include "data/overlay.h"

#include "core/random.h"

#include <stdlib.h>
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

static caputo_status overlay_split(caputo_arena *arena, caputo_split *split, uint64_t stream,
                                   caputo_error *error) {
    uint8_t *pixels = caputo_arena_allocate(arena, split->count, PIXELS);
    int32_t *labels = CAPUTO_NEW(arena, int32_t, 2 * split->count);
    CAPUTO_TRY(caputo_arena_check(arena, "the overlaid pictures", error));
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_PAIRING, stream);
    for (size_t i = 0; i < split->count; i++) {
        const size_t partner = caputo_random_below(&random, (uint32_t)split->count);
        overlay_pair(split->pixels + i * PIXELS, split->pixels + partner * PIXELS,
                     pixels + i * PIXELS);
        labels[2 * i] = split->labels[i];
        labels[2 * i + 1] = split->labels[partner];
    }
    split->pixels = pixels;
    split->labels = labels;
    return CAPUTO_OK;
}

caputo_status caputo_overlay(caputo_dataset *dataset, caputo_error *error) {
    if (!dataset->train.pixels || dataset->channels != 1 || dataset->rows != SIDE ||
        dataset->columns != SIDE || dataset->tasks != 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s needs grey pictures of 28 x 28 with one label each; run 'caputo "
                           "data fetch %s'",
                           dataset->name, dataset->name);
    }
    CAPUTO_TRY(overlay_split(&dataset->arena, &dataset->train, 0, error));
    CAPUTO_TRY(overlay_split(&dataset->arena, &dataset->test, 1, error));
    for (size_t i = 0; i < CAPUTO_COUNT_OF(dataset->storage); i++) {
        free(dataset->storage[i]);
        dataset->storage[i] = NULL;
    }
    dataset->tasks = 2;
    dataset->classes[1] = dataset->classes[0];
    dataset->class_names[1] = dataset->class_names[0];
    dataset->first_label[1] = dataset->first_label[0];
    return CAPUTO_OK;
}
