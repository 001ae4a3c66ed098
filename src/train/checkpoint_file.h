/* A checkpoint's file is a safetensors file. Its metadata holds the version and the record, and its
 * last tensor is the CRC-32 of every byte before it. Version 1 was a list of named sections, which
 * are read as tensors of bytes and left to the migrations. */
#ifndef CAPUTO_TRAIN_CHECKPOINT_FILE_H
#define CAPUTO_TRAIN_CHECKPOINT_FILE_H

#include "core/group.h"
#include "train/checkpoint.h"

/* Rank 0 reads the file and sends it to the others, so they need not see it. All ranks return the
 * same. `group` may be NULL. */
caputo_status caputo_checkpoint_read(caputo_checkpoint *checkpoint, const char *path,
                                     const caputo_group *group, caputo_error *error);
/* Atomically. */
caputo_status caputo_checkpoint_write(caputo_checkpoint *checkpoint, caputo_error *error);

#endif
