/* How well trained weights tolerate noise, as noise.h defines it. */
#ifndef CAPUTO_TRAIN_TOLERANCE_H
#define CAPUTO_TRAIN_TOLERANCE_H

#include "train/trainer.h"

/* The means of the scores over the draws, and the accuracy's standard deviation between them, which
 * is NaN for one draw. The weights are left as they were. */
caputo_status caputo_evaluate_noisy(caputo_trainer *trainer, caputo_data_split split, double noise,
                                    int draws, caputo_scores *scores, double *deviation,
                                    caputo_error *error);

#endif
