/* Resuming a run with more epochs than it was planned for. It is first restored as it was. */
#ifndef CAPUTO_RUN_LONGER_H
#define CAPUTO_RUN_LONGER_H

#include "run/state.h"

/* As caputo_settings_resume, but leaves `epochs` to the call below. */
caputo_status caputo_resume_settings(caputo_run *run, const caputo_settings *given,
                                     caputo_error *error);

/* Does nothing unless `given` has other `epochs` than the run. */
caputo_status caputo_lengthen_run(caputo_run *run, const caputo_settings *given,
                                  caputo_error *error);

#endif
