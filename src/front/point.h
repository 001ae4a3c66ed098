/* Training one point of a front, as an ordinary run in its folder. */
#ifndef CAPUTO_FRONT_POINT_H
#define CAPUTO_FRONT_POINT_H

#include "front/state.h"

/* What a worker is given. */
typedef struct caputo_point_assignment {
    caputo_point_plan plan;
    int threads;
} caputo_point_assignment;

/* Sets point 0 up without writing anything new, which checks the settings and, on a resume, the
 * data. It says what will be trained, and settles the branches' settings. Every rank calls it. */
caputo_status caputo_inspect_centre(caputo_front_job *front, caputo_error *error);

/* On all ranks together. Point 0 has then ended, unless the report asked to stop. If it diverges
 * there is nothing to branch from, so that is a failure. */
caputo_status caputo_train_centre(caputo_front_job *front, caputo_error *error);

/* For the workers, whose context is the front. The result is a caputo_point_result. */
caputo_work caputo_train_branch;

#endif
