/* CIFAR's binary files. A record has a byte for each label, and three planes of 32 x 32 pixels. */
#ifndef CAPUTO_DATA_CIFAR_H
#define CAPUTO_DATA_CIFAR_H

#include "data/input.h"
#include "data/part.h"

enum {
    CAPUTO_CIFAR_BATCHES = 5 /* of CIFAR-10's training split */
};

/* How the files end that name CIFAR-100's classes, one a line. */
#define CAPUTO_CIFAR_NAMES "_label_names.txt"

caputo_status caputo_read_cifar(const caputo_source *batches, size_t count, caputo_part *part,
                                caputo_error *error);

/* Whether the labels in the first bytes of a file are in range. */
bool caputo_starts_cifar_100(const uint8_t *head, size_t size);
/* The tasks are "coarse" and "fine". Where `class_names` has NULL, the classes keep their numbers.
 */
caputo_status caputo_read_cifar_100(const caputo_source *file,
                                    const caputo_source *const class_names[2], caputo_part *part,
                                    caputo_error *error);

#endif
