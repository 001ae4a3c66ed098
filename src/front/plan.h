/* Choosing the points of a front, round by round. */
#ifndef CAPUTO_FRONT_PLAN_H
#define CAPUTO_FRONT_PLAN_H

#include "front/points.h"

/* Point 0, which weighs all objectives alike, and which the others descend from. */
void caputo_plan_centre(caputo_front_plan *plan);
/* Once every point so far has ended, and point 0 is sound: adds the ends of the front, or points in
 * its widest gaps. */
void caputo_plan_round(caputo_front_plan *plan);
/* How many points have ended. */
int caputo_plan_ended(const caputo_front_plan *plan);
/* Of all the points that it will have. */
int64_t caputo_plan_steps(const caputo_front_plan *plan);

#endif
