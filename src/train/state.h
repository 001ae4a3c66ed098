/* A trainer's state, into a checkpoint and back. The order of the samples and every random draw
 * follow from the seed and the step's number, so they need no room. Vectors are stored whole, and
 * any number of ranks can take them up. */
#ifndef CAPUTO_TRAIN_STATE_H
#define CAPUTO_TRAIN_STATE_H

#include "train/checkpoint.h"
#include "train/trainer.h"

/* Every rank calls it, rank 0 writes, and all return the same. `notes` are the caller's own
 * sections. */
caputo_status caputo_state_save(caputo_trainer *trainer, const char *path,
                                const caputo_file_section *notes, size_t note_count,
                                caputo_error *error);

/* The three stages of setting a trainer up from a checkpoint: the weights on the host, the check
 * that the data and settings are the saved run's, and the rest once the device has started.
 * `wanted` is a value of --model, or NULL. */
caputo_status caputo_state_read_weights(const caputo_checkpoint *checkpoint, const char *wanted,
                                        const caputo_train_data *data, caputo_arena *arena,
                                        caputo_weights *weights, caputo_error *error);
caputo_status caputo_state_check_run(const caputo_checkpoint *checkpoint, caputo_trainer *trainer,
                                     caputo_error *error);
caputo_status caputo_state_restore(const caputo_checkpoint *checkpoint, caputo_trainer *trainer,
                                   caputo_error *error);

#endif
