/* Where the next point of a front should go. */
#ifndef CAPUTO_FRONT_GAPS_H
#define CAPUTO_FRONT_GAPS_H

#include "front/points.h"

typedef struct caputo_front_gap {
    int parents[2]; /* its ends; the same one twice if the other has diverged */
    double preference[CAPUTO_FRONT_OBJECTIVES]; /* halfway between theirs, by ratios */
    double width;
} caputo_front_gap;

/* By the validation values if the plan has them, and otherwise by the training values: never by
 * the test set. A point that is planned but not trained is taken to land midway in its gap. */
caputo_front_gap caputo_widest_gap(const caputo_front_plan *plan);

#endif
