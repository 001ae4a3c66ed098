#include "data/array.h"

#include "data/format.h"
#include "data/meaning.h"

#include <float.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct array_file {
    const caputo_source *source;
    const char *noun; /* what its rows are */
    caputo_array_header header;
    size_t count, width;
    void *bytes; /* the whole file */
    const uint8_t *items;
} array_file;

static caputo_status read_header(array_file *array, caputo_error *error) {
    caputo_input *input = NULL;
    uint8_t head[CAPUTO_HEAD_BYTES];
    CAPUTO_TRY(caputo_input_open(array->source, &input, error));
    const size_t size = caputo_input_read(input, head, sizeof head);
    caputo_input_close(input);
    const char *objection = caputo_parse_array_header(head, size, &array->header);
    return objection
               ? CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s %s", array->source->path, objection)
               : CAPUTO_OK;
}

static size_t file_size(const array_file *array) {
    return array->header.size + array->count * array->width * array->header.item_size;
}

static caputo_status check_limits(array_file *array, caputo_error *error) {
    const caputo_array_header *header = &array->header;
    double width = 1;
    for (int axis = 1; axis < header->rank; axis++) {
        width *= (double)header->shape[axis];
    }
    const double bytes = (double)header->shape[0] * width * (double)header->item_size;
    if (bytes == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s holds no %s; save it again",
                           array->source->path, array->noun);
    }
    if (header->shape[0] > CAPUTO_MAX_SAMPLES || width > CAPUTO_MAX_SAMPLE_VALUES ||
        bytes > (double)CAPUTO_MAX_DATA_BYTES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: the header claims %" PRIu64 " %s of %.0f values, past the limit of "
                           "%d samples, %d values each and %d GiB; it is damaged or too large",
                           array->source->path, header->shape[0], array->noun, width,
                           CAPUTO_MAX_SAMPLES, CAPUTO_MAX_SAMPLE_VALUES,
                           (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    }
    array->count = header->shape[0];
    array->width = (size_t)width;
    return CAPUTO_OK;
}

/* Everything that can be checked without allocating. */
static caputo_status inspect(array_file *array, caputo_error *error) {
    CAPUTO_TRY(read_header(array, error));
    CAPUTO_TRY(check_limits(array, error));
    const size_t expected = file_size(array);
    uint64_t size = 0;
    CAPUTO_TRY(caputo_source_measure(array->source, expected, &size, error));
    if (size != expected) {
        const uint64_t body = size > array->header.size ? size - array->header.size : 0;
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is %s: the header claims %zu %s (%zu bytes), but the file holds "
                           "%" PRIu64 " (%" PRIu64 " bytes); download or copy it again",
                           array->source->path, size < expected ? "truncated" : "too long",
                           array->count, array->noun, expected,
                           body / (array->width * array->header.item_size), size);
    }
    return CAPUTO_OK;
}

static caputo_status load(array_file *array, caputo_error *error) {
    CAPUTO_TRY(caputo_resize(&array->bytes, file_size(array), 1, array->source->path, error));
    array->items = (const uint8_t *)array->bytes + array->header.size;
    return caputo_source_read(array->source, array->bytes, file_size(array), error);
}

/* Where the items lie, in bytes, along the axes sample, channel, row and column. */
typedef struct array_layout {
    size_t extent[4];
    size_t stride[4];
} array_layout;

static array_layout lay_out(const caputo_array_header *header) {
    static const int axes[][4] = {{0}, {0, 3}, {0, 2, 3}, {0, 1, 2, 3}, {0, 2, 3, 1}};
    const bool channels_last = header->rank == 4 && header->shape[1] > CAPUTO_MAX_CHANNELS;
    array_layout layout = {.extent = {1, 1, 1, 1}};
    size_t stride = header->item_size;
    for (int step = 0; step < header->rank; step++) {
        const int stored = header->column_major ? step : header->rank - 1 - step;
        const int axis = axes[header->rank - 1 + channels_last][stored];
        layout.extent[axis] = header->shape[stored];
        layout.stride[axis] = stride;
        stride *= header->shape[stored];
    }
    return layout;
}

/* Item `index` of a sample, in the order channel, row, column. */
static const uint8_t *item_at(const array_file *array, const array_layout *layout, size_t sample,
                              size_t index) {
    size_t offset = sample * layout->stride[0];
    for (int axis = 3; axis > 0 && index > 0; axis--) {
        offset += index % layout->extent[axis] * layout->stride[axis];
        index /= layout->extent[axis];
    }
    return array->items + offset;
}

static caputo_status convert_samples(const array_file *array, const array_layout *layout,
                                     caputo_part *part, caputo_error *error) {
    CAPUTO_TRY(caputo_resize(&part->values, part->count * part->width,
                             part->is_float ? sizeof(float) : 1, part->path, error));
    for (size_t sample = 0, at = 0; sample < part->count; sample++) {
        for (size_t i = 0; i < part->width; i++, at++) {
            const double value =
                caputo_array_item(&array->header, item_at(array, layout, sample, i));
            if (isfinite(value) && fabs(value) > FLT_MAX) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                   "%s: sample %zu holds %g, which is too large for single "
                                   "precision; rescale it",
                                   part->path, sample + 1, value);
            }
            if (part->is_float) {
                ((float *)part->values)[at] = isfinite(value) ? (float)value : NAN;
            } else {
                ((uint8_t *)part->values)[at] = (uint8_t)value;
            }
        }
    }
    return CAPUTO_OK;
}

