/* From a front's settings to those of its points. */
#ifndef CAPUTO_FRONT_RECIPES_H
#define CAPUTO_FRONT_RECIPES_H

#include "front/state.h"

/* Once the data is read: refuses what makes no front, plans point 0 unless the front is resumed,
 * and makes front->centre. */
caputo_status caputo_settle_centre(caputo_front_job *front, caputo_error *error);

/* Makes front->branch, from the algorithm that point 0 runs. */
caputo_status caputo_settle_branches(caputo_front_job *front, const caputo_algorithm *centre,
                                     caputo_error *error);

/* Those that resume the point if it has begun, and else start it in its folder. Destroy them
 * whatever happens. */
caputo_status caputo_point_settings(const caputo_front_job *front, const caputo_point_plan *point,
                                    bool has_begun, caputo_settings **settings,
                                    caputo_error *error);

#endif
