#include "data/frame.h"

#include "data/array.h"
#include "data/meaning.h"
#include "data/table.h"

#include <stdio.h>

static const char *find_fault(const caputo_frame *frame) {
    if (!frame || frame->size != sizeof *frame) {
        return "must be a caputo_frame whose size is sizeof(caputo_frame)";
    }
    if (frame->count == 0 || frame->count > CAPUTO_MAX_SAMPLES ||
        frame->column_count > CAPUTO_MAX_SAMPLE_VALUES ||
        frame->count * frame->column_count > CAPUTO_MAX_DATA_BYTES / sizeof(double)) {
        return "must have from 1 to 100000000 rows, at most 1048576 columns, and at most 16 GiB";
    }
    const bool has_array = frame->bytes || frame->floats;
    if (has_array && (!frame->bytes == !frame->floats || frame->rank < 1 || frame->rank > 3)) {
        return "must have either bytes or floats, with a rank from 1 to 3";
    }
    if (frame->column_count ? !frame->columns : !has_array) {
        return "have no columns";
    }
    for (size_t c = 0; c < frame->column_count; c++) {
        if (!frame->columns[c].numbers == !frame->columns[c].texts) {
            return "must have either numbers or texts in each column";
        }
    }
    return NULL;
}

static caputo_status copy_array(const caputo_frame *frame, caputo_part *part, caputo_error *error) {
    caputo_array_header header = {.kind = frame->bytes ? 'u' : 'f',
                                  .item_size = frame->bytes ? 1 : sizeof(float),
                                  .big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__,
                                  .rank = frame->rank + 1,
                                  .shape = {frame->count}};
    for (int axis = 0; axis < frame->rank; axis++) {
        header.shape[axis + 1] = frame->shape[axis];
    }
    return caputo_copy_samples(&header, frame->bytes ? (const void *)frame->bytes : frame->floats,
                               part, error);
}

caputo_status caputo_read_frame(const caputo_frame *frame, caputo_part *part, caputo_error *error) {
    const char *fault = find_fault(frame);
    if (fault) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s %s", part->path, fault);
    }
    const bool has_array = frame->bytes || frame->floats;
    part->count = frame->count;
    CAPUTO_TRY(has_array ? copy_array(frame, part, error) : CAPUTO_OK);
    for (size_t c = 0; c < frame->column_count; c++) {
        const caputo_frame_column *given = &frame->columns[c];
        char numbered[32];
        snprintf(numbered, sizeof numbered, "column %zu", c + 1);
        const char *name = given->name ? given->name : has_array ? "" : numbered;
        caputo_column *column = NULL;
        CAPUTO_TRY(caputo_part_add_column(
            part, name, has_array ? CAPUTO_COLUMN_LABEL : CAPUTO_COLUMN_UNKNOWN, &column, error));
        column->position = has_array ? 0 : c + 1;
        part->has_header |= given->name && !has_array;
        for (size_t row = 0; row < frame->count; row++) {
            if (given->numbers) {
                caputo_column_add_number(column, given->numbers[row]);
            } else {
                caputo_column_add_text(column, given->texts[row] ? given->texts[row] : "", 0);
            }
        }
    }
    return has_array ? caputo_part_check(part, error) : caputo_finish_table(part, 0, error);
}
