/* A trainer's state, into a checkpoint and back. The order of the samples and every random draw
 * follow from the seed and the step's number, so they need no room. Vectors are stored whole, and
 * any number of ranks can take them up. */
#ifndef CAPUTO_TRAIN_STATE_H
#define CAPUTO_TRAIN_STATE_H

#include "train/checkpoint.h"
#include "train/trainer.h"

/* Adds the trainer to a checkpoint, which may hold the caller's own parts already, and writes it.
 * Every rank calls it, only rank 0 adds and writes, and all return the same. */
caputo_status caputo_state_save(caputo_trainer *trainer, caputo_checkpoint *checkpoint,
                                caputo_error *error);

/* The parts of that, which a migration fills from elsewhere. */
void caputo_state_add_weights(caputo_checkpoint *checkpoint, const caputo_weights *weights);
void caputo_state_add_progress(caputo_checkpoint *checkpoint, const caputo_descent_state *state,
                               int objectives, double seconds);

/* The two stages of restoring: the weights on the host, and the rest once the device has started.
 * `settings` are the saved run's. */
caputo_status caputo_state_read_weights(const caputo_checkpoint *checkpoint,
                                        const caputo_train_settings *settings,
                                        const caputo_train_data *data, caputo_arena *arena,
                                        caputo_weights *weights, caputo_error *error);
caputo_status caputo_state_restore(const caputo_checkpoint *checkpoint, caputo_trainer *trainer,
                                   caputo_error *error);

#endif
