/* What weights and checkpoints say of the data that they were trained on. */
#ifndef CAPUTO_RUN_STORED_SCHEMA_H
#define CAPUTO_RUN_STORED_SCHEMA_H

#include "data/schema.h"
#include "train/checkpoint.h"

#define CAPUTO_MODEL_FILE "model.safetensors"

/* `weights` is a file or a run folder, and stored->path becomes the file. The texts are in the
 * arena. */
caputo_status caputo_schema_of_weights(const char *weights, caputo_arena *arena,
                                       caputo_stored_schema *stored, caputo_error *error);
caputo_status caputo_schema_of_checkpoint(const caputo_checkpoint *checkpoint, caputo_arena *arena,
                                          caputo_stored_schema *stored, caputo_error *error);

#endif
