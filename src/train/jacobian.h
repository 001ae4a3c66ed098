/* Every objective's gradient on one batch, under a gradient rule. */
#ifndef CAPUTO_TRAIN_JACOBIAN_H
#define CAPUTO_TRAIN_JACOBIAN_H

#include "descent/algorithm.h"
#include "train/batch.h"

typedef struct caputo_jacobian {
    caputo_session *session;
    const caputo_algorithm *algorithm;
    caputo_batch batch;
    bool exact_uses_subset;
    bool sums_classes; /* the Gauss-Newton diagonal is summed over all classes, not estimated */

    /* Summed over the ranks, and valid on this rank's shard. */
    caputo_rows rows;
    caputo_rows plain, curvature; /* for Armijo's merit, if has_plain and has_curvature */
    bool has_plain, has_curvature;
    caputo_parts shard;

    float *inputs[CAPUTO_MAX_OBJECTIVES + 1]; /* by pass; FGSM's are made once per step */
    float *terminals;
    int64_t steps, moves;
} caputo_jacobian;

/* Between caputo_session_open and caputo_session_start. */
void caputo_jacobian_allocate(caputo_jacobian *jacobian, caputo_session *session,
                              const caputo_algorithm *algorithm, int correction_batch);
/* Reads a terminal that is a file into the session's arena; else sets *terminal to NULL. */
caputo_status caputo_jacobian_read_terminal(caputo_session *session,
                                            const caputo_algorithm *algorithm,
                                            const float **terminal, caputo_error *error);
/* After caputo_session_start. */
caputo_status caputo_jacobian_start(caputo_jacobian *jacobian, const float *terminal,
                                    caputo_error *error);

/* For the batch just loaded. Adds this rank's part of each loss to losses[objective], on the
 * device. */
void caputo_jacobian_compute(caputo_jacobian *jacobian, const caputo_operator *gradient,
                             bool wants_merit, double *losses);

/* The same losses on the same inputs, at other parameters. */
void caputo_jacobian_losses(const caputo_jacobian *jacobian, const float *parameters,
                            double *losses);

/* Call it just before the parameters change, so that a lagged terminal can keep them. */
void caputo_jacobian_before_move(caputo_jacobian *jacobian);

/* This rank's shard of `parameters`, with the present terminal. */
caputo_span caputo_jacobian_span(const caputo_jacobian *jacobian, const float *parameters);

#endif
