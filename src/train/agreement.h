/* Making sure, before the first step, that all ranks are about to do the same thing. */
#ifndef CAPUTO_TRAIN_AGREEMENT_H
#define CAPUTO_TRAIN_AGREEMENT_H

#include "train/trainer.h"

/* If any rank failed, all return the lowest such rank's error. `group` may be NULL. */
caputo_status caputo_agree_on_status(const caputo_group *group, caputo_status status,
                                     caputo_error *error);

/* Fails on all ranks, naming what differs, unless they have the same data and settings. */
caputo_status caputo_agree_on_run(const caputo_trainer *trainer,
                                  const caputo_train_settings *settings, caputo_error *error);

#endif
