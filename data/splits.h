/* A labelled data set in host memory. */
#ifndef CAPUTO_DATA_SPLITS_H
#define CAPUTO_DATA_SPLITS_H

#include "data/schema.h"

typedef struct caputo_split {
    size_t count;
    /* [count][channels][rows][columns]. Exactly one of the two is set. */
    const uint8_t *pixels; /* 0 to 255, standing for 0 to 1 */
    const float *features;
    const int32_t *labels; /* [count][tasks], each from 0, or -1 for none */
    const float *targets;  /* likewise for the tasks that are numbers, with NaN; or NULL */
} caputo_split;

/* A line that tells people how the rows were understood. */
typedef struct caputo_guess {
    const char *topic, *text;
} caputo_guess;

/* A column that is repeated beside predictions. */
typedef struct caputo_id_column {
    const char *name;
    const char *const *cells;
} caputo_id_column;

enum {
    CAPUTO_MAX_IDS = 16
};

typedef struct caputo_dataset {
    caputo_arena arena;
    const char *name;
    caputo_schema schema;
    int channels, rows, columns; /* plain feature vectors are 1 x 1 x n */
    int tasks;
    int classes[CAPUTO_MAX_TASKS]; /* 0 for a number */
    caputo_split train, test;      /* under "validation", `test` is those samples */
    size_t offered;                /* training samples before "validation" and "train-size" */
    void *storage[2];              /* the splits' inputs */

    size_t guess_count, id_count;
    caputo_guess guesses[CAPUTO_MAX_TASKS + 8];
    caputo_id_column ids[CAPUTO_MAX_IDS];
} caputo_dataset;

/* Of each channel over a split, with pixels counted from 0 to 1. */
void caputo_dataset_moments(const caputo_dataset *dataset, const caputo_split *split,
                            double mean[CAPUTO_MAX_CHANNELS],
                            double deviation[CAPUTO_MAX_CHANNELS]);

#endif
