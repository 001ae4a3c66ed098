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
    FUZZ_REQUIRE(split->count > 0 && tasks > 0 && !split->pixels != !split->features);
    for (size_t i = 0; i < split->count * tasks; i++) {
        FUZZ_REQUIRE(split->labels[i] >= 0 && split->labels[i] < dataset->classes[i % tasks]);
    }
    double means[CAPUTO_MAX_CHANNELS];
    double deviations[CAPUTO_MAX_CHANNELS];
    caputo_dataset_moments(dataset, split, means, deviations);
    for (int c = 0; c < dataset->channels; c++) {
        FUZZ_REQUIRE(isfinite(means[c]) && isfinite(deviations[c]));
    }
}

/* Finishes what a reader began, which returned `status`. */
static inline void fuzz_assemble(caputo_status status, caputo_part parts[2], caputo_dataset dataset,
                                 caputo_error *error) {
    const caputo_data_observer observer = {0};

    if (fuzz_accepted(status, error) &&
        fuzz_accepted(caputo_assemble(&parts[0], &parts[1], &observer, &dataset, error), error)) {
        fuzz_check_split(&dataset, &dataset.train);
        fuzz_check_split(&dataset, &dataset.test);
    }
    caputo_part_free(&parts[0]);
    caputo_part_free(&parts[1]);
    caputo_dataset_destroy(&dataset);
}

#endif
