#include "data/assemble.h"

#include "core/random.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    TRAIN,
    TEST,
    PARTS,
    SMALLEST_COLOUR_SIDE = 16 /* below it, 3 n^2 columns are more likely a coincidence */
};

static caputo_status check_match(const caputo_part *train, const caputo_part *test,
                                 caputo_error *error) {
    if (train->count == 0 || test->count == 0) {
        return CAPUTO_OK;
    }
    if (train->width != test->width ||
        (train->rows && test->rows &&
         (train->rows != test->rows || train->columns != test->columns))) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has samples of %zu values, but those of %s have %zu%s; the two "
                           "splits must come from one set",
                           train->path, train->width, test->path, test->width,
                           train->width == test->width ? " in another shape" : "");
    }
    if (train->tasks != test->tasks) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %d labels per sample, but %s has %d; the two splits must come "
                           "from one set",
                           train->path, train->tasks, test->path, test->tasks);
    }
    return CAPUTO_OK;
}

typedef struct value_survey {
    bool are_bytes;     /* all are whole numbers from 0 to 255 */
    bool are_fractions; /* all lie from 0 to 1 */
    bool are_255ths;    /* and were bytes divided by 255, written to three decimals or more */
} value_survey;

static value_survey survey_values(const caputo_part *part) {
    value_survey survey = {true, true, true};
    for (size_t i = 0; i < part->count * part->width; i++) {
        const float value = caputo_part_value(part, i);
        if (!(value >= 0 && value <= 255)) {
            return (value_survey){0};
        }
        survey.are_bytes &= value == (float)(int)value;
        survey.are_fractions &= value <= 1;
        survey.are_255ths &= value <= 1 && fabsf(255 * value - rintf(255 * value)) < 0.13F;
        if (!survey.are_fractions && !(survey.are_bytes && part->is_float)) {
            break;
        }
    }
    return survey;
}

static caputo_status narrow(caputo_part *part, float scale, caputo_error *error) {
    if (!part->is_float && scale == 1) {
        return CAPUTO_OK;
    }
    uint8_t *bytes = part->values;
    for (size_t i = 0; i < part->count * part->width; i++) {
        bytes[i] = (uint8_t)lrintf(scale * caputo_part_value(part, i));
    }
    part->is_float = false;
    return caputo_resize(&part->values, part->count * part->width, 1, part->path, error);
}

static void choose_shape(const caputo_part *part, bool could_be_pixels, caputo_dataset *dataset) {
    const int grey = caputo_square_side(part->width);
    const int colour = part->width % 3 == 0 ? caputo_square_side(part->width / 3) : 0;
    dataset->channels = dataset->rows = 1;
    dataset->columns = (int)part->width;
    if (part->rows) {
        dataset->channels = part->channels;
        dataset->rows = part->rows;
        dataset->columns = part->columns;
    } else if (could_be_pixels && grey) {
        dataset->rows = dataset->columns = grey;
    } else if (could_be_pixels && colour >= SMALLEST_COLOUR_SIDE) {
        dataset->channels = 3;
        dataset->rows = dataset->columns = colour;
    }
}

/* Pictures become bytes when that loses nothing. Everything else becomes floats. */
static caputo_status settle_values(caputo_part *const parts[PARTS], const caputo_part *first,
                                   caputo_dataset *dataset, caputo_error *error) {
    const value_survey surveys[PARTS] = {survey_values(parts[TRAIN]), survey_values(parts[TEST])};
    bool could_be_pixels = true;
    bool fit_bytes = true;
    for (int p = 0; p < PARTS; p++) {
        could_be_pixels &= surveys[p].are_bytes || surveys[p].are_fractions;
        fit_bytes &= surveys[p].are_bytes || surveys[p].are_255ths;
    }
    choose_shape(first, could_be_pixels, dataset);
    const bool black_and_white = surveys[TRAIN].are_fractions && surveys[TEST].are_fractions;
    for (int p = 0; p < PARTS; p++) {
        caputo_part *part = parts[p];
        const size_t values = part->count * part->width;
        if (values > 0 && fit_bytes && (first->rows || dataset->rows > 1)) {
            CAPUTO_TRY(narrow(part, black_and_white || !surveys[p].are_bytes ? 255 : 1, error));
        } else if (values > 0 && !part->is_float) {
            CAPUTO_TRY(caputo_part_widen(part, values, values, error));
        }
    }
    return CAPUTO_OK;
}

