/* What a run folder's checkpoint holds besides the trainer: the settings as they were given, the
 * hardware, the history and the best epoch. */
#ifndef CAPUTO_RUN_SAVED_H
#define CAPUTO_RUN_SAVED_H

#include "run/state.h"

/* Every rank calls it, and all return the same. */
caputo_status caputo_run_save(const caputo_run *run, caputo_error *error);

/* The caller destroys *settings, after a failure too. */
caputo_status caputo_saved_settings(const caputo_checkpoint *checkpoint, caputo_settings **settings,
                                    caputo_report *report, caputo_error *error);
/* NULL if it is missing. */
const char *caputo_saved_hardware(const caputo_checkpoint *checkpoint);

#endif
