#include "train/averages.h"

void caputo_averages_allocate(caputo_averages *averages, const caputo_jacobian *jacobian) {
    averages->kept = caputo_allocate_rows(jacobian->session, true);
    averages->present = caputo_allocate_rows(jacobian->session, true);
    averages->scratch = CAPUTO_ON_DEVICE(jacobian->session->device, float, jacobian->rows.stride);
}

void caputo_averages_start(const caputo_averages *averages, const caputo_jacobian *jacobian) {
    caputo_clear_rows(jacobian->session->device, averages->kept, 0, averages->kept.count);
}

static void scale_shard(const caputo_jacobian *jacobian, double factor, const float *from,
                        float *to) {
    caputo_device *device = jacobian->session->device;
    const caputo_span span = caputo_jacobian_span(jacobian, NULL);
    caputo_scaling scaling = {
        .from = from + span.first, .samples = 1, .volume = span.count, .factor = (float)factor};
    scaling.to = to + span.first;
    device->backend->scale(device, &scaling);
}

void caputo_averages_draft(caputo_averages *averages, const caputo_jacobian *jacobian,
                           double momentum, const double *losses, const int *owners) {
    caputo_device *device = jacobian->session->device;
    const caputo_span fresh = caputo_jacobian_span(jacobian, averages->scratch);
    for (int j = 0; j < jacobian->rows.count; j++) {
        averages->losses[j] = losses[j];
        scale_shard(jacobian, losses[j] == 0 ? 1 : 1 - momentum, caputo_row(jacobian->rows, j),
                    averages->scratch);
        device->backend->move(device, &fresh, caputo_row(averages->kept, j),
                              (float)(momentum * losses[j]), caputo_row(averages->present, j));
    }
    for (int part = 0; part < jacobian->shard.count; part++) {
        const size_t *bounds = &jacobian->shard.bounds[part];
        if (owners[part] >= 0) {
            device->backend->copy(device, caputo_row(averages->present, owners[part]) + bounds[0],
                                  caputo_row(jacobian->rows, owners[part]) + bounds[0],
                                  (bounds[1] - bounds[0]) * sizeof(float));
        }
    }
}

void caputo_averages_commit(const caputo_averages *averages, const caputo_jacobian *jacobian) {
    for (int j = 0; j < averages->kept.count; j++) {
        if (averages->losses[j] != 0) {
            scale_shard(jacobian, 1 / averages->losses[j], caputo_row(averages->present, j),
                        caputo_row(averages->kept, j));
        }
    }
}
