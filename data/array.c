#include "data/array.h"

#include "data/array_header.h"
#include "data/format.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct array_file {
    const caputo_source *source;
    const char *noun; /* what its rows are */
    caputo_array_header header;
    size_t count, width;
    void *bytes; /* the whole file */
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

/* Value `index` of a sample, in the order channel, row, column. */
static double value_at(const array_file *array, const array_layout *layout, size_t sample,
                       size_t index) {
    size_t offset = array->header.size + sample * layout->stride[0];
    for (int axis = 3; axis > 0; axis--) {
        offset += index % layout->extent[axis] * layout->stride[axis];
        index /= layout->extent[axis];
    }
    return caputo_array_item(&array->header, (const uint8_t *)array->bytes + offset);
}

static caputo_status convert_samples(const array_file *array, const array_layout *layout,
                                     caputo_part *part, caputo_error *error) {
    CAPUTO_TRY(caputo_resize(&part->values, part->count * part->width,
                             part->is_float ? sizeof(float) : 1, part->path, error));
    for (size_t sample = 0, at = 0; sample < part->count; sample++) {
        for (size_t i = 0; i < part->width; i++, at++) {
            const double value = value_at(array, layout, sample, i);
            if (!(fabs(value) <= FLT_MAX)) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                   "%s: sample %zu holds %g; fill in or remove such values",
                                   part->path, sample + 1, value);
            }
            if (part->is_float) {
                ((float *)part->values)[at] = (float)value;
            } else {
                ((uint8_t *)part->values)[at] = (uint8_t)value;
            }
        }
    }
    return CAPUTO_OK;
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
    part->width = array->width;
    part->is_float = header->kind != 'u' || header->item_size != 1;
    if (header->rank > 2) {
        part->channels = (int)layout.extent[1];
        part->rows = (int)layout.extent[2];
        part->columns = (int)layout.extent[3];
    }
    CAPUTO_TRY(load(array, error));
    if (part->is_float || header->column_major || (layout.extent[1] > 1 && layout.stride[1] == 1)) {
        return convert_samples(array, &layout, part, error);
    }
    /* The usual case: the file's bytes are the pixels, and are not copied. */
    part->values =
        memmove(array->bytes, (char *)array->bytes + header->size, part->count * part->width);
    array->bytes = NULL;
    return CAPUTO_OK;
}

/* Rewrites rows that each hold a single 1 among zeros as that 1's position. */
static bool decode_one_hot(const array_file *array, const array_layout *layout, int32_t *labels) {
    for (size_t sample = 0; sample < array->count; sample++) {
        size_t ones = 0;
        for (size_t i = 0; i < array->width; i++) {
            const double value = value_at(array, layout, sample, i);
            if (value != 0) {
                ones += value == 1 ? 1 : 2;
                labels[sample] = (int32_t)i;
            }
        }
        if (ones != 1) {
            return false;
        }
    }
    return true;
}

static caputo_status take_labels(array_file *array, caputo_part *part, caputo_error *error) {
    const char *path = array->source->path;
    const array_layout layout = lay_out(&array->header);
    void *labels = NULL;
    CAPUTO_TRY(load(array, error));
    CAPUTO_TRY(caputo_resize(&labels, array->count * array->width, sizeof(int32_t), path, error));
    part->labels = labels;
    if (array->width > 1 && decode_one_hot(array, &layout, part->labels)) {
        part->tasks = 1;
        return CAPUTO_OK;
    }
    if (array->width > CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu labels per sample; the limit is %d tasks", path,
                           array->width, CAPUTO_MAX_TASKS);
    }
    part->tasks = (int)array->width;
    for (size_t i = 0; i < array->count * array->width; i++) {
        const double label = value_at(array, &layout, i / array->width, i % array->width);
        if (!caputo_is_label(label)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s: sample %zu has the label %g; number the classes from 0", path,
                               i / array->width + 1, label);
        }
        part->labels[i] = (int32_t)label;
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_arrays(const caputo_source *samples, const caputo_source *labels,
                                 caputo_part *part, caputo_error *error) {
    array_file sample_file = {.source = samples, .noun = "samples"};
    array_file label_file = {.source = labels, .noun = "labels"};
    CAPUTO_TRY(inspect(&sample_file, error));
    CAPUTO_TRY(inspect(&label_file, error));
    CAPUTO_TRY(caputo_check_counts(samples->path, sample_file.count, labels->path, label_file.count,
                                   error));
    part->path = samples->path;
    part->count = sample_file.count;
    caputo_status status = take_labels(&label_file, part, error);
    if (status == CAPUTO_OK) {
        status = take_samples(&sample_file, part, error);
    }
    free(sample_file.bytes);
    free(label_file.bytes);
    return status;
}
