/* Training a front's points in turn, and keeping its files up to date. */
#ifndef CAPUTO_FRONT_ROUNDS_H
#define CAPUTO_FRONT_ROUNDS_H

#include "front/state.h"

/* Every rank calls it, and ends with the same plan. Points are missing from it only if a report
 * asked to stop. */
caputo_status caputo_train_points(caputo_front_job *front, caputo_error *error);

#endif
