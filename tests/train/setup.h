/* Trainers from a line of flags, as in "model=mlp:8 objective=per-class batch=7 lr=0.1". */
#ifndef CAPUTO_TESTS_TRAIN_SETUP_H
#define CAPUTO_TESTS_TRAIN_SETUP_H

#include "support/samples.h"
#include "train/trainer.h"

/* Words that are not the trainer's are the method's; a later one replaces an earlier one. One CPU
 * thread unless they say otherwise. What the settings point to lasts until the test ends. */
caputo_train_settings test_settings(const char *format, ...) CAPUTO_PRINTF(1, 2);

caputo_trainer *test_trainer(caputo_train_settings settings, const caputo_train_data *data);
caputo_outcome test_run_to_end(caputo_trainer *trainer);
/* Takes this many steps, unless the run ends first. */
caputo_outcome test_run_for(caputo_trainer *trainer, int steps);

/* The present weights, which belong to the trainer. */
const caputo_weights *test_weights(caputo_trainer *trainer);
/* Bit for bit, with the running statistics. */
bool test_same_weights(caputo_trainer *first, caputo_trainer *second);

#endif
