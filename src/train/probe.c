#include "train/probe.h"

caputo_status caputo_probe_run(caputo_gradient_probe *probe, const caputo_train_settings *settings,
                               const caputo_train_data *data, caputo_error *error) {
    CAPUTO_TRY(caputo_trainer_create(settings, data, &probe->trainer, error));
    caputo_trainer *trainer = probe->trainer;
    caputo_device *device = trainer->session.device;
    caputo_jacobian *jacobian = &trainer->problem.jacobian;
    const size_t count = jacobian->rows.stride * (size_t)jacobian->rows.count;
    probe->rows = CAPUTO_PINNED(device, float, count);
    CAPUTO_TRY(caputo_session_synchronize(&trainer->session, error));

    for (int s = 0; s < trainer->session.batch; s++) {
        trainer->order[s] = (uint32_t)s;
    }
    jacobian->sums_classes = true;
    caputo_batch_load(&jacobian->batch, trainer->order, NULL);
    CAPUTO_TRY(caputo_descent_look(trainer->descent, false, &probe->report, error));
    device->backend->download(device, probe->rows, jacobian->rows.values, count * sizeof(float));
    return caputo_session_synchronize(&trainer->session, error);
}

void caputo_probe_close(caputo_gradient_probe *probe) {
    caputo_trainer_destroy(probe->trainer);
    *probe = (caputo_gradient_probe){0};
}

void caputo_probe_tensor(const caputo_gradient_probe *probe, int objective,
                         const caputo_tensor_place *place, float *values) {
    caputo_tensor_export(
        place, probe->rows + (size_t)objective * probe->trainer->session.network.stride, values);
}

caputo_status caputo_probe_save(const caputo_gradient_probe *probe, const char *path,
                                caputo_error *error) {
    const caputo_session *session = &probe->trainer->session;
    const caputo_rows rows = {probe->rows, session->network.stride, session->objectives.count};
    return caputo_gradients_save(&session->weights, rows, path, error);
}
