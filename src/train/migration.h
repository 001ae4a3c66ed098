/* Checkpoints of version 1, from release 0.1.0. */
#ifndef CAPUTO_TRAIN_MIGRATION_H
#define CAPUTO_TRAIN_MIGRATION_H

#include "train/checkpoint.h"

#include <caputo/train.h>

/* The checksum of the data that the run began with. */
caputo_status caputo_migrate_checksum(caputo_checkpoint *checkpoint, caputo_error *error);

/* Adds the rest of what version 2 holds of a trainer. Version 1 has only checksums of most
 * settings, so they are the caller's, with that release's defaults, and must match. */
caputo_status caputo_migrate_trainer(caputo_checkpoint *checkpoint,
                                     const caputo_train_settings *given,
                                     const caputo_train_data *data, caputo_error *error);

#endif
