/* A file's tensors into a network's vectors, and an account of it for people. */
#ifndef CAPUTO_MODELS_IMPORT_H
#define CAPUTO_MODELS_IMPORT_H

#include "models/matching.h"
#include "models/weights.h"

/* Reads all but the `new_heads`, by bit. With `running` NULL, it skips those statistics. */
caputo_status caputo_import_tensors(const char *path, const caputo_matching *matching,
                                    const caputo_weights *like, uint64_t new_heads,
                                    float *parameters, float *running, caputo_error *error);

/* Fills weights->notes with whatever was not simply read under its own name. */
caputo_status caputo_describe_import(const caputo_matching *matching, caputo_arena *arena,
                                     caputo_weights *weights, caputo_error *error);

#endif
