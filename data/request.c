#include "data/request.h"

#include "core/text.h"

#include <string.h>

caputo_status caputo_parse_scale(const char *text, int channels, caputo_scale *scale,
                                 caputo_error *error) {
    static const char *const names[] = {"auto", "none", "standard"};
    size_t kind = CAPUTO_SCALE_GIVEN;
    double numbers[2 * CAPUTO_MAX_CHANNELS] = {0, 1};
    size_t count = 2;
    bool sound =
        caputo_find_name(text, CAPUTO_NAMES(names), &kind) ||
        caputo_parse_reals("", text, numbers, CAPUTO_COUNT_OF(numbers), &count, NULL) == CAPUTO_OK;
    sound = sound && (count == 2 || count == 2 * (size_t)channels);
    scale->kind = (unsigned)kind;
    for (size_t c = 0; sound && c < CAPUTO_MAX_CHANNELS; c++) {
        scale->mean[c] = numbers[c % (count / 2)];
        scale->deviation[c] = numbers[count / 2 + c % (count / 2)];
        sound = scale->deviation[c] > 0;
    }
    if (!sound) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`scale`: '%.80s' is not auto, none, standard, or MEAN,DEVIATION with a "
                           "deviation above 0%s",
                           text,
                           channels > 1 ? "; or each channel's mean, then their deviations" : "");
    }
    return CAPUTO_OK;
}

size_t caputo_parse_label(const char *label, char *kind) {
    const char *colon = strrchr(label, ':');
    const bool has_kind = colon && (strcmp(colon, ":class") == 0 || strcmp(colon, ":number") == 0);
    *kind = (char)(has_kind ? colon[1] : 0);
    return has_kind ? (size_t)(colon - label) : strlen(label);
}
