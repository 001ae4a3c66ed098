/* Small random networks, to reach orders of layers that nobody thought to write down. */
#ifndef CAPUTO_TESTS_TRAIN_RANDOM_MODELS_H
#define CAPUTO_TESTS_TRAIN_RANDOM_MODELS_H

#include "reference/network.h"

/* Layers that fit an input of `shape`, which becomes their output's. `one_row` is whether the
 * network's own input has one row. The text lasts until the test ends. */
const char *test_random_layers(caputo_random *random, int count, bool one_row,
                               reference_shape *shape);

#endif
