/* The moving averages of the rows that a direction rule may ask for; see `average` in
 * descent/problem.h. Like the rows, they are valid on this rank's shard. */
#ifndef CAPUTO_TRAIN_AVERAGES_H
#define CAPUTO_TRAIN_AVERAGES_H

#include "train/jacobian.h"

typedef struct caputo_averages {
    caputo_rows kept;    /* e_j */
    caputo_rows present; /* h_j e_j, with this batch in it */
    float *scratch;
    double losses[CAPUTO_MAX_OBJECTIVES]; /* h_j */
} caputo_averages;

/* In the order of the caputo_jacobian functions of the same names. */
void caputo_averages_allocate(caputo_averages *averages, const caputo_jacobian *jacobian);
void caputo_averages_start(const caputo_averages *averages, const caputo_jacobian *jacobian);

/* Writes `present`, and then makes `kept` of it. A part that has an owner is not averaged. */
void caputo_averages_draft(caputo_averages *averages, const caputo_jacobian *jacobian,
                           double momentum, const double *losses, const int *owners);
void caputo_averages_commit(const caputo_averages *averages, const caputo_jacobian *jacobian);

#endif