static caputo_status number_classes(caputo_part *const parts[PARTS], int task, const char *path,
                                    caputo_dataset *dataset, caputo_error *error) {
    const size_t tasks = (size_t)dataset->tasks;
    int32_t low = INT32_MAX;
    int32_t high = INT32_MIN;
    for (int p = 0; p < PARTS; p++) {
        for (size_t i = (size_t)task; i < parts[p]->count * tasks; i += tasks) {
            low = parts[p]->labels[i] < low ? parts[p]->labels[i] : low;
            high = parts[p]->labels[i] > high ? parts[p]->labels[i] : high;
        }
    }
    if (high - low >= CAPUTO_MAX_CLASSES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: the labels run from %d to %d, past the limit of %d classes; "
                           "number the classes from 0",
                           path, low, high, CAPUTO_MAX_CLASSES);
    }
    for (int p = 0; p < PARTS; p++) {
        for (size_t i = (size_t)task; i < parts[p]->count * tasks; i += tasks) {
            parts[p]->labels[i] -= low;
        }
    }
    dataset->first_label[task] = low;
    dataset->classes[task] = high - low + 1;
    if (dataset->class_names[task]) {
        return CAPUTO_OK;
    }
    const char **names = CAPUTO_NEW(&dataset->arena, const char *, (size_t)dataset->classes[task]);
    for (int c = 0; names && c < dataset->classes[task]; c++) {
        names[c] = caputo_arena_print(&dataset->arena, "%d", low + c);
    }
    dataset->class_names[task] = names;
    return caputo_arena_check(&dataset->arena, path, error);
}

/* Both parts keep the file's order. The choice depends only on the number of samples. */
static caputo_status hold_out(caputo_part *train, caputo_part *test, caputo_error *error) {
    const size_t total = train->count;
    if (total < 2) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has one sample, and training and testing need one each",
                           train->path);
    }
    const size_t held = total < 10 ? 1 : total / 10;
    const size_t sample_size = train->width * (train->is_float ? sizeof(float) : 1);
    const size_t tasks = (size_t)train->tasks;
    caputo_part_free(test);
    test->is_float = train->is_float;
    void *labels = NULL;
    CAPUTO_TRY(caputo_resize(&test->values, held, sample_size, train->path, error));
    CAPUTO_TRY(caputo_resize(&labels, held * tasks, sizeof(int32_t), train->path, error));
    test->labels = labels;

    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_HOLDOUT, 0);
    train->count = 0;
    for (size_t i = 0; i < total; i++) {
        /* Selection sampling: take each with the chance (still wanted) / (still to come). */
        const bool taken = caputo_random_below(&random, (uint32_t)(total - i)) < held - test->count;
        caputo_part *to = taken ? test : train;
        memmove((char *)to->values + to->count * sample_size,
                (char *)train->values + i * sample_size, sample_size);
        memmove(to->labels + to->count * tasks, train->labels + i * tasks, tasks * sizeof(int32_t));
        to->count++;
    }
    return CAPUTO_OK;
}

static caputo_split hand_over(caputo_part *part, void *storage[2]) {
    const caputo_split split = {.count = part->count,
                                .pixels = part->is_float ? NULL : part->values,
                                .features = part->is_float ? part->values : NULL,
                                .labels = part->labels};
    storage[0] = part->values;
    storage[1] = part->labels;
    *part = (caputo_part){0};
    return split;
}

caputo_status caputo_assemble(caputo_part *train, caputo_part *test,
                              const caputo_data_observer *observer, caputo_dataset *dataset,
                              caputo_error *error) {
    caputo_part *const parts[PARTS] = {train, test};
    const caputo_part *first = train->count ? train : test;
    CAPUTO_TRY(check_match(train, test, error));
    CAPUTO_TRY(settle_values(parts, first, dataset, error));
    dataset->tasks = first->tasks;
    for (int task = 0; task < dataset->tasks; task++) {
        CAPUTO_TRY(number_classes(parts, task, first->path, dataset, error));
    }
    if (test->count == 0) {
        CAPUTO_TRY(hold_out(train, test, error));
        caputo_data_note(observer,
                         "%s has no test split; a seeded tenth is held out (%zu of %zu samples)",
                         train->path, test->count, train->count + test->count);
    }
    dataset->train = hand_over(train, &dataset->storage[0]);
    dataset->test = hand_over(test, &dataset->storage[2]);
    return CAPUTO_OK;
}
