/* A labelled data set in host memory. */
#ifndef CAPUTO_DATA_DATASET_H
#define CAPUTO_DATA_DATASET_H

#include "core/arena.h"
#include "core/limits.h"

#include <limits.h>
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

/* Lets the caller show what loading does. Either function may be NULL. */
typedef struct caputo_data_observer {
    void *context;
    void (*note)(void *context, const char *line);
    /* `total` is 0 while unknown. */
    void (*download)(void *context, const char *name, uint64_t done, uint64_t total);
} caputo_data_observer;

typedef struct caputo_data_request {
    const char *source;   /* a set's name, or the path of a folder or file */
    const char *data_dir; /* NULL: CAPUTO_DATA, else the XDG cache */
    bool fetches;         /* download a named set that is missing */
    caputo_data_observer observer;
    /* A lone file named as a test split becomes the test split whole, and `train` is empty. */
    bool only_evaluates;
} caputo_data_request;

caputo_status caputo_dataset_load(const caputo_data_request *request, caputo_dataset **dataset,
                                  caputo_error *error);
void caputo_dataset_destroy(caputo_dataset *dataset);

/* Makes sure that the named set `request->source` is on disk with the right checksums, downloading
 * what is missing or damaged, and says where it is. */
caputo_status caputo_dataset_fetch(const caputo_data_request *request, char folder[PATH_MAX],
                                   caputo_error *error);

/* Of each channel over a split, with pixels counted from 0 to 1. */
void caputo_dataset_moments(const caputo_dataset *dataset, const caputo_split *split,
                            double mean[CAPUTO_MAX_CHANNELS],
                            double deviation[CAPUTO_MAX_CHANNELS]);

#endif
