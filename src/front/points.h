/* The points of a front of networks: how each is trained, and how it turned out. Plain numbers, so
 * that ranks can pass them on. */
#ifndef CAPUTO_FRONT_POINTS_H
#define CAPUTO_FRONT_POINTS_H

#include "core/error.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    CAPUTO_FRONT_OBJECTIVES = 4,
    CAPUTO_FRONT_POINTS = 100
};

typedef struct caputo_point_plan {
    int number;     /* in the order of planning, as in the folder's name */
    int round;      /* the points of one round need nothing from each other */
    int parents[2]; /* it starts from the mean of their weights; point 0 has none */
    int64_t steps;
    double rate_factor; /* of the method's rate */
    double preference[CAPUTO_FRONT_OBJECTIVES];
} caputo_point_plan;

/* An objective's numbers. All but the last are those of a run's JSON. */
enum {
    CAPUTO_POINT_TRAIN,
    CAPUTO_POINT_HELD_OUT,
    CAPUTO_POINT_ACCURACY,
    CAPUTO_POINT_LAMBDA,
    CAPUTO_POINT_SHARE,
    CAPUTO_POINT_RMSE,
    CAPUTO_POINT_R2,
    CAPUTO_POINT_LATE_TRAIN, /* the mean on the batches of the last third of the steps */
    CAPUTO_POINT_MEASURES
};

static inline const char *caputo_measure_name(int measure) {
    static const char *const names[CAPUTO_POINT_MEASURES] = {
        "train", "test", "accuracy", "lambda", "share", "rmse", "r2", "late_train"};
    return names[measure];
}

typedef struct caputo_point_result {
    double steps, seconds, accuracy;
    double diverged; /* 1 or 0 */
    double measures[CAPUTO_POINT_MEASURES][CAPUTO_FRONT_OBJECTIVES];
} caputo_point_result;

typedef struct caputo_front_point {
    caputo_point_plan plan;
    bool has_ended;
    caputo_point_result result;
} caputo_front_point;

typedef struct caputo_front_plan {
    int objective_count, wanted;
    int64_t run_steps; /* of an ordinary run with the same settings */
    int workers;       /* that it began with, and so the most points in a round of gaps */
    bool has_validation;
    int count; /* planned so far */
    caputo_front_point points[CAPUTO_FRONT_POINTS];
} caputo_front_plan;

static inline bool caputo_point_is_sound(const caputo_front_point *point) {
    return point->has_ended && point->result.diverged == 0;
}

#endif
