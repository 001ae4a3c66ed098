/* A backend table that times the CPU backend's operations as it passes them on. */
#ifndef CAPUTO_BENCH_STOPWATCH_H
#define CAPUTO_BENCH_STOPWATCH_H

#include "models/architecture.h"

#include "kernels/backend.h"

typedef enum bench_operation {
    BENCH_GATHER,
    BENCH_FORWARD,
    BENCH_BACKWARD,
    BENCH_NORM,
    BENCH_SOFTMAX,
    BENCH_GAUSS_NEWTON,
    BENCH_EXACT,
    BENCH_UNFUSED,
    BENCH_GRAM,
    BENCH_UPDATE,
    BENCH_OPERATIONS
} bench_operation;

typedef struct bench_tally {
    double seconds;
    /* Two per multiply-add of the textbook method, less those by a dense layer's zero inputs. */
    double operations;
} bench_tally;

typedef struct bench_stopwatch {
    caputo_backend table; /* first, so that a device's table leads back here */
    const caputo_backend *real;
    caputo_gather batch;     /* the latest, whose floats may be unwritten */
    double counting_seconds; /* spent on counting operations, and so not part of a step */
    bench_tally tallies[CAPUTO_ALL_BLOCKS][BENCH_OPERATIONS]; /* by block, or in the first row */
} bench_stopwatch;

/* The stopwatch starts as {0}, and outlives the device. */
void bench_stopwatch_attach(bench_stopwatch *stopwatch, caputo_device *device);

#endif
