/* A loaded data set, as a trainer takes it. Nothing is copied. */
#ifndef CAPUTO_TRAIN_DATASET_VIEW_H
#define CAPUTO_TRAIN_DATASET_VIEW_H

#include "caputo/train.h"
#include "data/dataset.h"

static inline caputo_samples caputo_view_split(const caputo_split *split) {
    return (caputo_samples){split->count, split->pixels, split->features, split->labels};
}

static inline caputo_train_data caputo_view_dataset(const caputo_dataset *dataset) {
    return (caputo_train_data){.size = sizeof(caputo_train_data),
                               .channels = dataset->channels,
                               .rows = dataset->rows,
                               .columns = dataset->columns,
                               .tasks = dataset->tasks,
                               .classes = dataset->classes,
                               .train = caputo_view_split(&dataset->train),
                               .test = caputo_view_split(&dataset->test),
                               .train_targets = dataset->train.targets,
                               .test_targets = dataset->test.targets,
                               .schema = &dataset->schema};
}

#endif
