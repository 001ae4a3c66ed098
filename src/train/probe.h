/* The gradients of a network on its first batch in file order, with no step taken. The diagonal
 * mode sums over all classes here, so the result holds no randomness. */
#ifndef CAPUTO_TRAIN_PROBE_H
#define CAPUTO_TRAIN_PROBE_H

#include "train/trainer.h"

typedef struct caputo_gradient_probe {
    caputo_trainer *trainer;
    caputo_step_report report; /* values, lambda and the Gram matrix, under the first stage */
    float *rows;               /* the Jacobian, in our order */
} caputo_gradient_probe;

/* The probe starts as {0}, and is closed whatever happens. settings->weights names the weights. */
caputo_status caputo_probe_run(caputo_gradient_probe *probe, const caputo_train_settings *settings,
                               const caputo_train_data *data, caputo_error *error);
void caputo_probe_close(caputo_gradient_probe *probe);

/* Writes an objective's gradient for one of trainer->session.weights.tensors that is not a running
 * statistic, in PyTorch's order. */
void caputo_probe_tensor(const caputo_gradient_probe *probe, int objective,
                         const caputo_tensor_place *place, float *values);

/* As tensors named "0/layers.0.weight" and so on. */
caputo_status caputo_probe_save(const caputo_gradient_probe *probe, const char *path,
                                caputo_error *error);

#endif
