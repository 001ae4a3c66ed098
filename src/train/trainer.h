/* The inside of caputo_trainer, for the program and the tests. */
#ifndef CAPUTO_TRAIN_TRAINER_H
#define CAPUTO_TRAIN_TRAINER_H

#include "descent/descent.h"
#include "train/evaluate.h"
#include "train/problem.h"

struct caputo_trainer {
    caputo_session session;
    caputo_evaluator evaluator;

    /* NULL or unused where the trainer only evaluates. */
    caputo_recipe *recipe;
    const float *terminal; /* on the host, if it came from a file */
    caputo_network_problem problem;
    caputo_descent *descent;

    int64_t steps_per_epoch;
    uint32_t *order;
    int64_t ordered_epoch; /* that `order` is for, counted from 1 */
    double seconds;
};

/* "exact" or "diagonal"; "plain" if no stage integrates. */
const char *caputo_trainer_mode(const caputo_trainer *trainer, int block);

#endif