static bool holds_text(const array_file *array) {
    return array->header.kind == 'U' || array->header.kind == 's';
}

static caputo_status take_samples(array_file *array, caputo_part *part, caputo_error *error) {
    const caputo_array_header *header = &array->header;
    const array_layout layout = lay_out(header);
    if (layout.extent[1] > CAPUTO_MAX_CHANNELS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: the pictures have more channels than the limit of %d; save each "
                           "sample as one flat row",
                           part->path, CAPUTO_MAX_CHANNELS);
    }
    if (holds_text(array)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s holds text; save such samples as CSV",
                           part->path);
    }
    part->count = array->count;
    part->width = array->width;
    part->is_float = header->kind != 'u' || header->item_size != 1;
    if (header->rank > 2) {
        part->channels = (int)layout.extent[1];
        part->rows = (int)layout.extent[2];
        part->columns = (int)layout.extent[3];
    }
    CAPUTO_TRY(array->items ? CAPUTO_OK : load(array, error));
    if (!array->bytes || part->is_float || header->column_major ||
        (layout.extent[1] > 1 && layout.stride[1] == 1)) {
        return convert_samples(array, &layout, part, error);
    }
    /* The usual case: the file's bytes are the pixels, and are not copied. */
    part->values = memmove(array->bytes, array->items, part->count * part->width);
    array->bytes = NULL;
    return CAPUTO_OK;
}

caputo_status caputo_read_samples(const caputo_source *source, caputo_part *part,
                                  caputo_error *error) {
    array_file array = {.source = source, .noun = "samples"};
    part->path = source->path;
    CAPUTO_TRY(inspect(&array, error));
    const caputo_status status = take_samples(&array, part, error);
    free(array.bytes);
    return status;
}

caputo_status caputo_copy_samples(const caputo_array_header *header, const void *items,
                                  caputo_part *part, caputo_error *error) {
    array_file array = {.source = &(caputo_source){.path = part->path},
                        .noun = "samples",
                        .header = *header,
                        .items = items};
    CAPUTO_TRY(check_limits(&array, error));
    return take_samples(&array, part, error);
}

/* The position of the sample's single 1 among zeros, or -1. */
static double find_one(const array_file *array, const array_layout *layout, size_t sample) {
    size_t ones = 0;
    size_t place = 0;
    for (size_t i = 0; i < array->width; i++) {
        const double value = caputo_array_item(&array->header, item_at(array, layout, sample, i));
        ones += value == 0 ? 0 : value == 1 ? 1 : 2;
        place = value == 1 ? i : place;
    }
    return ones == 1 ? (double)place : -1;
}

static void add_labels(const array_file *array, const array_layout *layout, size_t task,
                       caputo_column *column) {
    for (size_t sample = 0; sample < array->count; sample++) {
        const uint8_t *item = item_at(array, layout, sample, task);
        if (column->role == CAPUTO_COLUMN_CLASSES) {
            caputo_column_add_number(column, find_one(array, layout, sample));
        } else if (holds_text(array)) {
            char text[CAPUTO_MAX_ARRAY_TEXT + 1];
            caputo_array_text(&array->header, item, text);
            caputo_column_add_text(column, text, '.');
        } else {
            caputo_column_add_number(column, caputo_array_item(&array->header, item));
        }
    }
}

static caputo_status take_labels(array_file *array, const char *name, caputo_part *part,
                                 caputo_error *error) {
    const array_layout layout = lay_out(&array->header);
    CAPUTO_TRY(load(array, error));
    bool is_one_hot = array->width > 1 && !holds_text(array);
    for (size_t sample = 0; is_one_hot && sample < array->count; sample++) {
        is_one_hot = find_one(array, &layout, sample) >= 0;
    }
    const size_t tasks = is_one_hot ? 1 : array->width;
    if (tasks > CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu labels per sample; the limit is %d tasks",
                           array->source->path, tasks, CAPUTO_MAX_TASKS);
    }
    for (size_t task = 0; task < tasks; task++) {
        char numbered[NAME_MAX + 32];
        snprintf(numbered, sizeof numbered, "%.255s.%zu", name, task + 1);
        caputo_column *column = NULL;
        CAPUTO_TRY(caputo_part_add_column(part, tasks > 1 && *name ? numbered : name,
                                          is_one_hot ? CAPUTO_COLUMN_CLASSES : CAPUTO_COLUMN_LABEL,
                                          &column, error));
        column->path = array->source->path;
        add_labels(array, &layout, task, column);
    }
    return caputo_part_check(part, error);
}

caputo_status caputo_read_labels(const caputo_source *source, const char *name, caputo_part *part,
                                 caputo_error *error) {
    array_file array = {.source = source, .noun = "labels"};
    CAPUTO_TRY(inspect(&array, error));
    CAPUTO_TRY(caputo_check_counts(part->path, part->count, source->path, array.count, error));
    const caputo_status status = take_labels(&array, name, part, error);
    free(array.bytes);
    return status;
}
