/* front-checkpoint.json: a front's settings and its plan. Each point's own state is in its folder.
 */
#ifndef CAPUTO_FRONT_CHECKPOINT_H
#define CAPUTO_FRONT_CHECKPOINT_H

#include "front/plan.h"

#include <caputo/settings.h>

#define CAPUTO_FRONT_CHECKPOINT "front-checkpoint.json"

caputo_status caputo_front_checkpoint_write(const char *folder, const caputo_settings *settings,
                                            const caputo_front_plan *plan, caputo_error *error);
/* Destroy the settings whatever happens. */
caputo_status caputo_front_checkpoint_read(const char *folder, caputo_settings **settings,
                                           caputo_front_plan *plan, caputo_error *error);
/* How many it has planned; 0 without a sound checkpoint. */
int caputo_front_checkpoint_points(const char *folder);

#endif
