/* The reference network on the same samples and weights as a trainer. Its batch is the whole
 * training set, and an objective's coefficients pick the samples that count. */
#ifndef CAPUTO_TESTS_TRAIN_TWIN_H
#define CAPUTO_TESTS_TRAIN_TWIN_H

#include "reference/gradients.h"
#include "trainings/setup.h"

typedef struct test_twin {
    caputo_train_data data;
    reference_network *network;
    double *inputs; /* scaled as the manual says */
    double mean[CAPUTO_MAX_CHANNELS], deviation[CAPUTO_MAX_CHANNELS];
    double *labels; /* [task][sample] */
} test_twin;

/* It takes the model, head, loss and label smoothing of the settings. `spread` is as in
 * reference_draw_parameters. */
test_twin twin_create(caputo_train_settings settings, test_data_plan plan, double spread);

/* Writes a vector of parameters as PyTorch would, without metadata, and returns the path. */
const char *twin_save(const reference_network *network, const double *parameters, const char *name);
/* The trainer's parameters in the reference's order. */
double *twin_read(const test_twin *twin, caputo_trainer *trainer);

/* The mean loss that a trainer calls `name`, such as "task1/classes:0-2" or "robust:0.1", over the
 * samples `chosen`, or with NULL the first `count`. All coefficients are 0 if none counts. */
reference_objective twin_objective(const test_twin *twin, const char *name, const uint32_t *chosen,
                                   int count);

#endif
