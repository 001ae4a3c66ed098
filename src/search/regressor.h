/* An MLP with one output, fitted by SGD: the library's network, on one CPU thread. */
#ifndef CAPUTO_SEARCH_REGRESSOR_H
#define CAPUTO_SEARCH_REGRESSOR_H

#include "models/network.h"

enum {
    CAPUTO_REGRESSOR_BATCH = 256 /* at most, in one call */
};

/* Starts as {0}, is closed whatever happens, and must not move in between. */
typedef struct caputo_regressor {
    caputo_architecture architecture;
    caputo_device *device;
    caputo_network network;
    float *inputs; /* [samples][features], which the caller fills */
    float *gradient, *ones;
} caputo_regressor;

/* Two ReLU layers of `width` units. */
caputo_status caputo_regressor_open(caputo_regressor *regressor, int features, int width,
                                    uint64_t seed, caputo_error *error);
void caputo_regressor_close(caputo_regressor *regressor);

/* The outputs last until the next call. */
const float *caputo_regressor_predict(caputo_regressor *regressor, int samples);

/* One step on the mean Huber loss, which is half the squared error up to an error of 1. */
void caputo_regressor_step(caputo_regressor *regressor, const float *targets, int samples,
                           float rate);

#endif
