/* How the sound points of a front lie to each other. */
#ifndef CAPUTO_FRONT_SHAPE_H
#define CAPUTO_FRONT_SHAPE_H

#include "front/points.h"

/* The arrays are indexed by a point's number. */
typedef struct caputo_front_shape {
    int measure; /* CAPUTO_POINT_HELD_OUT or CAPUTO_POINT_LATE_TRAIN */
    int count;
    int order[CAPUTO_FRONT_POINTS]; /* the points' numbers, by their first objective */
    bool dominated[CAPUTO_FRONT_POINTS];
    /* The values, from 0 to 1 over the points that are not dominated, and cut off at 1. */
    double places[CAPUTO_FRONT_POINTS][CAPUTO_FRONT_OBJECTIVES];
    int knee; /* -1 if the front does not bulge */
} caputo_front_shape;

/* By the training values unless `held_out`, and unless every objective has held-out samples. */
void caputo_front_shape_find(const caputo_front_plan *plan, bool held_out,
                             caputo_front_shape *shape);

#endif
