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

caputo_status caputo_check_settings(const caputo_train_settings *settings, caputo_error *error);
caputo_status caputo_check_data(const caputo_train_data *data, bool trains, caputo_error *error);

#endif
