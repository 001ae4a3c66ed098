/* What a caller hands to the trainer, checked before anything is allocated for it. */
#ifndef CAPUTO_TRAIN_CHECKS_H
#define CAPUTO_TRAIN_CHECKS_H

#include "models/architecture.h"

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

caputo_status caputo_check_noise(double noise, caputo_error *error);
caputo_status caputo_check_settings(const caputo_train_settings *settings, caputo_error *error);
caputo_status caputo_check_data(const caputo_train_data *data, caputo_error *error);

caputo_status caputo_check_batch(const caputo_architecture *architecture, size_t samples,
                                 caputo_error *error);

/* Further samples for a trainer of `data`. `name` is as in "the training set". */
caputo_status caputo_check_inputs(const caputo_train_data *data, const caputo_samples *samples,
                                  const char *name, caputo_error *error);
caputo_status caputo_check_samples(const caputo_train_data *data, const caputo_samples *samples,
                                   const float *targets, const char *name, caputo_error *error);

/* Inline, so that static analysis sees what has been checked. */
static inline caputo_status caputo_require(bool given, const char *call, caputo_error *error) {
    if (!given) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s: an argument is NULL or out of range",
                           call);
    }
    return CAPUTO_OK;
}

#endif
