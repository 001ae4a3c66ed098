/* A run's history in a checkpoint: a named tensor for each column. */
#ifndef CAPUTO_RUN_HISTORY_COLUMNS_H
#define CAPUTO_RUN_HISTORY_COLUMNS_H

#include "run/history.h"
#include "train/checkpoint.h"

void caputo_history_save(const caputo_history *history, caputo_checkpoint *checkpoint);
/* After caputo_history_start. */
caputo_status caputo_history_restore(caputo_history *history, const caputo_checkpoint *checkpoint,
                                     caputo_error *error);

#endif
