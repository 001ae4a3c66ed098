#include "data/cifar.h"

#include <inttypes.h>
#include <string.h>

enum {
    SIDE = 32,
    CHANNELS = 3,
    PIXELS = CHANNELS * SIDE * SIDE,
    RECORD = 1 + PIXELS,
    CLASSES = 10,
    PUBLISHED_RECORDS = 10000
};

/* Smaller copies of the set are read too, if their batches are all of one size. */
static caputo_status count_records(const caputo_source *batches, size_t count, size_t *records,
                                   caputo_error *error) {
    uint64_t sizes[CAPUTO_CIFAR_BATCHES];
    uint64_t largest = 0;
    for (size_t b = 0; b < count; b++) {
        CAPUTO_TRY(caputo_source_measure(&batches[b], (uint64_t)PUBLISHED_RECORDS * RECORD,
                                         &sizes[b], error));
        largest = sizes[b] > largest ? sizes[b] : largest;
    }
    *records = largest % RECORD == 0 ? largest / RECORD : PUBLISHED_RECORDS;
    for (size_t b = 0; b < count; b++) {
        if (sizes[b] % RECORD != 0 || (sizes[b] < largest && largest % RECORD == 0)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s is truncated or damaged: expected %zu images (%zu bytes), but "
                               "it holds %" PRIu64 " (%" PRIu64 " bytes); download it again",
                               batches[b].path, *records, *records * RECORD, sizes[b] / RECORD,
                               sizes[b]);
        }
    }
    return CAPUTO_OK;
}

/* Reads the batch to where its pixels belong, then closes the gaps that the labels leave. */
static caputo_status append_batch(const caputo_source *batch, size_t records, caputo_part *part,
                                  caputo_error *error) {
    uint8_t *start = (uint8_t *)part->values + part->count * PIXELS;
    CAPUTO_TRY(caputo_source_read(batch, start, records * RECORD, error));
    for (size_t i = 0; i < records; i++) {
        const uint8_t label = start[i * RECORD];
        if (label >= CLASSES) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s: image %zu has the label %d, but CIFAR-10's run from 0 to 9; "
                               "download it again",
                               batch->path, i + 1, label);
        }
        part->labels[part->count++] = label;
        memmove(start + i * PIXELS, start + i * RECORD + 1, PIXELS);
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_cifar(const caputo_source *batches, size_t count, caputo_part *part,
                                caputo_error *error) {
    size_t records = 0;
    CAPUTO_TRY(count_records(batches, count, &records, error));
    *part = (caputo_part){.path = batches[0].path,
                          .width = PIXELS,
                          .channels = CHANNELS,
                          .rows = SIDE,
                          .columns = SIDE,
                          .tasks = 1};
    void *labels = NULL;
    CAPUTO_TRY(caputo_resize(&part->values, count * records, RECORD, part->path, error));
    CAPUTO_TRY(caputo_resize(&labels, count * records, sizeof(int32_t), part->path, error));
    part->labels = labels;
    for (size_t b = 0; b < count; b++) {
        CAPUTO_TRY(append_batch(&batches[b], records, part, error));
    }
    return CAPUTO_OK;
}
