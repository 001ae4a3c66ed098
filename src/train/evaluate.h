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
    float *pinned_numbers; /* the outputs of the tasks that are numbers */
    double *measures, *pinned_measures;
} caputo_evaluator;

/* Only samples with a label count. What does not apply, or has no such sample, is NaN. */
typedef struct caputo_scores {
    double accuracy;     /* the mean over the tasks of classes */
    double error;        /* the mean over all tasks of 1 - accuracy or 1 - r2 */
    double zero_weights; /* the share of the parameters that are exactly 0 */
    double values[CAPUTO_MAX_OBJECTIVES], accuracies[CAPUTO_MAX_OBJECTIVES];
    double rmse[CAPUTO_MAX_OBJECTIVES],
        r2[CAPUTO_MAX_OBJECTIVES];     /* rmse is in the label's units */
    double of_tasks[CAPUTO_MAX_TASKS]; /* the accuracy or r2 on the clean inputs */
} caputo_scores;

/* Between caputo_session_open and caputo_session_start. */
void caputo_evaluator_allocate(caputo_evaluator *evaluator, caputo_session *session);

/* `classes` is NULL, or gets [count][tasks] predictions, which each rank then makes for itself. */
caputo_status caputo_evaluate(const caputo_evaluator *evaluator, caputo_data_split split,
                              caputo_scores *scores, int32_t *classes, caputo_error *error);

#endif
