/* Defaults that suit a user's own data. docs/training.md gives the rules. */
#ifndef CAPUTO_RUN_DEFAULTS_H
#define CAPUTO_RUN_DEFAULTS_H

#include "run/job.h"

/* For a new run, whose job was read from `settings`. It adds what it chooses to the settings, so
 * that recipes and checkpoints keep it, and to the job. Every rank calls it, and rank 0 chooses. */
caputo_status caputo_choose_defaults(caputo_network_job *job, caputo_settings *settings,
                                     const caputo_group *group, caputo_report *report,
                                     caputo_error *error);

#endif
