/* Scores on a whole split, with batch norm's running statistics. The ranks share the samples. */
#ifndef CAPUTO_TRAIN_EVALUATE_H
#define CAPUTO_TRAIN_EVALUATE_H

#include "train/session.h"

typedef struct caputo_evaluator {
    caputo_session *session;
    uint32_t *indices, *pinned_indices;
    float *ones, *adversarial;
    /* [tasks][capacity] on the device, and that for each pass on the host. */
    float *losses, *pinned_losses;
    int32_t *predictions, *pinned_predictions;
    double *measures, *pinned_measures;
} caputo_evaluator;

typedef struct caputo_scores {
    double accuracy;     /* the mean over the tasks of classes */
    double zero_weights; /* the share of the parameters that are exactly 0 */
    double values[CAPUTO_MAX_OBJECTIVES], accuracies[CAPUTO_MAX_OBJECTIVES]; /* or NaN */
} caputo_scores;

/* Between caputo_session_open and caputo_session_start. */
void caputo_evaluator_allocate(caputo_evaluator *evaluator, caputo_session *session);

/* `classes` is NULL, or gets [count][tasks] predictions, which each rank then makes for itself. */
caputo_status caputo_evaluate(const caputo_evaluator *evaluator, caputo_data_split split,
                              caputo_scores *scores, int32_t *classes, caputo_error *error);

#endif
