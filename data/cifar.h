/* CIFAR-10's binary batches: records of one label byte and three planes of 32 x 32 pixels. */
#ifndef CAPUTO_DATA_CIFAR_H
#define CAPUTO_DATA_CIFAR_H

#include "data/input.h"
#include "data/part.h"

enum {
    CAPUTO_CIFAR_BATCHES = 5 /* of the training split */
};

caputo_status caputo_read_cifar(const caputo_source *batches, size_t count, caputo_part *part,
                                caputo_error *error);

#endif
