/* The public calls that read a trainer: scores, predictions, files of weights and checkpoints. */
#include "train/trainer.h"

#include "train/checks.h"
#include "train/state.h"
#include "train/tolerance.h"

#include <string.h>

int caputo_trainer_objective_count(const caputo_trainer *trainer) {
    return trainer ? trainer->session.objectives.count : 0;
}

const char *caputo_trainer_objective_name(const caputo_trainer *trainer, int objective) {
    return objective >= 0 && objective < caputo_trainer_objective_count(trainer)
               ? trainer->session.objectives.list[objective].name
               : NULL;
}

static bool is_split(caputo_data_split split) {
    return split == CAPUTO_TRAINING_SET || split == CAPUTO_TEST_SET;
}

static void hand_over(const caputo_trainer *trainer, const double *by_objective, double *to) {
    if (to) {
        memcpy(to, by_objective, (size_t)trainer->session.objectives.count * sizeof *to);
    }
}

caputo_status caputo_trainer_evaluate(caputo_trainer *trainer, caputo_data_split split,
                                      double *accuracy, double *values, double *accuracies,
                                      caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && is_split(split), __func__, error));
    caputo_scores scores;
    CAPUTO_TRY(caputo_evaluate(&trainer->evaluator, split, &scores, NULL, error));
    if (accuracy) {
        *accuracy = scores.accuracy;
    }
    hand_over(trainer, scores.values, values);
    hand_over(trainer, scores.accuracies, accuracies);
    return CAPUTO_OK;
}

caputo_status caputo_trainer_evaluate_noisy(caputo_trainer *trainer, caputo_data_split split,
                                            double noise, int draws, double *accuracy,
                                            double *values, double *accuracies,
                                            caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && is_split(split), __func__, error));
    caputo_scores scores;
    double deviation = 0;
    CAPUTO_TRY(caputo_evaluate_noisy(trainer, split, noise, draws, &scores, &deviation, error));
    if (accuracy) {
        *accuracy = scores.accuracy;
    }
    hand_over(trainer, scores.values, values);
    hand_over(trainer, scores.accuracies, accuracies);
    return CAPUTO_OK;
}

caputo_status caputo_trainer_evaluate_numbers(caputo_trainer *trainer, caputo_data_split split,
                                              double *rmse, double *r2, caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && is_split(split), __func__, error));
    caputo_scores scores;
    CAPUTO_TRY(caputo_evaluate(&trainer->evaluator, split, &scores, NULL, error));
    hand_over(trainer, scores.rmse, rmse);
    hand_over(trainer, scores.r2, r2);
    return CAPUTO_OK;
}

caputo_status caputo_trainer_predict(caputo_trainer *trainer, caputo_data_split split,
                                     int32_t *classes, caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && is_split(split) && classes, __func__, error));
    caputo_scores scores;
    return caputo_evaluate(&trainer->evaluator, split, &scores, classes, error);
}

caputo_status caputo_trainer_save_here(caputo_trainer *trainer, const char *path,
                                       caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && path, __func__, error));
    CAPUTO_TRY(caputo_trainer_fetch_sound_weights(trainer, path, error));
    return caputo_weights_save(&trainer->session.weights, path, error);
}

caputo_status caputo_trainer_save(caputo_trainer *trainer, const char *path, caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && path, __func__, error));
    return trainer->session.rank == 0 ? caputo_trainer_save_here(trainer, path, error) : CAPUTO_OK;
}

caputo_status caputo_trainer_checkpoint(caputo_trainer *trainer, const char *path,
                                        caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && trainer->descent && path, __func__, error));
    caputo_error unwanted;
    caputo_checkpoint checkpoint;
    caputo_checkpoint_start(&checkpoint, path);
    const caputo_status status = caputo_state_save(trainer, &checkpoint, error ? error : &unwanted);
    caputo_checkpoint_free(&checkpoint);
    return status;
}
