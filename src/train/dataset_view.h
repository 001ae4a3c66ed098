/* A loaded data set, as a trainer takes it. Nothing is copied. */
#ifndef CAPUTO_TRAIN_DATASET_VIEW_H
#define CAPUTO_TRAIN_DATASET_VIEW_H

#include "caputo/train.h"
#include "data/dataset.h"

static inline caputo_samples caputo_view_samples(const caputo_dataset *dataset,
                                                 const caputo_split *split, size_t first,
                                                 size_t count) {
    const size_t start =
        first * (size_t)dataset->channels * (size_t)dataset->rows * (size_t)dataset->columns;
    return (caputo_samples){.count = count,
                            .pixels = split->pixels ? split->pixels + start : NULL,
                            .features = split->features ? split->features + start : NULL,
                            .labels = split->labels ? split->labels + first * (size_t)dataset->tasks
                                                    : NULL};
}

static inline caputo_train_data caputo_view_dataset(const caputo_dataset *dataset) {
    return (caputo_train_data){
        .size = sizeof(caputo_train_data),
        .channels = dataset->channels,
        .rows = dataset->rows,
        .columns = dataset->columns,
        .tasks = dataset->tasks,
        .classes = dataset->classes,
        .train = caputo_view_samples(dataset, &dataset->train, 0, dataset->train.count),
        .test = caputo_view_samples(dataset, &dataset->test, 0, dataset->test.count)};
}

#endif
