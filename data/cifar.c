#include "data/cifar.h"

#include <inttypes.h>
#include <string.h>

enum {
    SIDE = 32,
    CHANNELS = 3,
    PIXELS = CHANNELS * SIDE * SIDE,
    PUBLISHED_RECORDS = 10000,
    MOST_CLASSES = 100,
    NAMES_BYTES = 8192
};

typedef struct cifar_task {
    const char *name;
    int classes;
    const char *class_names[MOST_CLASSES]; /* all NULL if they are not known */
} cifar_task;

typedef struct cifar_set {
    const char *name;
    size_t task_count;
    cifar_task tasks[2];
} cifar_set;

static const cifar_set cifar_10 = {"CIFAR-10", 1, {{.name = "label", .classes = 10}}};
static const cifar_set cifar_100 = {
    "CIFAR-100", 2, {{.name = "coarse", .classes = 20}, {.name = "fine", .classes = 100}}};

/* Smaller copies of a set are read too, if their batches are all of one size. */
static caputo_status count_records(const caputo_source *batches, size_t count, size_t record,
                                   size_t *records, caputo_error *error) {
    uint64_t sizes[CAPUTO_CIFAR_BATCHES];
    uint64_t largest = 0;
    for (size_t b = 0; b < count; b++) {
        CAPUTO_TRY(caputo_source_measure(&batches[b], (uint64_t)PUBLISHED_RECORDS * record,
                                         &sizes[b], error));
        largest = sizes[b] > largest ? sizes[b] : largest;
    }
    *records = largest % record == 0 ? largest / record
               : count > 1           ? PUBLISHED_RECORDS
                                     : largest / record + 1;
    for (size_t b = 0; b < count; b++) {
        if (sizes[b] % record != 0 || (sizes[b] < largest && largest % record == 0)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s is truncated or damaged: expected %zu images (%zu bytes), but "
                               "it holds %" PRIu64 " (%" PRIu64 " bytes); download it again",
                               batches[b].path, *records, *records * record, sizes[b] / record,
                               sizes[b]);
        }
    }
    return CAPUTO_OK;
}

/* Reads the batch to where its pixels belong, then closes the gaps that the labels leave. */
static caputo_status append_batch(const cifar_set *set, const caputo_source *batch, size_t records,
                                  caputo_part *part, caputo_error *error) {
    const size_t record = set->task_count + PIXELS;
    uint8_t *start = (uint8_t *)part->values + part->count * PIXELS;
    CAPUTO_TRY(caputo_source_read(batch, start, records * record, error));
    for (size_t i = 0; i < records; i++, part->count++) {
        for (size_t t = 0; t < set->task_count; t++) {
            const cifar_task *task = &set->tasks[t];
            const uint8_t label = start[i * record + t];
            if (label >= task->classes) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                   "%s: image %zu has the label %d, but %s's run from 0 to %d; "
                                   "download it again",
                                   batch->path, i + 1, label, set->name, task->classes - 1);
            }
            if (task->class_names[label]) {
                caputo_column_add_word(part->table[t], task->class_names[label]);
            } else {
                caputo_column_add_number(part->table[t], label);
            }
        }
        memmove(start + i * PIXELS, start + i * record + set->task_count, PIXELS);
    }
    return CAPUTO_OK;
}

static caputo_status read_set(const cifar_set *set, const caputo_source *batches, size_t count,
                              caputo_part *part, caputo_error *error) {
    const size_t record = set->task_count + PIXELS;
    size_t records = 0;
    CAPUTO_TRY(count_records(batches, count, record, &records, error));
    *part = (caputo_part){.path = batches[0].path,
                          .width = PIXELS,
                          .channels = CHANNELS,
                          .rows = SIDE,
                          .columns = SIDE};
    CAPUTO_TRY(caputo_resize(&part->values, count * records, record, part->path, error));
    for (size_t t = 0; t < set->task_count; t++) {
        caputo_column *column = NULL;
        CAPUTO_TRY(caputo_part_add_column(part, set->tasks[t].name, CAPUTO_COLUMN_CLASSES, &column,
                                          error));
    }
    for (size_t b = 0; b < count; b++) {
        CAPUTO_TRY(append_batch(set, &batches[b], records, part, error));
    }
    return caputo_part_check(part, error);
}

caputo_status caputo_read_cifar(const caputo_source *batches, size_t count, caputo_part *part,
                                caputo_error *error) {
    return read_set(&cifar_10, batches, count, part, error);
}

bool caputo_starts_cifar_100(const uint8_t *head, size_t size) {
    bool sound = size >= cifar_100.task_count + PIXELS;
    for (size_t at = 0; at + 1 < size; at += cifar_100.task_count + PIXELS) {
        sound &= head[at] < cifar_100.tasks[0].classes && head[at + 1] < cifar_100.tasks[1].classes;
    }
    return sound;
}

/* The names point into `text`. */
static caputo_status read_class_names(const caputo_source *source, char text[NAMES_BYTES],
                                      cifar_task *task, caputo_error *error) {
    caputo_input *input = NULL;
    CAPUTO_TRY(caputo_input_open(source, &input, error));
    const size_t size = caputo_input_read(input, text, NAMES_BYTES - 1);
    const caputo_status status = caputo_input_check(input, error);
    caputo_input_close(input);
    CAPUTO_TRY(status);
    text[size] = '\0';
    text += strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    int count = 0;
    char *rest = NULL;
    for (const char *name = strtok_r(text, "\r\n", &rest); name;
         name = strtok_r(NULL, "\r\n", &rest)) {
        task->class_names[count++ % MOST_CLASSES] = name;
    }
    if (count != task->classes) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %d names, but CIFAR-100 has %d %s classes; download it again",
                           source->path, count, task->classes, task->name);
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_cifar_100(const caputo_source *file,
                                    const caputo_source *const class_names[2], caputo_part *part,
                                    caputo_error *error) {
    cifar_set set = cifar_100;
    char texts[2][NAMES_BYTES];
    for (size_t t = 0; t < 2; t++) {
        CAPUTO_TRY(class_names[t] ? read_class_names(class_names[t], texts[t], &set.tasks[t], error)
                                  : CAPUTO_OK);
    }
    return read_set(&set, file, 1, part, error);
}
