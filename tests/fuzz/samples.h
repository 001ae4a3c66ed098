/* For the targets that load data sets. An input is up to four files, with "~~~~" between them. */
#ifndef CAPUTO_TESTS_FUZZ_SAMPLES_H
#define CAPUTO_TESTS_FUZZ_SAMPLES_H

#include "fuzz.h"

#include "data/assemble.h"
#include "data/dataset.h"
#include "data/input.h"

#include <math.h>

static inline size_t fuzz_split(const uint8_t *bytes, size_t size, caputo_source files[4]) {
    for (size_t count = 0;;) {
        const uint8_t *mark = count < 3 ? memmem(bytes, size, "~~~~", 4) : NULL;
        files[count++] = (caputo_source){"input", bytes, mark ? (size_t)(mark - bytes) : size};
        if (!mark) {
            return count;
        }
        size -= (size_t)(mark - bytes) + 4;
        bytes = mark + 4;
    }
}

/* Reads all that training would. */
static inline void fuzz_check_split(const caputo_dataset *dataset, const caputo_split *split) {
    const size_t tasks = (size_t)dataset->tasks;
    FUZZ_REQUIRE(split->count > 0 && !split->pixels != !split->features);
    for (size_t i = 0; i < split->count * tasks; i++) {
        const int classes = dataset->classes[i % tasks];
        FUZZ_REQUIRE(classes ? split->labels[i] >= -1 && split->labels[i] < classes
                             : !isinf(split->targets[i]));
    }
    const size_t values = split->count * caputo_schema_volume(&dataset->schema);
    for (size_t i = 0; i < values; i++) {
        FUZZ_REQUIRE(isfinite(split->features ? split->features[i] : (float)split->pixels[i]));
    }
}

/* Finishes what a reader began, which returned `status`. */
static inline void fuzz_assemble(const caputo_data_request *request, caputo_status status,
                                 caputo_part parts[2], caputo_dataset *dataset,
                                 caputo_error *error) {
    if (fuzz_accepted(status, error) &&
        fuzz_accepted(caputo_assemble(request, parts, dataset, error), error)) {
        fuzz_check_split(dataset, &dataset->test);
        if (request->use == CAPUTO_TO_TRAIN) {
            fuzz_check_split(dataset, &dataset->train);
            /* What was fitted must read back. */
            const caputo_stored_schema stored = {.path = "weights", .text = dataset->schema.text};
            caputo_schema copy = {0};
            FUZZ_REQUIRE(caputo_schema_read(&stored, &copy, error) == CAPUTO_OK);
            caputo_arena_free(&copy.arena);
        }
    }
    caputo_part_free(&parts[0]);
    caputo_part_free(&parts[1]);
    caputo_dataset_destroy(dataset);
}

#endif
