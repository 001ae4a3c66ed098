/* What a caller hands to the trainer, checked before anything is allocated for it. */
#ifndef CAPUTO_TRAIN_CHECKS_H
#define CAPUTO_TRAIN_CHECKS_H

#include "core/error.h"

#include <caputo/train.h>

#include <stdbool.h>

enum {
    CAPUTO_MAX_BATCH = 1 << 16,
    CAPUTO_MAX_EPOCHS = 1000000
};

/* Each copies a caller's struct, of this release or an earlier one, into a full one. */
caputo_status caputo_widen_settings(const caputo_train_settings *given, caputo_train_settings *full,
                                    caputo_error *error);
caputo_status caputo_widen_data(const caputo_train_data *given, caputo_train_data *full,
                                caputo_error *error);

caputo_status caputo_check_settings(const caputo_train_settings *settings, caputo_error *error);
caputo_status caputo_check_data(const caputo_train_data *data, bool trains, caputo_error *error);

#endif
