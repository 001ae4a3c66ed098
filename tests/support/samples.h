/* A small seeded data set that a network can learn: noisy copies of one pattern per class, overlaid
 * for several tasks, with about half of the pixels 0. */
#ifndef CAPUTO_TESTS_SUPPORT_SAMPLES_H
#define CAPUTO_TESTS_SUPPORT_SAMPLES_H

#include "support/test.h"

#include <caputo/train.h>

#include <stdbool.h>

enum {
    TEST_MAX_TASKS = 3,
    TEST_NUMBER = -1 /* in place of a count of classes */
};

typedef struct test_data_plan {
    int channels, rows, columns;
    int classes[TEST_MAX_TASKS]; /* ends at a 0 */
    int train, test;             /* the numbers of samples */
    bool as_features;            /* floats of both signs instead of pixels */
    int seed;
    /* By task: so many training samples at the start have no label, and then nor has every third
     * sample of either split. */
    int unlabelled[TEST_MAX_TASKS];
} test_data_plan;

/* The arrays last until the test ends. */
caputo_train_data test_make_data(test_data_plan plan);

/* Writes grey pixels as IDX files in test_path(folder). */
void test_write_data(const char *folder, const caputo_train_data *data);

#endif
