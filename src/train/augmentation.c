#include "train/augmentation.h"

#include "core/text.h"

#include <stdio.h>
#include <string.h>

static caputo_status read_pixels(const char **cursor, const char *example, int most, int *pixels,
                                 caputo_error *error) {
    int64_t value = 0;
    if (!caputo_scan_word(cursor, ":") || !caputo_scan_integer(cursor, &value) || value < 0 ||
        value > most) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "write it as %s, with 0 to %d pixels for these pictures", example, most);
    }
    *pixels = (int)value;
    return CAPUTO_OK;
}

static caputo_status read_all(const char *cursor, caputo_extent input,
                              caputo_augmentation *augmentation, caputo_error *error) {
    enum {
        FLIP,
        SHIFT,
        CUTOUT
    };
    static const char *const names[] = {[FLIP] = "flip", [SHIFT] = "shift", [CUTOUT] = "cutout"};
    const int side = input.rows < input.columns ? input.rows : input.columns;
    if (side == 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "it needs pictures, and these samples are %d x %d", input.rows,
                           input.columns);
    }
    bool given[CAPUTO_COUNT_OF(names)] = {false};
    do {
        char name[32];
        size_t kind = FLIP;
        cursor += strspn(cursor, " ");
        const size_t length = strcspn(cursor, ":, ");
        snprintf(name, sizeof name, "%.*s", (int)length, cursor);
        CAPUTO_TRY(caputo_parse_name("name", name, CAPUTO_NAMES(names), &kind, error));
        if (given[kind]) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s is given twice", name);
        }
        given[kind] = true;
        cursor += length;
        if (kind == SHIFT) {
            CAPUTO_TRY(read_pixels(&cursor, "shift:2", side - 1, &augmentation->shift, error));
        } else if (kind == CUTOUT) {
            CAPUTO_TRY(read_pixels(&cursor, "cutout:8", side, &augmentation->cutout, error));
        }
        cursor += strspn(cursor, " ");
    } while (caputo_scan_word(&cursor, ","));
    augmentation->flips = given[FLIP];
    return *cursor
               ? CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected ',' before '%.20s'", cursor)
               : CAPUTO_OK;
}

caputo_status caputo_augmentation_parse(const char *text, caputo_extent input,
                                        caputo_augmentation *augmentation, caputo_error *error) {
    *augmentation = (caputo_augmentation){0};
    if (!text || !*text || strcmp(text, "none") == 0) {
        return CAPUTO_OK;
    }
    const caputo_status status = read_all(text, input, augmentation, error);
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "`augment` '%.80s'", text);
    }
    return status;
}
