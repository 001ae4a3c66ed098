/* A labelled data set in host memory. */
#ifndef CAPUTO_DATA_SPLITS_H
#define CAPUTO_DATA_SPLITS_H

#include "core/arena.h"
#include "core/limits.h"

#include <stdint.h>

typedef struct caputo_split {
    size_t count;
    /* [count][channels][rows][columns]. Exactly one of the two is set. */
    const uint8_t *pixels; /* 0 to 255, standing for 0 to 1 */
    const float *features;
    const int32_t *labels; /* [count][tasks], each from 0 */
} caputo_split;

typedef struct caputo_dataset {
    caputo_arena arena;
    const char *name;
    int channels, rows, columns; /* plain feature vectors are 1 x 1 x n */
    int tasks;
    int classes[CAPUTO_MAX_TASKS];
    int first_label[CAPUTO_MAX_TASKS];                /* what the files call class 0 */
    const char *const *class_names[CAPUTO_MAX_TASKS]; /* as in the files: words, or numbers */
    caputo_split train, test;
    void *storage[4]; /* the readers' buffers, which the splits point into */
} caputo_dataset;

/* Of each channel over a split, with pixels counted from 0 to 1. */
void caputo_dataset_moments(const caputo_dataset *dataset, const caputo_split *split,
                            double mean[CAPUTO_MAX_CHANNELS],
                            double deviation[CAPUTO_MAX_CHANNELS]);

#endif
