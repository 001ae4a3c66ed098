/* The setting `augment`. */
#ifndef CAPUTO_TRAIN_AUGMENTATION_H
#define CAPUTO_TRAIN_AUGMENTATION_H

#include "core/error.h"
#include "kernels/types.h"

/* NULL, "" and "none" give no augmentation. The random streams are left to the caller. */
caputo_status caputo_augmentation_parse(const char *text, caputo_extent input,
                                        caputo_augmentation *augmentation, caputo_error *error);

#endif
